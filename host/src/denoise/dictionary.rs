//! Denoising with a dictionary that is learned from the image.

use larmor_kernel::problem::{
    DictionaryDenoise, DictionaryDenoisePlan, DictionaryDenoiseSettings, Settings,
};

use crate::job::{Float, Input, Run, Task, Workspace, zeros};
use crate::{Regulariser, Result, Solver};

/// α is the threshold of the codes.
pub(super) fn solve<T: Float>(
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
