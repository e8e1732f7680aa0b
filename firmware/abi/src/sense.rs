//! SENSE, and the calibration that precedes it.

use core::ffi::c_void;

use larmor_kernel::calibration::{
    estimate_maps, estimate_scan_levels, maps_workspace_len, scan_levels_workspace_len,
};
use larmor_kernel::problem::{MaskKind, Scan, Sense, SensePlan, Trajectory};
use larmor_kernel::{Engine, Shape};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

constants! {
    /// What the masks of a plan may look like.
    masks: u32 {
        LARMOR_MASK_POINTS = 0,
        /// Whole lines along the last axis: faster and smaller.
        LARMOR_MASK_LINES = 1,
    }
}

pub(crate) fn mask_kind(code: u32) -> Result<MaskKind, Refusal> {
    match code {
        LARMOR_MASK_POINTS => Ok(MaskKind::Points),
        LARMOR_MASK_LINES => Ok(MaskKind::Lines),
        _ => Err(Refusal(LARMOR_ERROR_PARAMETER)),
    }
}

record! {
    /// Minimises |mask FFT(maps u) - kspace|^2 / 2 + R(u), with a unitary FFT centred on index N / 2.
    /// K-space is `[coil][point]`, maps are `[set][coil][point]` and the output is `[point][set]`,
    /// all complex. The mask has a byte for each point, not zero where it was sampled.
    growable (added method) struct larmor_sense_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        coils: u32,
        /// Default: 1.
        map_sets: u32,
        mask_kind: u32,
        regulariser: u32,
        method: u32,
        /// Along a trajectory, the samples of a coil in a frame. On the grid it is 0.
        samples: u32,
    }
}

impl larmor_sense_plan {
    pub fn check<T>(&self) -> Result<SensePlan, Refusal> {
        let (coils, sets) = (or_one(self.coils), or_one(self.map_sets));
        Ok(
            SensePlan::new(self.shape.check()?, coils, regulariser(self.regulariser)?)
                .with_map_sets(sets)
                .with_mask_kind(mask_kind(self.mask_kind)?)
                .with_samples(self.samples as usize)
                .with_method(method::<T>(self.method)?),
        )
    }
}

/// # Safety
/// As for [`Claims::input`].
pub(crate) unsafe fn read_scan<'a, T: Scalar>(
    claims: &mut Claims,
    (shape, coils, samples): (Shape, usize, usize),
    trajectory: Option<&'a Trajectory<'a, T>>,
    (kspace, kspace_len): (*const T, usize),
    (mask, mask_len): (*const u8, usize),
) -> Result<Scan<'a, T>, Refusal> {
    refuse_unless(
        trajectory.is_some() == (samples > 0),
        LARMOR_ERROR_PARAMETER,
    )?;
    let samples = if samples > 0 { samples } else { shape.points() };
    let needed = samples.saturating_mul(coils).saturating_mul(2);
    // SAFETY: the caller's promise.
    unsafe {
        let kspace = claims.input(kspace, kspace_len, needed)?;
        let mask = claims.input(mask, mask_len, samples)?;
        Ok(match trajectory {
            Some(trajectory) => Scan::along(trajectory, coils, kspace, mask),
            None => Scan::new(shape, coils, kspace, mask),
        }?)
    }
}

fn calibration_len(plan: &SensePlan) -> usize {
    maps_workspace_len(plan.shape, plan.coils, 1).max(scan_levels_workspace_len())
}

problem!(Sense);

workspace_query!(
    /// The workspace that `larmor_sense_init` needs.
    fn larmor_sense_workspace<T>(plan: larmor_sense_plan) = plan.check::<T>()?.workspace_len(1)
);

export_along!(
    /// Starts a run. K-space and mask are read only during this call, and the maps at every step.
    /// The output and the workspace belong to the solver for as long as it is used, and the output
    /// may be read after `larmor_finish`.
    fn larmor_sense_init, larmor_sense_along_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_sense_plan,
        settings: *const larmor_settings<T>;
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        maps: *const T,
        maps_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) |read| {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let plan = Growable::read(plan)?.check::<T>()?;
            let settings = Growable::read(settings)?.to_kernel();
            let maps = slot.claims.input(maps, maps_len, plan.maps_len())?;
            let trajectory = read(&mut slot.claims, (plan.shape, [1, plan.samples]), 1)?;
            let scan = read_scan!(slot.claims, plan, trajectory.as_ref(), kspace, kspace_len, mask, mask_len)?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.build(|place| {
                Sense::new_in(
                    place, plan, settings, &scan, maps, output, workspace, engine,
                )
            })
        }
    }
);

next_frame!(
    /// Starts a run on the next frame from the last result. The mask may differ.
    /// After an error nothing has changed.
    fn larmor_sense_next_frame, larmor_sense_along_next_frame(Sense, scan)
);

workspace_query!(
    /// The workspace that `larmor_sense_calibrate` needs. The solver can use the same memory afterwards.
    fn larmor_sense_calibrate_workspace<T>(plan: larmor_sense_plan) =
        calibration_len(&plan.check::<T>()?)
);

export!(
    /// Estimates the coil maps and sets `alpha` and `beta`, as the `larmor` command does. If
    /// `plan->map_sets` is 2 and the object does not fold over, it becomes 1.
    /// On `LARMOR_NOISELESS`, go on with `LARMOR_UNREGULARISED`.
    fn larmor_sense_calibrate<T>(
        plan: *mut larmor_sense_plan,
        settings: *mut larmor_settings<T>,
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        maps: *mut T,
        maps_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let (mut claims, engine) = (Claims::default(), Engine::serial());
        // SAFETY: the caller's promise. No buffer is borrowed any more when the structs are written.
        unsafe {
            let (mut stated, mut chosen) = (Growable::read(plan)?, Growable::read(settings)?);
            let sizes = stated.check::<T>()?;
            refuse_unless(sizes.map_sets <= 2, LARMOR_ERROR_PARAMETER)?;
            let scan = read_scan!(claims, sizes, kspace, kspace_len, mask, mask_len)?;
            let maps = claims.output(maps, maps_len, sizes.maps_len())?;
            let workspace =
                claims.workspace(workspace, workspace_bytes, calibration_len(&sizes))?;
            let levels = estimate_scan_levels(&scan, workspace, engine)?;
            stated.map_sets =
                estimate_maps(&scan, levels.noise, maps, workspace, engine)?.sets as u32;
            stated.write(plan)?;
            chosen.write_with(levels.weights(), settings)
        }
    }
);
