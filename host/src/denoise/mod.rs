//! Denoising of signals, images and volumes.

mod dictionary;
mod streamed;
mod tiles;
mod uneven;

use larmor_kernel::problem::{Denoise, DenoisePlan, DictionaryDenoiseSettings, Weights};
pub(crate) use streamed::denoise_stream;
use tiles::Budget;

use crate::deblur::{self, Kernel};
use crate::job::{Float, Job, Run, Task, Workspace, with_precision, zeros};
use crate::{
    Array, Boundary, Error, ItemReport, ModelOptions, Regulariser, Report, Result, RunOptions,
    Solver, inpaint,
};

/// How to [`denoise`]. The default is TGV, with weights from the noise in the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DenoiseOptions {
    /// The regulariser, its weights, and the meaning of the axes.
    pub model: ModelOptions,
    /// Stopping, precision, threads and progress.
    pub run: RunOptions,
    /// The most bytes of workspace. An image that needs more is solved in tiles that overlap.
    pub memory: Option<u64>,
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
/// Slices and frames are solved one by one, each with its own automatic weights. Points that are NaN
/// or fully transparent are unknown, and stay as they are.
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
/// If an option is out of range, the axes are ambiguous, a value is infinite, or the solver does
/// not fit or diverges.
pub fn denoise(noisy: &Array, options: &DenoiseOptions) -> Result<Denoised> {
    let mut job = Job::on_images(noisy, &options.model, &options.run)?;
    job.keep_gaps();
    let precision = job.precision(&[]);
    let budget = Budget::new(&mut job, options, precision)?;
    let (image, report) = with_precision!(precision, T => {
        job.solve_images::<T>(|task, item, workspace| solve(task, budget, item, workspace))
    })?;
    let report = with_warnings(report, options);
    Ok(Denoised { image, report })
}

fn with_warnings(mut report: Report, options: &DenoiseOptions) -> Report {
    tiles::warn(&mut report);
    let noiseless = |item: &ItemReport| item.noise == Some(0.0);
    // Empty slices are common, so warn only if every item is noiseless.
    if options.model.smoothing == 0.0 && report.items.iter().all(noiseless) {
        let warning = "no noise was found, so nothing has changed; give --alpha to smooth anyway";
        report.warnings.push(warning.into());
    }
    report
}

fn solve<T: Float>(
    task: &mut Task,
    budget: Budget,
    item: &[T],
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let shape = task.job.shape;
    let channels = item.len() / shape.points();
    let noisy = task.scale_data(item);
    let among_gaps = task.levels_among_gaps(&noisy)?;
    if budget.needs_tiles() {
        let mut image = zeros(item.len())?;
        tiles::solve(
            task,
            budget,
            among_gaps,
            &mut (&noisy[..], &mut image[..]),
            workspace,
        )?;
        return task.restore(image);
    }

    let (levels, weights) = match among_gaps {
        None => uneven::measure(task, budget, &noisy)?,
        levels => (levels, Vec::new()),
    };
    let (regulariser, settings) = task.settings(|task| {
        let Some(levels) = levels else {
            return Ok((T::ZERO, None));
        };
        let alpha = |weights: Weights<T>| match task.job.regulariser() {
            Regulariser::Dictionary => DictionaryDenoiseSettings::for_noise(levels.noise).threshold,
            _ => weights.alpha,
        };
        Ok((levels.noise, levels.weights().map(alpha)))
    })?;
    // The kernel's denoiser has one method and no smoothing. Its other problems have the rest.
    let model = (regulariser, settings);
    let is_smoothed = settings.smoothing > T::ZERO;
    match (regulariser, is_smoothed, task.solver(regulariser)) {
        (Regulariser::None, false, _) => return Ok(item.to_vec()),
        (Regulariser::None, true, _) => {
            let sharp = Kernel::identity(shape)?;
            return deblur::minimise(task, model, &noisy, &sharp, Boundary::Periodic, workspace);
        }
        (Regulariser::Dictionary, false, Solver::Auto) => {
            return dictionary::solve(task, settings, &noisy, workspace);
        }
        (Regulariser::Dictionary, ..) => {
            return Err(Error::argument(
                "--reg dictionary takes no --solver and no --smoothing; leave them out".into(),
            ));
        }
        _ if !weights.is_empty() => return uneven::solve(task, model, &noisy, &weights, workspace),
        (_, false, Solver::Auto) => {}
        _ => return inpaint::minimise(task, model, &noisy, &[], workspace),
    }

    let plan = DenoisePlan::new(shape, regulariser.for_plan()?).with_channels(channels);
    let (least, ample) = (|n| plan.workspace_len(n), |n| plan.ample_workspace_len(n));
    let (engine, len) = budget.allot(task, &least, &ample);
    let workspace = workspace.take(len)?;
    let mut image = zeros(plan.image_len())?;
    let solver = Denoise::new(plan, settings, &noisy, &mut image, workspace, engine);
    task.run(solver, Denoise::objective, Denoise::image)?;
    task.record(&image, plan.workspace_len(1), || {
        Run::new("denoise", shape, settings)
            .plan("channels", channels)
            .model(regulariser, Solver::Auto)
            .values("input", &noisy)
    });
    task.restore(image)
}
