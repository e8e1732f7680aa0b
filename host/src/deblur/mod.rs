//! Deblurring of signals, images and volumes.

mod blind;
mod blur;
mod psf;

use larmor_kernel::problem::{Boundary, Deblur, DeblurPlan, Settings};

pub use blind::{BlindlyDeblurred, deblur_blind};
pub use blur::Blur;
pub(crate) use blur::Kernel;

use crate::job::names::BOUNDARIES;
use crate::job::{Float, Job, Run, Scale, Task, Workspace, constant, peak, with_precision, zeros};
use crate::{Array, ModelOptions, Regulariser, Report, Result, RunOptions};

/// How to [`deblur`]. The default is TGV with an open boundary, and weights from the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DeblurOptions {
    /// What lies beyond the edges.
    pub boundary: Boundary,
    /// The regulariser, its weights, and the meaning of the axes.
    pub model: ModelOptions,
    /// Stopping, precision, threads and progress.
    pub run: RunOptions,
}

/// The result of [`deblur`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Deblurred {
    /// The image, with the input's shape, units and geometry.
    pub image: Array,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Minimises `½‖k ∗ u − f‖² + R(u)` for real, complex or multi-channel data on one to three axes.
///
/// Slices and frames are solved one by one, with the same blur and their own automatic weights.
/// Points that are NaN or fully transparent are unknown, and stay as they are.
///
/// ```
/// use larmor::{Array, Blur, DeblurOptions, deblur};
///
/// let blurred = Array::real(&[10], vec![0.0, 0.0, 0.0, 0.0, 0.25, 0.75, 1.0, 1.0, 1.0, 1.0])?;
/// let kernel = Array::real(&[3], vec![1, 2, 1])?;
///
/// let found = deblur(&blurred, Blur::Kernel(&kernel), &DeblurOptions::default())?;
/// let sharp = found.image.to_vec::<f32>();
/// assert!(sharp[4] < 0.05 && sharp[5] > 0.95);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the axes are ambiguous, a value is infinite, the kernel is all
/// zero or larger than the image, or the solver does not fit or diverges.
pub fn deblur(blurred: &Array, blur: Blur, options: &DeblurOptions) -> Result<Deblurred> {
    let mut job = Job::on_images(blurred, &options.model, &options.run)?;
    job.keep_gaps();
    let kernel = blur.kernel(&mut job)?;
    let (image, report) = with_precision!(job.precision(&[blur.array()]), T => {
        job.solve_images::<T>(|task, item, workspace| {
            solve(task, item, &kernel, options.boundary, workspace)
        })
    })?;
    Ok(Deblurred { image, report })
}

fn solve<T: Float>(
    task: &mut Task,
    item: &[T],
    kernel: &Kernel,
    boundary: Boundary,
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let blurred = task.scale_data(item);
    task.units.operator = Scale::for_operator(peak(&kernel.values));
    let known = task.known();
    let scaled = kernel.scaled(task.units.operator);
    let model = task.restoration_settings(&blurred, known, |levels| {
        Ok(levels.deblur_weights(&scaled)?.alpha)
    })?;
    minimise(task, model, &blurred, kernel, boundary, workspace)
}

/// Runs the kernel's solver on scaled data.
pub(crate) fn minimise<T: Float>(
    task: &mut Task,
    (regulariser, settings): (Regulariser, Settings<T>),
    blurred: &[T],
    kernel: &Kernel,
    boundary: Boundary,
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let (shape, solver) = (task.job.shape, task.solver(regulariser));
    let plan = DeblurPlan::new(shape, kernel.shape, regulariser.for_plan()?)
        .with_channels(blurred.len() / shape.points())
        .with_boundary(boundary)
        .with_method(solver.method());
    let kernel = kernel.scaled(task.units.operator);
    let workspace = workspace.take(plan.workspace_len(task.engine.workers()))?;
    let mut image = zeros(plan.image_len())?;
    let deblur = Deblur::new(
        plan,
        settings,
        blurred,
        &kernel,
        &mut image,
        workspace,
        task.engine,
    );
    let deblur = deblur.and_then(|mut deblur| match task.known() {
        [] => Ok(deblur),
        known => deblur.leave_out(blurred, known).map(|()| deblur),
    });
    task.run(deblur, Deblur::objective, Deblur::image)?;
    task.record(&image, plan.workspace_len(1), || {
        Run::new("deblur", shape, settings)
            .shape("kernel", plan.kernel)
            .plan("channels", plan.channels)
            .plan("boundary", constant("BOUNDARY", BOUNDARIES.name(boundary)))
            .model(regulariser, solver)
            .values("input", blurred)
            .values("kernel", &kernel)
    });
    task.restore(image)
}
