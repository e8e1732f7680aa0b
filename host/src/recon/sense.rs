//! SENSE for one item: maps, weights, solver, image.

use larmor_kernel::problem::{MaskKind, Sense, SensePlan};

use super::{ReconOptions, combine};
use crate::Result;
use crate::job::{Float, Run, Task, Workspace, zeros};
use crate::scan::{Coils, Inputs};

/// The image, and the estimated maps if they are to be kept.
pub(super) fn solve<'a, T: Float>(
    inputs: &'a Inputs<T>,
    options: &ReconOptions,
    mut coils: Coils<'a, T>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<(Vec<T>, Vec<T>)> {
    let shape = task.job.shape;
    coils.find_maps(inputs, options.sets_allowed(coils.count()), task, workspace)?;
    if task.report.map_sets == Some(0) {
        return Ok((zeros(2 * shape.points())?, Vec::new()));
    }

    let kept = if options.keep_maps {
        coils.maps.to_vec()
    } else {
        Vec::new()
    };
    let gain = match options.model.alpha {
        Some(_) => T::ONE,
        None => coils.gain(inputs),
    };
    coils.mix(inputs, task, workspace)?;
    let (regulariser, settings) = task.settings(|task| {
        if coils.is_too_small_to_measure() {
            return Ok((T::ZERO, None));
        }
        let levels = coils.levels(task, workspace)?;
        Ok((
            levels.noise,
            levels.weights().map(|weights| gain * weights.alpha),
        ))
    })?;

    let plan = SensePlan::new(shape, coils.count(), regulariser.for_plan()?)
        .with_map_sets(coils.sets())
        .with_mask_kind(MaskKind::of(shape, &coils.mask))
        .with_method(task.solver(regulariser).method());
    let workspace = workspace.take(plan.workspace_len(task.engine.workers()))?;
    let mut image = zeros(plan.image_len())?;
    let scan = coils.scan(task)?;
    let solver = Sense::new(
        plan,
        settings,
        &scan,
        &coils.maps,
        &mut image,
        workspace,
        task.engine,
    );
    task.run(solver, Sense::objective, Sense::image)?;
    let solver = task.solver(regulariser);
    task.record(&image, plan.workspace_len(1), || {
        Run::new("sense", shape, settings)
            .plan("coils", plan.coils)
            .plan("map_sets", plan.map_sets)
            .mask_kind(plan.mask_kind)
            .model(regulariser, solver)
            .values("kspace", &coils.kspace)
            .integers("mask", &coils.mask)
            .values("maps", &coils.maps)
    });

    // With one given set the problem is the user's own, and its minimiser is returned as it is.
    if plan.map_sets > 1 || inputs.maps.is_none() {
        image = combine::sets(&image, &coils.maps, plan.map_sets);
    }
    Ok((task.restore(image)?, kept))
}
