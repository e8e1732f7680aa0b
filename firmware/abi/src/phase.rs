//! Magnitude, phase and velocity.

use core::ffi::c_void;

use larmor_kernel::Engine;
use larmor_kernel::calibration::{estimate_phase_levels, zero_filled_workspace_len};
use larmor_kernel::problem::{Phase, PhasePlan, PhaseSettings, velocity};
use larmor_kernel::solver::{NonlinearMethod, Variant};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::sense::mask_kind;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

record! {
    /// Minimises |mask FFT(maps r exp(i p)) - kspace|^2 / 2 + alpha_magnitude TV(r) + R(p) over
    /// r >= 0 and p. K-space and maps are `[coil][point]`, complex, as for SENSE. The output is all
    /// magnitudes r, and then all phases p from -pi to pi.
    growable (added samples) struct larmor_phase_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        coils: u32,
        mask_kind: u32,
        /// The phase's: `LARMOR_TGV` or `LARMOR_TV`.
        regulariser: u32,
        method: u32,
        /// Along a trajectory, the samples of a coil in a frame. On the grid it is 0.
        samples: u32,
    }
}

impl larmor_phase_plan {
    fn check(&self) -> Result<(PhasePlan, Variant), Refusal> {
        refuse_unless(
            self.regulariser != LARMOR_UNREGULARISED,
            LARMOR_ERROR_PARAMETER,
        )?;
        let (shape, coils) = (self.shape.check()?, or_one(self.coils));
        let sizes = PhasePlan::new(shape, coils, regulariser(self.regulariser)?);
        Ok((
            sizes
                .with_mask_kind(mask_kind(self.mask_kind)?)
                .with_samples(self.samples as usize),
            variant(self.method)?,
        ))
    }
}

problem!(Phase);

workspace_query!(
    /// The workspace that `larmor_phase_init` needs.
    fn larmor_phase_workspace<T>(plan: larmor_phase_plan) = plan.check()?.0.workspace_len(1)
);

workspace_query!(
    /// The workspace that `larmor_phase_weights` needs. The solver can use the same memory afterwards.
    fn larmor_phase_weights_workspace<T>(plan: larmor_phase_plan) =
        zero_filled_workspace_len(plan.check()?.0.shape, 1)
);

export!(
    /// Sets `alpha_magnitude`, `alpha` and `beta` from the scan, as the `larmor` command does. They
    /// suit maps of unit norm, such as those from `larmor_sense_calibrate`.
    fn larmor_phase_weights<T>(
        plan: *const larmor_phase_plan,
        settings: *mut larmor_settings<T>,
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise. No buffer is borrowed any more when the struct is written.
        unsafe {
            let plan = Growable::read(plan)?.check()?.0;
            let mut chosen = Growable::read(settings)?;
            let scan = read_scan!(claims, plan, kspace, kspace_len, mask, mask_len)?;
            let needed = zero_filled_workspace_len(plan.shape, 1);
            let workspace = claims.workspace(workspace, workspace_bytes, needed)?;
            let found = estimate_phase_levels(&scan, workspace, Engine::serial())?.settings();
            chosen.alpha_magnitude = found.magnitude_weight;
            chosen.write_with(Some(found.weights), settings)
        }
    }
);

export_along!(
    /// Starts a run, with buffers as for `larmor_sense_init`. One coil needs no maps: `NULL, 0`.
    fn larmor_phase_init, larmor_phase_along_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_phase_plan,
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
            let (plan, variant) = Growable::read(plan)?.check()?;
            let stated = Growable::read(settings)?;
            let shared = stated.without_smoothing()?;
            let settings = PhaseSettings::new(stated.alpha_magnitude, shared.weights)
                .with_stopping(shared.stopping)
                .with_method(NonlinearMethod::new(variant));
            let maps = slot
                .claims
                .maps(maps, maps_len, plan.maps_len(), plan.coils)?;
            let trajectory = read(&mut slot.claims, (plan.shape, [1, plan.samples]), 1)?;
            let scan = read_scan!(slot.claims, plan, trajectory.as_ref(), kspace, kspace_len, mask, mask_len)?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.build(|place| {
                Phase::new_in(
                    place, plan, settings, &scan, maps, output, workspace, engine,
                )
            })
        }
    }
);

next_frame!(
    /// Starts afresh on the next frame. The mask may differ. After an error nothing has changed.
    fn larmor_phase_next_frame, larmor_phase_along_next_frame(Phase, scan)
);

export!(
    /// Sets `len` velocities to `venc` times the difference of two phases over pi, taken the shorter
    /// way round.
    fn larmor_phase_velocity<T>(
        phase: *const T,
        reference: *const T,
        venc: T,
        output: *mut T,
        len: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        refuse_unless(venc.is_finite(), LARMOR_ERROR_PARAMETER)?;
        // SAFETY: the caller's promise.
        unsafe {
            let pairs = claims
                .input(phase, len, len)?
                .iter()
                .zip(claims.input(reference, len, len)?);
            for (out, (&phase, &reference)) in
                claims.output(output, len, len)?.iter_mut().zip(pairs)
            {
                *out = velocity(phase, reference, venc);
            }
        }
        Ok(LARMOR_OK)
    }
);
