//! The tensors of one item: mask, crop, weights, solver.

use larmor_kernel::Shape;
use larmor_kernel::calibration::estimate_diffusion_levels;
use larmor_kernel::problem::{DiffusionScan, Dropout, Dti, DtiPlan, DtiSettings};
use larmor_kernel::solver::NonlinearMethod;

use super::mask::{Bounds, Sizes, find_object};
use super::{DtiOptions, Gradients};
use crate::array::UNWEIGHTED;
use crate::job::{Float, Run, Scale, Task, Units, Workspace, zeros};
use crate::words::join;
use crate::{Correction, Result};

pub(super) struct Fit<T> {
    pub mask: Vec<bool>,
    /// The box that was solved and its tensors, unless the mask is empty.
    pub inside: Option<(Bounds, Vec<T>)>,
    pub damaged: usize,
}

pub(super) fn solve<T: Float>(
    task: &mut Task,
    (gradients, options): (&Gradients, &DtiOptions),
    given_mask: Option<&[bool]>,
    workspace: &mut Workspace<T>,
) -> Result<Fit<T>> {
    let (whole, axes) = (task.job.shape, task.job.shape.axes());
    let mut sizes: Sizes = [1; 3];
    sizes[3 - axes..].copy_from_slice(whole.sizes());
    let series = task.job.arrangement.series::<T>(task.index);
    let volumes: Vec<&[T]> = series.chunks_exact(whole.points()).collect();
    let mask = match given_mask {
        Some(mask) => mask.to_vec(),
        None => find_object(sizes, &least_weighted(&volumes, gradients)),
    };
    let mut found = Fit {
        inside: None,
        damaged: 0,
        mask,
    };
    let Some(bounds) = Bounds::of(sizes, &found.mask) else {
        return Ok(found);
    };

    let shape = task.accept(Shape::new(&bounds.sizes()[3 - axes..]))?;
    let measured = gradients.measured();
    let mut signals = zeros::<T>(measured.len() * shape.points())?;
    for (cropped, &volume) in signals.chunks_exact_mut(shape.points()).zip(&measured) {
        for (sample, voxel) in cropped.iter_mut().zip(bounds.voxels()) {
            // The kernel takes zero for missing too, and a test vector can hold no NaN.
            if found.mask[voxel] && is_usable(volumes[volume][voxel]) {
                *sample = volumes[volume][voxel];
            }
        }
    }
    drop(series);
    // The weights are in squared units, so the signals are brought close to 1.
    let scale = Scale::for_operator(crate::job::peak(&signals));
    scale.apply(&mut signals);
    task.units = Units {
        data: scale,
        operator: scale,
    };
    let table = measured.iter().map(|&at| gradients.rows[at].map(T::of));
    let table: Vec<[T; 4]> = table.collect();
    let mask: Vec<u8> = bounds.voxels().map(|at| found.mask[at].into()).collect();
    let scan = task.accept(DiffusionScan::new(shape, &signals, &table, &mask))?;
    found.damaged = scan.damaged_voxels();

    let (mut levels, mut dropouts) = (estimate_diffusion_levels(&scan), Vec::new());
    if task.job.corrects(Correction::Dropouts) {
        let axis = task.job.arrangement.axis_across_slices();
        let scratch = &mut zeros(3 * table.len())?;
        task.accept(
            scan.find_dropouts(axis, levels.noise, scratch, &mut |found| {
                dropouts.push(found)
            }),
        )?;
    }
    for dropout in &dropouts {
        let volume = &mut signals[dropout.volume * shape.points()..][..shape.points()];
        let stride: usize = bounds.sizes()[dropout.axis + 1..].iter().product();
        let runs = volume.chunks_mut(stride).skip(dropout.slice);
        runs.step_by(bounds.sizes()[dropout.axis])
            .for_each(|run| run.fill(T::ZERO));
    }
    let scan = task.accept(DiffusionScan::new(shape, &signals, &table, &mask))?;
    if !dropouts.is_empty() {
        task.note(Correction::Dropouts, describe(&dropouts, &measured));
        levels = estimate_diffusion_levels(&scan);
    }
    task.report.noise = Some(task.units.noise(levels.noise));
    let automatic = levels.weights().map(|weights| weights.alpha);
    let (regulariser, settings) = task.settings(|_| Ok((levels.noise, automatic)))?;
    let given_floor = options.noise_floor.map(|noise| scale.of(noise).min(1e6));
    let noise = given_floor.map_or(levels.noise, T::of);
    let plan = DtiPlan::new(shape, table.len(), regulariser.for_plan()?);
    let workspace = workspace.take(plan.workspace_len(task.engine.workers()))?;
    let mut tensors = zeros(plan.image_len())?;
    let own = DtiSettings::new(settings.weights)
        .with_noise(noise)
        .with_stopping(settings.stopping)
        .with_method(NonlinearMethod::new(task.options().variant));
    let dti = Dti::new(plan, own, &scan, &mut tensors, workspace, task.engine);
    task.run(dti, Dti::objective, Dti::image)?;
    let solver = task.solver(regulariser);
    task.record(&tensors, plan.workspace_len(1), || {
        Run::new("dti", shape, settings)
            .plan("volumes", plan.volumes)
            .model(regulariser, solver)
            .setting("noise", noise)
            .values("signals", &signals)
            .values("gradients", table.as_flattened())
            .integers("mask", &mask)
    });
    found.inside = Some((bounds, task.restore(tensors)?));
    Ok(found)
}

/// `measured` has the file's index of each volume that is fitted.
fn describe(dropouts: &[Dropout], measured: &[usize]) -> String {
    let mut volumes = measured.to_vec();
    volumes.retain(|&volume| {
        dropouts
            .iter()
            .any(|found| measured[found.volume] == volume)
    });
    format!(
        "slices whose signal has dropped out, as by motion, are left out of the fit: {} in all, in volumes {}",
        dropouts.len(),
        join(&volumes, ", ")
    )
}

fn is_usable<T: Float>(sample: T) -> bool {
    sample > T::ZERO && sample.is_finite()
}

/// The mean of the usable samples of the lowest shell, which is that of b = 0 if there is one.
fn least_weighted<T: Float>(volumes: &[&[T]], gradients: &Gradients) -> Vec<f64> {
    let mut chosen = gradients.measured();
    let b = |volume: usize| gradients.rows[volume][3];
    let (least, most) = (chosen.iter()).fold((f64::INFINITY, 0.0f64), |(least, most), &at| {
        (least.min(b(at)), most.max(b(at)))
    });
    chosen.retain(|&volume| b(volume) <= least + UNWEIGHTED.min(0.05 * most));
    let mean = |voxel: usize| {
        let samples = chosen.iter().map(|&volume| volumes[volume][voxel]);
        let usable = samples.filter(|&sample| is_usable(sample));
        usable.clone().map(T::as_f64).sum::<f64>() / usable.count().max(1) as f64
    };
    (0..volumes[0].len()).map(mean).collect()
}
