//! Inpainting, and denoising by any method.

use core::ffi::c_void;

use larmor_kernel::calibration::estimate_restoration_levels;
use larmor_kernel::problem::{Inpaint, InpaintPlan};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, open_as, problem};

record! {
    /// Minimises |mask (u - input)|^2 / 2 + R(u). Input and output are `[point][channel]`.
    /// The mask has a byte for each point, not zero where it is known; other points may hold anything.
    /// With a mask of `NULL` and length 0 all are known, which is denoising with a choice of method.
    growable struct larmor_inpaint_plan {
        size: u32,
        shape: larmor_shape,
        /// 1 for real data, 2 for complex, 3 for colour. Default: 1.
        channels: u32,
        /// `LARMOR_TGV` or `LARMOR_TV`.
        regulariser: u32,
        method: u32,
    }
}

impl larmor_inpaint_plan {
    fn check<T>(&self) -> Result<InpaintPlan, Refusal> {
        Ok(
            InpaintPlan::new(self.shape.check()?, regulariser(self.regulariser)?)
                .with_channels(or_one(self.channels))
                .with_method(method::<T>(self.method)?),
        )
    }
}

problem!(Inpaint);

workspace_query!(
    /// The workspace that `larmor_inpaint_init` needs.
    fn larmor_inpaint_workspace<T>(plan: larmor_inpaint_plan) = plan.check::<T>()?.workspace_len(1)
);

export!(
    /// Sets `alpha` and `beta` from the noise in the known points, as the `larmor` command does.
    fn larmor_inpaint_weights<T>(
        plan: *const larmor_inpaint_plan,
        settings: *mut larmor_settings<T>,
        input: *const T,
        input_len: usize,
        mask: *const u8,
        mask_len: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise. No buffer is borrowed any more when the settings are written.
        unsafe {
            let plan = Growable::read(plan)?.check::<T>()?;
            let mut chosen = Growable::read(settings)?;
            let input = claims.input(input, input_len, plan.image_len())?;
            let mask = claims.optional(mask, mask_len, plan.shape.points())?;
            let levels = estimate_restoration_levels(plan.shape, plan.channels, input, mask)?;
            chosen.write_with(Some(levels.inpaint_weights()), settings)
        }
    }
);

export!(
    /// Starts a run. Input and mask are read only during this call. The output and the workspace
    /// belong to the solver for as long as it is used, and the output may be read after `larmor_finish`.
    fn larmor_inpaint_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_inpaint_plan,
        settings: *const larmor_settings<T>,
        input: *const T,
        input_len: usize,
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
            let plan = Growable::read(plan)?.check::<T>()?;
            let settings = Growable::read(settings)?.to_kernel();
            let input = slot.claims.input(input, input_len, plan.image_len())?;
            let mask = slot.claims.optional(mask, mask_len, plan.shape.points())?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            let solver = Inpaint::new(plan, settings, input, mask, output, workspace, engine)?;
            slot.fill(solver)
        }
    }
);

export!(
    /// Starts a run on the next frame from the last result. The mask may differ.
    /// After an error nothing has changed.
    fn larmor_inpaint_next_frame<T>(
        solver: *mut larmor_solver,
        input: *const T,
        input_len: usize,
        mask: *const u8,
        mask_len: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe {
            let (solver, mut claims) = open_as::<Inpaint<'static, T>>(solver)?;
            let plan = solver.plan();
            let input = claims.input(input, input_len, plan.image_len())?;
            solver.next_frame(input, claims.optional(mask, mask_len, plan.shape.points())?)?;
        }
        Ok(LARMOR_OK)
    }
);
