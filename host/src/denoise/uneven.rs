//! Denoising with a weight that follows the noise over the image.

use larmor_kernel::calibration::{
    ImageLevels, estimate_image_levels_with, estimate_uneven_levels, uneven_levels_workspace_len,
};
use larmor_kernel::problem::{Inpaint, InpaintPlan, Settings};

use super::tiles::Budget;
use crate::job::{Float, Task, Workspace, zeros};
use crate::{Correction, Regulariser, Result, Solver};

/// The levels of an item, unless α is given. If its noise is uneven they are those of the quietest
/// place, and come with the data's weight at each point.
pub(super) fn measure<T: Float>(
    task: &mut Task,
    budget: Budget,
    noisy: &[T],
) -> Result<(Option<ImageLevels<T>>, Vec<T>)> {
    if !task.options().needs_estimate() {
        return Ok((None, Vec::new()));
    }
    let (job, shape) = (task.job, task.job.shape);
    let levels = estimate_image_levels_with(
        shape,
        noisy.len() / shape.points(),
        noisy,
        task.noise_sought(),
    );
    let levels = task.accept(levels)?;
    task.note_noise(levels.found);

    // Whoever names a weight, a solver or a cap, or wants firmware to repeat the run, means the plain model.
    let options = task.options();
    let is_plain = options.beta.is_some()
        || options.smoothing != 0.0
        || task.solver(job.regulariser()) != Solver::Auto
        || task.keeps_test_vector()
        || job.regulariser() == Regulariser::Dictionary
        || budget.is_capped();
    if is_plain || !job.corrects(Correction::UnevenNoise) {
        return Ok((Some(levels), Vec::new()));
    }
    let (mut weights, mut scratch) = (
        zeros(shape.points())?,
        zeros(uneven_levels_workspace_len(shape))?,
    );
    let quietest = estimate_uneven_levels(shape, noisy, &levels, &mut weights, &mut scratch);
    if let Some(quietest) = task.accept(quietest)? {
        let least = weights
            .iter()
            .map(|weight| weight.as_f64())
            .fold(1.0, f64::min);
        let line = format!(
            "the noise is uneven, so the weights rise with it, to {:.1} times those reported",
            1.0 / least
        );
        task.note(Correction::UnevenNoise, line);
        return Ok((Some(quietest), weights));
    }
    Ok((Some(levels), Vec::new()))
}

pub(super) fn solve<T: Float>(
    task: &mut Task,
    (regulariser, settings): (Regulariser, Settings<T>),
    noisy: &[T],
    weights: &[T],
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let (shape, engine) = (task.job.shape, task.engine);
    let plan = InpaintPlan::new(shape, regulariser.for_plan()?)
        .with_channels(noisy.len() / shape.points());
    let workspace = workspace.take(plan.workspace_len(engine.workers()))?;
    let mut image = zeros(plan.image_len())?;
    let solver = Inpaint::weighted(
        plan, settings, noisy, weights, &mut image, workspace, engine,
    );
    task.run(solver, Inpaint::objective, Inpaint::image)?;
    task.restore(image)
}
