//! Denoising of signals, images and volumes.

use larmor_kernel::problem::calibration::estimate_image_levels;
use larmor_kernel::problem::{
    Boundary, Denoise, DenoisePlan, DictionaryDenoise, DictionaryDenoisePlan,
    DictionaryDenoiseSettings, Regulariser, Settings,
};

use crate::arrange::Content;
use crate::deblur::{self, Kernel};
use crate::job::{Float, Input, Job, Run, Task, Workspace, zeros};
use crate::{
    Array, Error, ItemReport, ModelOptions, Precision, Report, Result, RunOptions, Solver, inpaint,
};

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
/// If an option is out of range, the axes are ambiguous, a value is not finite, or the solver does
/// not fit or diverges.
pub fn denoise(noisy: &Array, options: &DenoiseOptions) -> Result<Denoised> {
    let mut job = Job::new(noisy, Content::Image, &options.model, &options.run)?;
    job.warn_of_idle_flags(None);
    job.warn_if_colour_is_taken_as_depth();
    let (image, mut report) = match job.precision(&[]) {
        Precision::F32 => job.solve_images(solve::<f32>),
        Precision::F64 => job.solve_images(solve::<f64>),
    }?;
    let noiseless = |item: &ItemReport| item.noise == Some(0.0);
    // A few empty slices are no news.
    if options.model.smoothing == 0.0 && report.items.iter().all(noiseless) {
        let warning = "no noise was found, so nothing has changed; give --alpha to smooth anyway";
        report.warnings.push(warning.into());
    }
    Ok(Denoised { image, report })
}

fn solve<T: Float>(task: &mut Task, item: &[T], workspace: &mut Workspace<T>) -> Result<Vec<T>> {
    let shape = task.job.shape;
    let channels = item.len() / shape.points();
    let noisy = task.scale_data(item);

    let (regulariser, settings) = task.settings(|task| {
        let levels = task.accept(estimate_image_levels(shape, channels, &noisy))?;
        let automatic = levels
            .weights()
            .map(|weights| match task.job.regulariser() {
                Regulariser::Dictionary => {
                    DictionaryDenoiseSettings::for_noise(levels.noise).threshold
                }
                _ => weights.alpha,
            });
        Ok((levels.noise, automatic))
    })?;
    // The kernel's denoiser has one method and no smoothing. Its other problems have the rest.
    let model = (regulariser, settings);
    match (
        regulariser,
        settings.smoothing > T::ZERO,
        task.solver(regulariser),
    ) {
        (Regulariser::None, false, _) => return Ok(item.to_vec()),
        (Regulariser::None, true, _) => {
            let sharp = Kernel::identity(shape)?;
            return deblur::minimise(task, model, &noisy, &sharp, Boundary::Periodic, workspace);
        }
        (Regulariser::Dictionary, false, Solver::Auto) => {
            return with_dictionary(task, settings, &noisy, workspace);
        }
        (Regulariser::Dictionary, ..) => {
            return Err(Error::Argument(
                "--reg dictionary takes no --solver and no --smoothing; leave them out".into(),
            ));
        }
        (_, false, Solver::Auto) => {}
        _ => return inpaint::minimise(task, model, &noisy, &[], workspace),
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
        solver: Solver::Auto,
        plan: vec![("channels", channels.to_string())],
        settings,
        inputs: vec![("input", Input::Values(&noisy))],
        workspace_len: plan.workspace_len(1),
        output: &image,
    });
    task.restore(image)
}

/// α is the threshold of the codes.
fn with_dictionary<T: Float>(
    task: &mut Task,
    settings: Settings<T>,
    noisy: &[T],
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let (shape, engine) = (task.job.shape, task.engine);
    let plan = DictionaryDenoisePlan::new(shape).with_channels(noisy.len() / shape.points());
    let (workspace, mut image) = (
        workspace.take(plan.workspace_len(engine.workers()))?,
        zeros(plan.image_len())?,
    );
    let solver = DictionaryDenoise::new(
        plan,
        DictionaryDenoiseSettings::new(settings.weights.alpha).with_stopping(settings.stopping),
        noisy,
        &mut image,
        workspace,
        engine,
    );
    let mut solver = task.accept(solver)?;
    task.drive(&mut solver, DictionaryDenoise::objective)?;
    solver.image();
    task.record(|| Run {
        problem: "dictionary",
        shape,
        regulariser: Regulariser::Dictionary,
        solver: Solver::Auto,
        plan: vec![("channels", plan.channels.to_string())],
        settings,
        inputs: vec![("input", Input::Values(noisy))],
        workspace_len: plan.workspace_len(1),
        output: &image,
    });
    task.restore(image)
}
