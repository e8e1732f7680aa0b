//! Denoising with a dictionary that is learned from the image.

use larmor_kernel::problem::{
    DictionaryDenoise, DictionaryDenoisePlan, DictionaryDenoiseSettings, Settings,
};

use crate::Result;
use crate::job::{Float, Run, Task, Workspace, zeros};

/// α is the threshold of the codes.
pub(super) fn solve<T: Float>(
    task: &mut Task,
    settings: Settings<T>,
    noisy: &[T],
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let (shape, engine) = (task.job.shape, task.engine);
    let plan = DictionaryDenoisePlan::new(shape).with_channels(noisy.len() / shape.points());
    let workspace = workspace.take(plan.workspace_len(engine.workers()))?;
    let mut image = zeros(plan.image_len())?;
    let own =
        DictionaryDenoiseSettings::new(settings.weights.alpha).with_stopping(settings.stopping);
    let solver = DictionaryDenoise::new(plan, own, noisy, &mut image, workspace, engine);
    task.run(
        solver,
        DictionaryDenoise::objective,
        DictionaryDenoise::image,
    )?;
    task.record(&image, plan.workspace_len(1), || {
        Run::new("dictionary", shape, settings)
            .plan("channels", plan.channels)
            .values("input", noisy)
    });
    task.restore(image)
}
