//! Denoising of signals, images and volumes.

use larmor_kernel::problem::calibration::estimate_image_levels;
use larmor_kernel::problem::{Denoise, DenoisePlan, Regulariser};

use crate::arrange::Content;
use crate::error::show_shape;
use crate::job::{Float, Input, Job, Run, Scale, Task, Workspace, peak, zeros};
use crate::{Array, ItemReport, ModelOptions, Precision, Report, Result, RunOptions};

/// How to [`denoise`]. The default is TGV, with weights from the noise in the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DenoiseOptions {
    /// The regulariser, its weights, and the meaning of the axes.
    pub model: ModelOptions,
    /// Stopping, precision, threads and progress.
    pub run: RunOptions,
}

/// The result of [`denoise`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Denoised {
    /// The image, with the input's shape, units and geometry.
    pub image: Array,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Minimises `½‖u − f‖² + R(u)` for real, complex or multi-channel data on one to three axes.
///
/// Slices and frames are solved one by one, each with its own automatic weights.
///
/// ```
/// use larmor::{DenoiseOptions, compare, denoise, simulate};
///
/// let phantom = simulate::image(&Default::default())?;
/// let denoised = denoise(&phantom.noisy, &DenoiseOptions::default())?;
///
/// let psnr = |image| compare(image, &phantom.truth, &Default::default()).map(|found| found.psnr);
/// assert!(psnr(&denoised.image)? > psnr(&phantom.noisy)? + 10.0);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the axes are ambiguous, a value is not finite, or the solver diverges.
pub fn denoise(noisy: &Array, options: &DenoiseOptions) -> Result<Denoised> {
    let mut job = Job::new(noisy, Content::Image, &options.model, &options.run)?;
    job.warn_of_idle_flags(None);
    let unnamed = noisy.axes().is_none() && options.model.axes.is_none();
    if unnamed && matches!(*noisy.shape(), [rows, columns, 3 | 4] if rows.min(columns) > 16) {
        job.warnings.push(format!(
            "{}: shape {} is taken as a volume; for a colour picture give --axes y,x,channel",
            noisy.name(),
            show_shape(noisy.shape())
        ));
    }
    match job.precision(&[]) {
        Precision::F32 => denoise_in::<f32>(&job),
        Precision::F64 => denoise_in::<f64>(&job),
    }
}

fn denoise_in<T: Float>(job: &Job) -> Result<Denoised> {
    let items = job.arrangement.items::<T>()?;
    let (images, mut report) =
        job.solve(|task, workspace| solve(task, &items[task.index], workspace))?;
    let noiseless = |item: &ItemReport| item.noise == Some(0.0);
    // A few empty slices are no news.
    if report.items.iter().all(noiseless) {
        let warning = "no noise was found, so nothing has changed; give --alpha to smooth anyway";
        report.warnings.push(warning.into());
    }
    let image = job.arrangement.image(images, job.arrangement.is_complex());
    Ok(Denoised { image, report })
}

fn solve<T: Float>(task: &mut Task, item: &[T], workspace: &mut Workspace<T>) -> Result<Vec<T>> {
    let shape = task.job.shape;
    let channels = item.len() / shape.points();
    task.units.data = Scale::for_data(peak(item));
    let noisy = task.units.data.of_all(item);

    let (regulariser, settings) = task.settings(|task| {
        let levels = task.accept(estimate_image_levels(shape, channels, &noisy))?;
        Ok((levels.noise, levels.weights().map(|weights| weights.alpha)))
    })?;
    if regulariser == Regulariser::None {
        return Ok(item.to_vec());
    }

    let plan = DenoisePlan::new(shape, regulariser).with_channels(channels);
    let workspace = workspace.take(plan.workspace_len(task.engine.workers()))?;
    let mut image = zeros(plan.image_len())?;
    let solver = Denoise::new(plan, settings, &noisy, &mut image, workspace, task.engine);
    let mut solver = task.accept(solver)?;
    task.drive(&mut solver, Denoise::objective)?;
    solver.image();
    task.record(|| Run {
        problem: "denoise",
        shape,
        regulariser,
        plan: vec![("channels", channels.to_string())],
        settings,
        inputs: vec![("input", Input::Values(&noisy))],
        workspace_len: plan.workspace_len(1),
        output: &image,
    });
    task.restore(image)
}
