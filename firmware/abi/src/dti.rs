//! Diffusion tensors.

use core::ffi::c_void;

use larmor_kernel::calibration::estimate_diffusion_levels;
use larmor_kernel::problem::{DiffusionScan, Dti, DtiPlan, DtiSettings, Ellipsoid};
use larmor_kernel::solver::{NonlinearMethod, Variant};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

record! {
    /// Minimises |m(s0 exp(-b g'Dg)) - signals|^2 / 2 + R(b_max D) over s0 and positive semi-definite
    /// D, where m is the mean of a magnitude in noise. Signals are `[volume][point]`; one that is not
    /// positive and finite counts as missing. Gradients are `[volume][x, y, z, b]`. The mask has a byte
    /// for each point, zero where no fit is wanted, or is `NULL, 0`. The output is
    /// `[point][xx, xy, xz, yy, yz, zz]` along the gradients' axes, and 0 where there is no fit.
    growable struct larmor_dti_plan {
        size: u32,
        shape: larmor_shape,
        volumes: u32,
        /// With `LARMOR_UNREGULARISED`, initialising fits each voxel on its own and ends the run.
        regulariser: u32,
        method: u32,
    }
}

impl larmor_dti_plan {
    fn check(&self) -> Result<(DtiPlan, Variant), Refusal> {
        let (shape, volumes) = (self.shape.check()?, self.volumes as usize);
        refuse_unless(volumes >= 7, LARMOR_ERROR_PARAMETER)?;
        Ok((
            DtiPlan::new(shape, volumes, regulariser(self.regulariser)?),
            variant(self.method)?,
        ))
    }
}

/// # Safety
/// As for [`Claims::input`].
unsafe fn read_scan<'a, T: Scalar>(
    claims: &mut Claims,
    plan: &DtiPlan,
    (signals, signals_len): (*const T, usize),
    (gradients, gradients_len): (*const T, usize),
    (mask, mask_len): (*const u8, usize),
) -> Result<DiffusionScan<'a, T>, Refusal> {
    // SAFETY: the caller's promise.
    let (signals, gradients, mask) = unsafe {
        (
            claims.input(signals, signals_len, plan.signals_len())?,
            claims.input(gradients, gradients_len, plan.volumes.saturating_mul(4))?,
            claims.optional(mask, mask_len, plan.shape.points())?,
        )
    };
    let gradients = gradients.as_chunks().0;
    Ok(DiffusionScan::new(plan.shape, signals, gradients, mask)?)
}

problem!(Dti);

workspace_query!(
    /// The workspace that `larmor_dti_init` needs.
    fn larmor_dti_workspace<T>(plan: larmor_dti_plan) = plan.check()?.0.workspace_len(1)
);

export!(
    /// Sets `noise`, `alpha` and `beta` from the scan, as the `larmor` command does. The mask should
    /// leave out the background.
    fn larmor_dti_weights<T>(
        plan: *const larmor_dti_plan,
        settings: *mut larmor_settings<T>,
        signals: *const T,
        signals_len: usize,
        gradients: *const T,
        gradients_len: usize,
        mask: *const u8,
        mask_len: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise. No buffer is borrowed any more when the settings are written.
        unsafe {
            let plan = Growable::read(plan)?.check()?.0;
            let mut chosen = Growable::read(settings)?;
            let levels = estimate_diffusion_levels(&read_scan(
                &mut Claims::default(),
                &plan,
                (signals, signals_len),
                (gradients, gradients_len),
                (mask, mask_len),
            )?);
            chosen.noise = levels.noise;
            chosen.write_with(levels.weights(), settings)
        }
    }
);

export!(
    /// Starts a run from a log-linear fit. Signals, gradients and mask must stay as they are for as
    /// long as the solver is used. The output may be read after `larmor_finish`.
    fn larmor_dti_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_dti_plan,
        settings: *const larmor_settings<T>,
        signals: *const T,
        signals_len: usize,
        gradients: *const T,
        gradients_len: usize,
        mask: *const u8,
        mask_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let (plan, variant) = Growable::read(plan)?.check()?;
            let stated = Growable::read(settings)?;
            let shared = stated.without_smoothing()?;
            let settings = DtiSettings::new(shared.weights)
                .with_noise(stated.noise)
                .with_stopping(shared.stopping)
                .with_method(NonlinearMethod::new(variant));
            let scan = read_scan(
                &mut slot.claims,
                &plan,
                (signals, signals_len),
                (gradients, gradients_len),
                (mask, mask_len),
            )?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            let dti = Dti::new(plan, settings, &scan, output, workspace, engine)?;
            slot.fill(dti)
        }
    }
);

export!(
    /// From the 6 values of each of `count` tensors, sets 7 measures: FA, MD, AD, RD, and x, y and z
    /// of the principal direction.
    fn larmor_dti_measures<T>(tensors: *const T, measures: *mut T, count: usize) -> Outcome {
        let mut claims = Claims::default();
        let (given, wanted) = (count.saturating_mul(6), count.saturating_mul(7));
        // SAFETY: the caller's promise.
        let (tensors, measures) = unsafe {
            (
                claims.input(tensors, given, given)?,
                claims.output(measures, wanted, wanted)?,
            )
        };
        for (tensor, out) in tensors.as_chunks().0.iter().zip(measures.as_chunks_mut().0) {
            let axes = Ellipsoid::of(*tensor);
            let (fa, md) = (axes.fractional_anisotropy(), axes.mean_diffusivity());
            let (ad, rd) = (axes.axial_diffusivity(), axes.radial_diffusivity());
            let [x, y, z] = axes.directions[0];
            *out = [fa, md, ad, rd, x, y, z];
        }
        Ok(LARMOR_OK)
    }
);
