//! Quantitative maps for one item: masks, coil maps, solver, maps.

use std::borrow::Cow;

use larmor_kernel::problem::{
    Preparation, Qmri, QmriMethod, QmriPlan, QmriSettings, Sequence, Series, Settings, Weights,
};

use super::QmriOptions;
use crate::job::names::QMRI_METHODS;
use crate::job::{Float, Run, Task, Workspace, constant, zeros};
use crate::scan::{Coils, Inputs};
use crate::{Regulariser, Result};

/// The density, T1 and T2.
pub(super) fn item<T: Float>(
    inputs: &Inputs<T>,
    pulses: &[[T; 4]],
    options: &QmriOptions,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<[Vec<T>; 3]> {
    let (shape, engine, points) = (task.job.shape, task.engine, task.job.shape.points());
    let nothing = || {
        Ok([
            zeros((2 - usize::from(options.real_density)) * points)?,
            zeros(points)?,
            zeros(points)?,
        ])
    };
    let Some(frames) = inputs.coils(task, &inputs.kspace[task.index]) else {
        return nothing();
    };
    let sequence = task.accept(Sequence::new(pulses, options.preparation))?;
    let series = task.accept(Series::new(
        shape,
        frames.count(),
        sequence,
        &frames.kspace,
        &frames.mask,
    ))?;
    let plan = QmriPlan::new(shape, frames.count(), pulses.len())
        .with_mask_kind(series.mask_kind())
        .with_method(options.method)
        .with_real_density(options.real_density)
        .with_exact_hessian(options.exact_hessian);

    let mut maps = Cow::default();
    if plan.coils > 1 || inputs.maps.is_some() {
        let (mut kspace, mut mask) = (zeros(plan.maps_len())?, vec![0; points]);
        task.accept(series.merge(&mut kspace, &mut mask))?;
        let mut merged = Coils::as_given(kspace, mask);
        merged.find_maps(inputs, 1, task, workspace)?;
        maps = merged.maps;
    }
    if task.report.map_sets == Some(0) {
        return nothing();
    }

    let mut settings = QmriSettings::default();
    settings.noise = options
        .noise_level
        .map_or(T::ZERO, |level| T::weight(task.units.data.of(level)));
    settings.strength = T::of(options.model.strength.unwrap_or(1.0).clamp(1e-6, 1e6));
    (settings.spacing, settings.stopping) = (task.spacing(), task.stopping_or(settings.stopping));
    let (workspace, mut output) = (
        workspace.take(plan.workspace_len(engine.workers()))?,
        zeros(plan.image_len())?,
    );
    let mut solver = task.accept(Qmri::new(
        plan,
        settings,
        &series,
        &maps,
        &mut output,
        workspace,
        engine,
    ))?;
    task.drive(&mut solver, Qmri::objective)?;
    report_weights(&solver, task);
    solver.image();
    task.record(&output, plan.workspace_len(1), || {
        let weights = Weights::new(settings.strength, T::ZERO).with_spacing(settings.spacing);
        let shared = Settings::new(weights).with_stopping(settings.stopping);
        let from_equilibrium = options.preparation == Preparation::Equilibrium;
        Run::new("qmri", shape, shared)
            .plan("frames", plan.frames)
            .plan("coils", plan.coils)
            .mask_kind(plan.mask_kind)
            .plan("method", constant("QMRI", QMRI_METHODS.name(plan.method)))
            .plan("real_density", u8::from(plan.real_density))
            .plan("exact_hessian", u8::from(plan.exact_hessian))
            .plan("from_equilibrium", u8::from(from_equilibrium))
            .setting("noise", settings.noise)
            .values("pulses", pulses.as_flattened())
            .values("kspace", &frames.kspace)
            .integers("masks", &frames.mask)
            .values("maps", &maps)
    });

    let (t2, t1) = (output.split_off(3 * points), output.split_off(2 * points));
    if options.real_density {
        output = output.into_iter().step_by(2).collect();
    }
    Ok([task.restore(output)?, task.finite(t1)?, task.finite(t2)?])
}

fn report_weights<T: Float>(solver: &Qmri<T>, task: &mut Task) {
    task.report.noise = None;
    if matches!(
        solver.plan().method,
        QmriMethod::Dictionary | QmriMethod::OneStep
    ) {
        let (weights, unit) = (solver.weights(), task.units.objective().inverse());
        task.record_noise(weights.noise);
        task.report.regulariser = Regulariser::Dictionary;
        task.report.smoothing = unit.of(weights.smoothing.as_f64());
        task.report.couplings = weights
            .couplings
            .map(|coupling| unit.of(coupling.as_f64()))
            .into();
        task.report.thresholds = weights.thresholds.map(T::as_f64).into();
    }
}
