//! Quantitative maps for one item, through the kernel's pipeline.

use larmor_kernel::pipeline::Pipeline;
use larmor_kernel::problem::{Preparation, QmriPlan, Sequence};
use typed_arena::Arena;

use super::QmriOptions;
use crate::Result;
use crate::job::names::QMRI_METHODS;
use crate::job::{Float, Heap, Run, Task, Workspace, constant, zeros};
use crate::scan::Inputs;

/// The density, T1 and T2.
pub(super) fn item<T: Float>(
    inputs: &Inputs<T>,
    pulses: &[[T; 4]],
    asked: &QmriOptions,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<[Vec<T>; 3]> {
    let scan = inputs.acquisition(task, &inputs.kspace[task.index])?;
    let mut options = task.options();
    options.noise = asked.noise_level;
    let sequence = task.accept(Sequence::new(pulses, asked.preparation))?;
    let plan = QmriPlan::new(scan.shape, scan.coils, pulses.len())
        .with_method(asked.method)
        .with_real_density(asked.real_density)
        .with_exact_hessian(asked.exact_hessian);
    let (kept, mut output) = (Arena::new(), zeros(plan.image_len())?);
    let mut heap = Heap::new(&kept, workspace);
    let pipeline = Pipeline::qmri(
        &scan,
        (plan, sequence),
        &options,
        &mut output,
        &mut heap,
        task.engine,
    );
    let mut pipeline = inputs.started(task, pipeline, heap)?;
    task.drive(&mut pipeline, |pipeline| pipeline.objective())?;
    task.finished(pipeline.image())?;
    if let Some((qmri, posed)) = pipeline.solver() {
        let (plan, from_equilibrium) = (qmri.plan(), asked.preparation == Preparation::Equilibrium);
        task.record(qmri.image(), plan.workspace_len(1), || {
            Run::new("qmri", plan.shape, posed.settings)
                .plan("frames", plan.frames)
                .plan("coils", plan.coils)
                .mask_kind(plan.mask_kind)
                .plan("method", constant("QMRI", QMRI_METHODS.name(plan.method)))
                .plan("real_density", u8::from(plan.real_density))
                .plan("exact_hessian", u8::from(plan.exact_hessian))
                .plan("from_equilibrium", u8::from(from_equilibrium))
                .setting("noise", posed.noise)
                .along(plan.samples, posed.points)
                .values("pulses", pulses.as_flattened())
                .values("kspace", posed.kspace)
                .integers("masks", posed.mask)
                .values("maps", posed.maps)
        });
    }

    let points = scan.shape.points();
    let (t2, t1) = (output.split_off(3 * points), output.split_off(2 * points));
    if asked.real_density {
        output = output.into_iter().step_by(2).collect();
    }
    Ok([output, t1, t2])
}
