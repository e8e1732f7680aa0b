//! Cartesian SENSE, and the calibration that precedes it.

use core::ffi::c_void;

use larmor_kernel::problem::calibration::{
    estimate_maps, estimate_scan_levels, maps_workspace_len, scan_levels_workspace_len,
};
use larmor_kernel::problem::{MaskKind, Scan, Sense, SensePlan};
use larmor_kernel::{Engine, Shape};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Vacancy, larmor_solver, problem};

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
    struct larmor_sense_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        coils: u32,
        /// Default: 1.
        map_sets: u32,
        mask_kind: u32,
        regulariser: u32,
        method: u32,
    }
}

// SAFETY: integers alone.
unsafe impl Growable for larmor_sense_plan {
    const FIRST_SIZE: usize = core::mem::offset_of!(Self, method);
}

/// # Safety
/// As for [`Growable::read`].
unsafe fn read_plan<T>(plan: *const larmor_sense_plan) -> Result<SensePlan, Refusal> {
    // SAFETY: the caller's promise.
    let plan = unsafe { Growable::read(plan)? };
    let (coils, sets) = (plan.coils.max(1) as usize, plan.map_sets.max(1) as usize);
    Ok(
        SensePlan::new(plan.shape.check()?, coils, regulariser(plan.regulariser)?)
            .with_map_sets(sets)
            .with_mask_kind(mask_kind(plan.mask_kind)?)
            .with_method(method::<T>(plan.method)?),
    )
}

/// # Safety
/// As for [`Claims::input`].
pub(crate) unsafe fn read_scan<'a, T: Scalar>(
    claims: &mut Claims,
    (shape, coils): (Shape, usize),
    (kspace, kspace_len): (*const T, usize),
    (mask, mask_len): (*const u8, usize),
) -> Result<Scan<'a, T>, Refusal> {
    // SAFETY: the caller's promise.
    let (kspace, mask) = unsafe {
        (
            claims.input(
                kspace,
                kspace_len,
                shape.points().saturating_mul(coils).saturating_mul(2),
            )?,
            claims.input(mask, mask_len, shape.points())?,
        )
    };
    Ok(Scan::new(shape, coils, kspace, mask)?)
}

fn calibration_len(plan: &SensePlan) -> usize {
    maps_workspace_len(plan.shape, plan.coils, 1).max(scan_levels_workspace_len())
}

problem!(Sense);

export!(
    /// The workspace that `larmor_sense_init` needs.
    fn larmor_sense_workspace<T>(
        plan: *const larmor_sense_plan,
        need: *mut larmor_need,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe { state_need::<T>(need, read_plan::<T>(plan)?.workspace_len(1)) }
    }
);

export!(
    /// Starts a run. K-space and mask are read only during this call, and the maps at every step.
    /// The output and the workspace belong to the solver for as long as it is used, and the output
    /// may be read after `larmor_finish`.
    fn larmor_sense_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_sense_plan,
        settings: *const larmor_settings<T>,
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
    ) -> Outcome {
        let mut vacancy = Vacancy::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let (plan, settings) = (read_plan::<T>(plan)?, Growable::read(settings)?.to_kernel());
            let maps = vacancy.claims.input(maps, maps_len, plan.maps_len())?;
            let scan = read_scan(
                &mut vacancy.claims,
                (plan.shape, plan.coils),
                (kspace, kspace_len),
                (mask, mask_len),
            )?;
            let (output, workspace, engine) = vacancy.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            vacancy.build(|place| {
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
    fn larmor_sense_next_frame(Sense, scan)
);

export!(
    /// The workspace that `larmor_sense_calibrate` needs. The solver can use the same memory afterwards.
    fn larmor_sense_calibrate_workspace<T>(
        plan: *const larmor_sense_plan,
        need: *mut larmor_need,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe { state_need::<T>(need, calibration_len(&read_plan::<T>(plan)?)) }
    }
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
            let sizes = read_plan::<T>(plan)?;
            refuse_unless(sizes.map_sets <= 2, LARMOR_ERROR_PARAMETER)?;
            let scan = read_scan(
                &mut claims,
                (sizes.shape, sizes.coils),
                (kspace, kspace_len),
                (mask, mask_len),
            )?;
            let maps = claims.output(maps, maps_len, sizes.maps_len())?;
            let workspace =
                claims.workspace(workspace, workspace_bytes, calibration_len(&sizes))?;
            let levels = estimate_scan_levels(&scan, workspace, engine)?;
            stated.map_sets =
                estimate_maps(&scan, levels.noise, maps, workspace, engine)?.sets as u32;
            let code = chosen.adopt(levels.weights());
            stated.write(plan)?;
            chosen.write(settings).map(|()| code)
        }
    }
);
