//! Image and coil maps together, for one item.

use larmor_kernel::problem::{Joint, JointPlan, JointSettings, MaskKind, Settings, Weights};

use super::{Found, ReconOptions, rss};
use crate::job::{Float, Run, Task, Workspace, zeros};
use crate::scan::{Coils, Inputs};
use crate::{Regulariser, Result, Solver, Stop};

pub(super) fn solve<T: Float>(
    inputs: &Inputs<T>,
    options: &ReconOptions,
    mut coils: Coils<T>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<Found<T>> {
    coils.mix(inputs, task, workspace)?;
    let noise = match options.noise_level {
        Some(level) => T::weight(task.units.data.of(level)),
        None if coils.is_too_small_to_measure() => T::ZERO,
        None => coils.levels(task, workspace)?.noise,
    };
    task.record_noise(noise);
    let mut settings = JointSettings::new(noise);
    (settings.spacing, settings.stopping) = (task.spacing(), task.stopping_or(settings.stopping));
    (task.report.regulariser, settings.strength) = match options.model.strength.unwrap_or(1.0) {
        strength if strength == 0.0 || task.job.regulariser() == Regulariser::None => {
            (Regulariser::None, T::ZERO)
        }
        strength => (Regulariser::Tv, T::of(strength.clamp(1e-6, 1e6))),
    };

    let (shape, engine) = (task.job.shape, task.engine);
    let plan =
        JointPlan::new(shape, coils.count()).with_mask_kind(MaskKind::of(shape, &coils.mask));
    let (memory, mut image) = (
        workspace.take(plan.workspace_len(engine.workers()))?,
        zeros(plan.image_len())?,
    );
    let solver = Joint::new(
        plan,
        settings,
        &coils.scan(task)?,
        &mut image,
        memory,
        engine,
    );
    let mut solver = task.accept(solver)?;
    let path = task.drive_along_path(&mut solver, Joint::objective, |solver| {
        solver.image().to_vec()
    })?;
    task.report.alpha = task
        .units
        .data
        .inverse()
        .of(solver.variation_weight().as_f64());
    task.report.map_sets = Some(1);
    let mut maps = zeros(if options.keep_maps {
        plan.kspace_len()
    } else {
        0
    })?;
    if options.keep_maps {
        task.accept(solver.maps(&mut maps))?;
    }
    solver.image();

    let (regulariser, weights) = (
        task.report.regulariser,
        Weights::new(settings.strength, T::ZERO),
    );
    task.record(&image, plan.workspace_len(1), || {
        let shared = Settings::new(weights.with_spacing(settings.spacing));
        Run::new("joint", shape, shared.with_stopping(settings.stopping))
            .plan("coils", plan.coils)
            .mask_kind(plan.mask_kind)
            .model(regulariser, Solver::Auto)
            .setting("noise", noise)
            .values("kspace", &coils.kspace)
            .integers("mask", &coils.mask)
    });
    // The iteration starts from a constant, which shows nothing and is too bright for its study.
    if (task.report.stop, task.report.iterations) == (Stop::Interrupted, 0) {
        image = rss::scaled(&coils, task, workspace)?;
    }
    Ok(Found {
        image: task.restore(image)?,
        maps,
        path,
    })
}
