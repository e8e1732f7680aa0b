//! One item, through the kernel's pipeline for each method.

use larmor_kernel::pipeline::{Defects, Maps, Pipeline, root_sum_of_squares};
use larmor_kernel::problem::{Joint, Sense};
use typed_arena::Arena;

use super::{ReconMethod, ReconOptions, field_of_view, stream_vector};
use crate::job::{Float, Heap, Run, Snapshots, Task, Workspace, zeros};
use crate::scan::Inputs;
use crate::{Regulariser, Result, Solver, Stop};

/// An item's complex image, and what else is to be kept.
#[derive(Default)]
pub(super) struct Solved<T> {
    pub image: Vec<T>,
    pub maps: Vec<T>,
    pub path: Snapshots<T>,
}

pub(super) fn item<T: Float>(
    inputs: &Inputs<T>,
    asked: &ReconOptions,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<Solved<T>> {
    let (kept, mut options, mut solved) = (Arena::new(), inputs.options(task), Solved::default());
    (options.noise, options.keep_maps) = (asked.noise_level, asked.keep_maps);
    let is_sense = asked.method == ReconMethod::Sense;
    let shared =
        is_sense.then(|| inputs.shared_maps(task, &|item| &inputs.kspace[item], workspace));
    let mut scan = inputs.acquisition(task, &inputs.kspace[task.index])?;
    if let Some(maps) = shared.flatten() {
        scan.maps = Maps::Reused(maps);
        solved.maps = if asked.keep_maps {
            maps.to_vec()
        } else {
            Vec::new()
        };
    }
    let scan = &scan;
    let width = scan.shape.sizes()[scan.shape.axes() - 1];
    let columns = width.min(scan.columns);
    solved.image = zeros(2 * scan.shape.points() / width * columns)?;
    let (image, mut heap) = (&mut solved.image, Heap::new(&kept, workspace));
    match asked.method {
        ReconMethod::Sense => {
            let pipeline = Pipeline::sense(scan, &options, image, &mut heap, task.engine);
            let mut pipeline = inputs.started(task, pipeline, heap)?;
            solved.maps.extend(sense(&mut pipeline, asked, task)?);
            let share = inputs
                .trajectory(task)
                .and_then(|_| field_of_view::unexplained(&mut pipeline, task));
            if let Some(share) = share {
                field_of_view::mend(
                    (inputs, scan, &options),
                    share,
                    &mut solved.image,
                    task,
                    workspace,
                )?;
            }
            if asked.streams {
                stream_vector::record(task, scan, &options, &solved.image)?;
            }
            if columns < width {
                solved.image = widened(&solved.image, columns, width)?;
            }
        }
        ReconMethod::Bregman => {
            let pipeline = Pipeline::joint(scan, &options, image, &mut heap, task.engine);
            (solved.maps, solved.path) = joint(inputs.started(task, pipeline, heap)?, asked, task)?;
        }
        ReconMethod::Rss => {}
    }
    // Bregman's iteration starts from a constant, which shows nothing and is too bright for its study.
    let is_not_begun = (task.report.stop, task.report.iterations) == (Stop::Interrupted, 0);
    if asked.method == ReconMethod::Rss || (asked.method == ReconMethod::Bregman && is_not_begun) {
        let (mut sums, mut heap) = (zeros(scan.shape.points())?, Heap::new(&kept, workspace));
        let found = match root_sum_of_squares(scan, &options, &mut sums, &mut heap, task.engine) {
            outcome @ Err(larmor_kernel::Error::Scale { name: "the result" }) => {
                task.finished(outcome)
            }
            outcome => outcome.map_err(|cause| inputs.refusal(task, cause, heap)),
        }?;
        task.report_screening(&found);
        solved.image = sums.into_iter().flat_map(|sum| [sum, T::ZERO]).collect();
    }
    Ok(solved)
}

/// A complex image amid zeros, on the grid from which the job crops every result.
fn widened<T: Float>(image: &[T], columns: usize, width: usize) -> Result<Vec<T>> {
    let mut wide = zeros(image.len() / columns * width)?;
    for (to, from) in wide
        .chunks_exact_mut(2 * width)
        .zip(image.chunks_exact(2 * columns))
    {
        to[2 * (width / 2 - columns / 2)..][..from.len()].copy_from_slice(from);
    }
    Ok(wide)
}

/// Returns the estimated maps, if they were kept.
fn sense<'a, T: Float>(
    pipeline: &mut Pipeline<'a, T, Sense<'a, T>>,
    asked: &ReconOptions,
    task: &mut Task,
) -> Result<Vec<T>> {
    let records = task.keeps_test_vector() && !asked.streams;
    if records
        && pipeline
            .findings()
            .screening
            .defects
            .has(Defects::PARTIAL_FOURIER)
    {
        return Err(task.error("the solver's test vector cannot hold the constraint on the phase; give --stream, or --no-correct partial-fourier"));
    }
    task.drive(pipeline, |pipeline| pipeline.objective())?;
    task.finished(pipeline.image())?;
    if let Some((sense, posed)) = pipeline.solver().filter(|_| records) {
        let plan = sense.plan();
        let regulariser = Regulariser::of_plan(plan.regulariser);
        let solver = task.solver(regulariser);
        task.record(sense.image(), plan.workspace_len(1), || {
            Run::new("sense", plan.shape, posed.settings)
                .plan("coils", plan.coils)
                .plan("map_sets", plan.map_sets)
                .mask_kind(plan.mask_kind)
                .model(regulariser, solver)
                .scan(posed)
                .values("maps", posed.maps)
        });
    }
    Ok(pipeline.estimated_maps().to_vec())
}

/// Returns the maps and the path, as far as they are to be kept.
fn joint<'a, T: Float>(
    mut pipeline: Pipeline<'a, T, Joint<'a, T>>,
    asked: &ReconOptions,
    task: &mut Task,
) -> Result<(Vec<T>, Snapshots<T>)> {
    let path = task.drive_along_path(
        &mut pipeline,
        |pipeline| pipeline.objective(),
        |pipeline| pipeline.image().map(<[T]>::to_vec),
    )?;
    task.finished(pipeline.image())?;
    let mut maps = Vec::new();
    if let Some((joint, posed)) = pipeline.solver() {
        let (plan, regulariser) = (joint.plan(), task.report.regulariser);
        if asked.keep_maps {
            maps = zeros(plan.maps_len())?;
            task.accept(joint.maps(&mut maps))?;
        }
        task.record(joint.image(), plan.workspace_len(1), || {
            Run::new("joint", plan.shape, posed.settings)
                .plan("coils", plan.coils)
                .mask_kind(plan.mask_kind)
                .model(regulariser, Solver::Auto)
                .setting("noise", posed.noise)
                .scan(posed)
        });
    }
    Ok((maps, path))
}
