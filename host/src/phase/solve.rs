//! Magnitude and phase for one item, through the kernel's pipeline.

use larmor_kernel::pipeline::{Maps, Pipeline};
use typed_arena::Arena;

use super::PhaseOptions;
use crate::arrange::PerItem;
use crate::job::{Float, Heap, Run, Task, Workspace, zeros};
use crate::scan::Inputs;
use crate::{Regulariser, Result};

pub(super) struct Solved<T> {
    pub magnitude: Vec<T>,
    pub phase: Vec<T>,
    pub reference_phase: Vec<T>,
}

/// Solves the reference, if there is one, and then the scan. Both go through the same maps, whose
/// phase then cancels in the difference.
pub(super) fn pair<T: Float>(
    inputs: &Inputs<T>,
    asked: &PhaseOptions,
    references: Option<&PerItem<T>>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<Solved<T>> {
    let scan_of = |item: usize| references.map_or(&*inputs.kspace[item], |scans| scans.item(item));
    let shared = inputs.shared_maps(task, &scan_of, workspace);
    let reference = references.map(|scans| scans.item(task.index));
    let (points, mut options, mut maps) = (task.job.shape.points(), task.options(), Vec::new());
    (options.alpha_magnitude, options.keep_maps) = (asked.alpha_magnitude, reference.is_some());
    let mut solve = |kspace, task: &mut Task| {
        let (kept, mut output) = (Arena::new(), zeros(2 * points)?);
        let mut scan = inputs.acquisition(task, kspace)?;
        let mut heap = Heap::new(&kept, workspace);
        let earlier = std::mem::take(&mut maps);
        if let Some(maps) = shared.or((!earlier.is_empty()).then_some(&earlier)) {
            scan.maps = Maps::Reused(maps);
        }
        let pipeline = Pipeline::phase(&scan, &options, &mut output, &mut heap, task.engine);
        let mut pipeline = inputs.started(task, pipeline, heap)?;
        maps = pipeline.estimated_maps().to_vec();
        task.drive(&mut pipeline, |pipeline| pipeline.objective())?;
        task.finished(pipeline.image())?;
        if let Some((phase, posed)) = pipeline.solver() {
            let plan = phase.plan();
            task.record(phase.image(), plan.workspace_len(1), || {
                Run::new("phase", plan.shape, posed.settings)
                    .plan("coils", plan.coils)
                    .mask_kind(plan.mask_kind)
                    .model(Regulariser::of_plan(plan.regulariser), asked.run.solver)
                    .setting("alpha_magnitude", posed.magnitude_weight)
                    .scan(posed)
                    .values("maps", posed.maps)
            });
        }
        let phase = output.split_off(points);
        Result::Ok([output, phase])
    };
    let reference = reference.map(|kspace| solve(kspace, task)).transpose()?;
    let earlier_stop = task.report.stop;
    task.report.history.clear();
    let [magnitude, phase] = solve(&inputs.kspace[task.index], task)?;
    task.report.stop = task.report.stop.max(earlier_stop);
    Ok(Solved {
        magnitude,
        phase,
        reference_phase: reference.map_or(Vec::new(), |[_, phase]| phase),
    })
}
