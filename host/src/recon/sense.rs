//! SENSE for one item: maps, weights, solver, image.

use larmor_kernel::problem::{MaskKind, Sense, SensePlan};

use super::coils::support;
use super::{Coils, Inputs, combine};
use crate::Result;
use crate::job::{Float, Input, Run, Scale, Task, Workspace, peak, zeros};

/// In fewer samples than this, signal would be taken for noise and smoothed away.
const MIN_SAMPLES: usize = 128;

/// The image, and the estimated maps if they are to be kept.
pub(super) fn solve<'a, T: Float>(
    inputs: &'a Inputs<T>,
    mut coils: Coils<'a, T>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<(Vec<T>, Vec<T>)> {
    let (options, shape) = (inputs.options, task.job.shape);
    if let Some((maps, sets)) = &inputs.maps {
        let maps = &maps.item(task.index)[..sets * coils.kspace.len()];
        task.units.operator = Scale::for_operator(peak(maps));
        coils.maps = task.units.operator.of_all(maps);
    } else {
        coils.estimate_maps(options.sets_allowed(coils.count()), task, workspace)?;
    }
    if coils.maps.iter().all(|&value| value == T::ZERO) {
        task.report.map_sets = Some(0);
        return Ok((zeros(2 * shape.points())?, Vec::new()));
    }
    task.report.map_sets = Some(coils.sets());

    let kept = if options.keep_maps {
        coils.maps.to_vec()
    } else {
        Vec::new()
    };
    // The automatic weights assume maps of unit norm, as estimated ones are.
    let gain = match (&inputs.maps, options.model.alpha) {
        (Some(_), None) => typical_norm(&coils.maps[..coils.kspace.len()], shape.points()),
        _ => T::ONE,
    };
    coils.mix(inputs, task, workspace)?;
    let (regulariser, settings) = task.settings(|task| {
        let sampled = coils.mask.iter().filter(|&&sampled| sampled != 0).count();
        if sampled * coils.count() < MIN_SAMPLES {
            return Ok((T::ZERO, None));
        }
        let levels = coils.levels(task, workspace)?;
        Ok((
            levels.noise,
            levels.weights().map(|weights| gain * weights.alpha),
        ))
    })?;

    let plan = SensePlan::new(shape, coils.count(), regulariser)
        .with_sets(coils.sets())
        .with_mask(MaskKind::of(shape, &coils.mask))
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
    let mut solver = task.accept_solver(solver)?;
    task.drive(&mut solver, Sense::objective)?;
    solver.image();
    let solver = task.solver(regulariser);
    task.record(|| Run {
        problem: "sense",
        shape,
        regulariser,
        solver,
        plan: vec![
            ("coils", plan.coils.to_string()),
            ("map_sets", plan.sets.to_string()),
            (
                "mask_kind",
                match plan.mask {
                    MaskKind::Lines => "LARMOR_MASK_LINES".into(),
                    _ => "LARMOR_MASK_POINTS".into(),
                },
            ),
        ],
        settings,
        inputs: vec![
            ("kspace", Input::Values(&coils.kspace)),
            ("mask", Input::Mask(&coils.mask)),
            ("maps", Input::Values(&coils.maps)),
        ],
        workspace_len: plan.workspace_len(1),
        output: &image,
    });

    // With one given set the problem is the user's own, and its minimiser is returned as it is.
    if plan.sets > 1 || inputs.maps.is_none() {
        image = combine::sets(&image, &coils.maps, plan.sets);
    }
    Ok((task.restore(image)?, kept))
}

/// The root mean square of the norm over the coils, where that is not zero.
fn typical_norm<T: Float>(maps: &[T], points: usize) -> T {
    let energy: f64 = maps
        .iter()
        .map(|value| value.as_f64() * value.as_f64())
        .sum();
    let seen = support(maps, points)
        .into_iter()
        .filter(|&seen| seen != 0)
        .count();
    if seen == 0 {
        T::ONE
    } else {
        T::of((energy / seen as f64).sqrt())
    }
}
