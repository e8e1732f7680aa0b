//! Deblurring of a picture whose blur is unknown.

use larmor_kernel::Shape;
use larmor_kernel::problem::{Blind, BlindPlan, BlindSettings, Settings, Weights};

use super::{DeblurOptions, Kernel};
use crate::arrange::Content;
use crate::job::{
    Float, Job, Linearity, Run, Scale, Snapshots, Task, Workspace, peak, scaled, with_precision,
    zeros,
};
use crate::{Array, Boundary, Error, Iterate, Report, Result, Stop};

/// The result of [`deblur_blind`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlindlyDeblurred {
    /// The image, with the input's shape, units and geometry.
    pub image: Array,
    /// The blur's kernel, in the input's axis order: non-negative, of sum 1, centred on `⌊N/2⌋`.
    pub kernel: Array,
    /// If the path was to be kept: the picture deblurred with the kernel of some rounds.
    pub path: Vec<Iterate>,
    /// The weights and the run of the deblurring with that kernel.
    pub report: Report,
}

/// With an early, poor kernel a deblurring can take a hundred times as long as with the last.
const PATH_ITERATIONS: u32 = 300;

/// Finds the blur of one grey or colour picture, and undoes it as [`deblur`](super::deblur) does.
///
/// `sizes` is a box that holds the blur, in the input's axis order. The options apply to the
/// deblurring: the search for the kernel has none. A test vector records the search.
///
/// ```
/// use larmor::{Array, DeblurOptions, deblur_blind};
///
/// let row = [0, 0, 0, 0, 1, 2, 3, 4, 5, 5, 5, 5, 5, 5, 4, 3, 2, 1, 0, 0, 0, 0];
/// let smeared = Array::real(&[8, 22], row.repeat(8))?;
///
/// let found = deblur_blind(&smeared, [1, 7], &DeblurOptions::default())?;
/// assert!(found.kernel.to_vec::<f32>()[1..6].iter().all(|&value| value > 0.1));
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// As for [`deblur`](super::deblur), and unless the input is one picture of two spatial axes, each
/// at least twice as long as the box.
pub fn deblur_blind(
    blurred: &Array,
    sizes: [usize; 2],
    options: &DeblurOptions,
) -> Result<BlindlyDeblurred> {
    let (model, run) = (&options.model, &options.run);
    let mut job = Job::new(Linearity::Linear, blurred, Content::Image, model, run)?;
    job.is_repeatable = false;
    // Refused now, and not after the long search.
    job.regulariser().for_plan()?;
    job.warn_of_ignored_flags(model, None);
    if job.shape.axes() != 2 || job.arrangement.item_count() > 1 {
        return Err(blurred.error(
            "--blind takes one picture of two spatial axes; give one slice, or for colour --axes y,x,channel",
        ));
    }
    job.keep_gaps();
    let shape = kernel_shape(blurred, &job, sizes)?;
    with_precision!(job.precision(&[]), T => deblur_in::<T>(blurred, &job, shape, options))
}

/// The box along the axes of an item.
fn kernel_shape(blurred: &Array, job: &Job, sizes: [usize; 2]) -> Result<Shape> {
    let flag = format!("--blind {}x{}", sizes[0], sizes[1]);
    let mut most = [0, 1].map(|axis| job.shape.sizes()[axis] / 2);
    let mut own = sizes;
    if job.arrangement.is_transposed() {
        own.reverse();
        most.reverse();
    }
    if sizes[0] > most[0] || sizes[1] > most[1] {
        return Err(blurred.error(format!(
            "{flag} is more than half the picture, which leaves too little to find the blur from; give at most {}x{}",
            most[0], most[1]
        )));
    }
    Shape::new(&own)
        .map_err(|_| Error::argument(format!("{flag} is empty; give sizes of at least 1")))
}

fn deblur_in<T: Float>(
    blurred: &Array,
    job: &Job,
    shape: Shape,
    options: &DeblurOptions,
) -> Result<BlindlyDeblurred> {
    let items = job.items::<T>()?;
    let (mut found, mut report) =
        job.solve(|task, workspace| solve(task, &items[0], shape, options.boundary, workspace))?;
    let (image, kernel, path) = found.remove(0);
    if shape.points() > 1 && report.stop() != Stop::Interrupted && kernel.contains(&T::ONE) {
        report.warnings.push(format!(
            "{}: no blur of more than a pixel was found, so it is only denoised; for a slight one try --gaussian",
            blurred.name()
        ));
    }
    let complex = job.arrangement.is_complex();
    Ok(BlindlyDeblurred {
        image: job.image(vec![image], complex),
        kernel: job.deliver(job.arrangement.kernel_array(shape.sizes(), kernel)),
        path: job.path(path, complex),
        report,
    })
}

/// The image, the kernel and the path.
fn solve<T: Float>(
    task: &mut Task,
    given: &[T],
    shape: Shape,
    boundary: Boundary,
    workspace: &mut Workspace<T>,
) -> Result<(Vec<T>, Vec<T>, Snapshots<T>)> {
    let item = &*task.filled(given)?;
    let (kernel, mut path) = search(task, item, shape, workspace)?;
    let vector = task.report.test_vector.take();
    let mut deblur = |kernel: &[T], most_iterations| {
        task.most_iterations = most_iterations;
        let values = kernel.iter().map(|value| value.as_f64()).collect();
        task.report.history.clear();
        let image = super::solve(task, item, &Kernel { shape, values }, boundary, workspace);
        image.map(|image| task.with_gaps_of(given, image))
    };
    let last = path.pop();
    for (_, snapshot) in &mut path {
        *snapshot = deblur(snapshot, Some(PATH_ITERATIONS))?;
    }
    let image = deblur(&kernel, None)?;
    path.extend(last.map(|(round, _)| (round, image.clone())));
    task.report.test_vector = vector;
    Ok((image, kernel, path))
}

/// Finds the kernel, with its iterates. A kernel has no units, so the task's are not set yet.
fn search<T: Float>(
    task: &mut Task,
    item: &[T],
    shape: Shape,
    workspace: &mut Workspace<T>,
) -> Result<(Vec<T>, Snapshots<T>)> {
    let input = scaled(Scale::for_data(peak(item)), item);
    let plan =
        BlindPlan::new(task.job.shape, shape).with_channels(item.len() / task.job.shape.points());
    let workspace = workspace.take(plan.workspace_len(task.engine.workers()))?;
    let mut kernel = zeros(plan.kernel_len())?;
    let (settings, engine) = (BlindSettings::default(), task.engine);
    let blind = Blind::new(plan, settings, &input, &mut kernel, workspace, engine);
    let mut blind = task.accept(blind)?;
    let path = task.drive_along_path(&mut blind, Blind::objective, |blind| {
        Ok(blind.kernel().to_vec())
    })?;
    blind.kernel();
    task.record(&kernel, plan.workspace_len(1), || {
        let unused = Settings::new(Weights::new(T::ZERO, T::ZERO));
        Run::new("blind", plan.shape, unused)
            .shape("kernel", shape)
            .plan("channels", plan.channels)
            .values("input", &input)
    });
    Ok((task.restore(kernel)?, path))
}
