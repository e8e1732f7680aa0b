//! The root sum of squares of zero-filled coil images.

use larmor_kernel::problem::calibration::{root_sum_of_squares, zero_filled_workspace_len};

use crate::Result;
use crate::job::{Float, Task, Workspace, zeros};
use crate::scan::{Coils, Inputs};

pub(super) fn solve<T: Float>(
    inputs: &Inputs<T>,
    mut coils: Coils<T>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    coils.mix(inputs, task, workspace)?;
    task.restore(scaled(&coils, task, workspace)?)
}

/// The complex image of coils that are mixed already, in the solver's units.
pub(super) fn scaled<T: Float>(
    coils: &Coils<T>,
    task: &Task,
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let (shape, engine) = (task.job.shape, task.engine);
    let workspace = workspace.take(zero_filled_workspace_len(shape, engine.workers()))?;
    let mut sums = zeros(shape.points())?;
    task.accept(root_sum_of_squares(
        &coils.scan(task)?,
        &mut sums,
        workspace,
        engine,
    ))?;
    Ok(sums.into_iter().flat_map(|sum| [sum, T::ZERO]).collect())
}
