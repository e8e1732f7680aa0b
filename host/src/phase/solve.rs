//! Magnitude and phase for one item: maps, weights, solver, images.

use std::borrow::Cow;

use larmor_kernel::problem::calibration::{estimate_phase_levels, zero_filled_workspace_len};
use larmor_kernel::problem::{MaskKind, Phase, PhasePlan, PhaseSettings, Settings};

use super::PhaseOptions;
use crate::job::{Float, Run, Task, Workspace, zeros};
use crate::scan::{Coils, Inputs};
use crate::{Regulariser, Result};

/// This share of the data's own size is a weight that does nothing. The solver needs one above 0.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) struct Found<T> {
    pub magnitude: Vec<T>,
    pub phase: Vec<T>,
    pub reference_phase: Vec<T>,
}

/// Solves the reference, if there is one, and then the scan. Both go through the same maps, whose
/// phase then cancels in the difference.
pub(super) fn pair<T: Float>(
    inputs: &Inputs<T>,
    options: &PhaseOptions,
    reference: Option<&[T]>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<Found<T>> {
    let (points, mut maps) = (task.job.shape.points(), None);
    let mut solve = |kspace, task: &mut Task| {
        let Some(mut coils) = inputs.coils(task, kspace) else {
            return Ok([zeros(points)?, zeros(points)?]);
        };
        match maps.take() {
            Some(maps) => coils.maps = maps,
            None if coils.count() == 1 && inputs.maps.is_none() => {}
            None => coils.find_maps(inputs, 1, task, workspace)?,
        }
        // Kept before whitening, which scales each scan in its own way.
        maps = Some::<Cow<[T]>>(coils.maps.clone());
        if task.report.map_sets == Some(0) {
            return Ok([zeros(points)?, zeros(points)?]);
        }
        let gain = coils.gain(inputs);
        coils.mix(inputs, task, workspace)?;
        one(&coils, gain, options, task, workspace)
    };
    let reference = reference.map(|kspace| solve(kspace, task)).transpose()?;
    let earlier_stop = task.report.stop;
    task.report.history.clear();
    let [magnitude, phase] = solve(&inputs.kspace[task.index], task)?;
    task.report.stop = task.report.stop.max(earlier_stop);
    Ok(Found {
        magnitude,
        phase,
        reference_phase: reference.map_or(Vec::new(), |[_, phase]| phase),
    })
}

fn one<T: Float>(
    coils: &Coils<T>,
    gain: T,
    options: &PhaseOptions,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<[Vec<T>; 2]> {
    let (shape, engine) = (task.job.shape, task.engine);
    let (regulariser, shared, magnitude_weight) = weights(coils, gain, options, task, workspace)?;
    let settings = PhaseSettings::new(magnitude_weight, shared.weights)
        .with_stopping(shared.stopping)
        .with_method(task.nonlinear_method());
    let plan = PhasePlan::new(shape, coils.count(), regulariser.for_plan()?)
        .with_mask_kind(MaskKind::of(shape, &coils.mask));
    let workspace = workspace.take(plan.workspace_len(engine.workers()))?;
    let (scan, mut output) = (coils.scan(task)?, zeros(plan.image_len())?);
    let solver = Phase::new(
        plan,
        settings,
        &scan,
        &coils.maps,
        &mut output,
        workspace,
        engine,
    );
    task.run(solver, Phase::objective, Phase::image)?;
    task.record(&output, plan.workspace_len(1), || {
        Run::new("phase", shape, shared)
            .plan("coils", plan.coils)
            .mask_kind(plan.mask_kind)
            .model(regulariser, options.run.solver)
            .setting("alpha_magnitude", magnitude_weight)
            .values("kspace", &coils.kspace)
            .integers("mask", &coils.mask)
            .values("maps", &coils.maps)
    });
    let phase = task.finite(output.split_off(shape.points()))?;
    Ok([task.restore(output)?, phase])
}

/// The phase's regulariser and settings, and the magnitude's weight.
fn weights<T: Float>(
    coils: &Coils<T>,
    gain: T,
    options: &PhaseOptions,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<(Regulariser, Settings<T>, T)> {
    let needed = zero_filled_workspace_len(task.job.shape, task.engine.workers());
    let levels = estimate_phase_levels(&coils.scan(task)?, workspace.take(needed)?, task.engine);
    let levels = task.accept(levels)?;
    let automatic = (!coils.is_too_small_to_measure()).then(|| levels.settings());
    let estimate = |_: &Task| {
        Ok((
            levels.scan.noise,
            automatic.map(|found| found.weights.alpha),
        ))
    };
    let (mut regulariser, mut settings) = task.settings_in(task.units.objective(), estimate)?;
    let size = levels.magnitude.as_f64();
    if regulariser == Regulariser::None {
        regulariser = Regulariser::Tv;
        settings.weights.alpha = T::weight(NEGLIGIBLE * size * size);
    }

    let (scale, strength) = (task.units.weight(), options.model.strength.unwrap_or(1.0));
    let weight = match options.alpha_magnitude {
        Some(given) => scale.of(given),
        None => automatic.map_or(0.0, |found| {
            strength * (gain * found.magnitude_weight).as_f64()
        }),
    };
    task.report.alpha_magnitude = Some(scale.inverse().of(weight));
    Ok((
        regulariser,
        settings,
        T::weight(weight.max(NEGLIGIBLE * size * gain.as_f64())),
    ))
}
