//! Denoising.

use core::ffi::c_void;

use larmor_kernel::calibration::estimate_image_levels;
use larmor_kernel::problem::{Denoise, DenoisePlan};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

record! {
    /// Minimises |u - input|^2 / 2 + R(u). Input and output are `[point][channel]`.
    growable struct larmor_denoise_plan {
        size: u32,
        shape: larmor_shape,
        /// 1 for real data, 2 for complex, 3 for colour. Default: 1.
        channels: u32,
        /// `LARMOR_TGV` or `LARMOR_TV`.
        regulariser: u32,
    }
}

impl larmor_denoise_plan {
    fn check(&self) -> Result<DenoisePlan, Refusal> {
        Ok(
            DenoisePlan::new(self.shape.check()?, regulariser(self.regulariser)?)
                .with_channels(or_one(self.channels)),
        )
    }
}

problem!(Denoise);

workspace_query!(
    /// The workspace that `larmor_denoise_init` needs.
    fn larmor_denoise_workspace<T>(plan: larmor_denoise_plan) = plan.check()?.workspace_len(1)
);

export!(
    /// Sets `alpha` and `beta` from the noise in `input`, as the `larmor` command does.
    /// On `LARMOR_NOISELESS` there is nothing to remove.
    fn larmor_denoise_weights<T>(
        plan: *const larmor_denoise_plan,
        settings: *mut larmor_settings<T>,
        input: *const T,
        input_len: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise. The input is no longer borrowed when the settings are written.
        unsafe {
            let plan = Growable::read(plan)?.check()?;
            let mut chosen = Growable::read(settings)?;
            let input = Claims::default().input(input, input_len, plan.image_len())?;
            let levels = estimate_image_levels(plan.shape, plan.channels, input)?;
            chosen.write_with(levels.weights(), settings)
        }
    }
);

export!(
    /// Starts a run. The input is read at every step. The output and the workspace belong to the
    /// solver for as long as it is used, and the output may be read after `larmor_finish`.
    fn larmor_denoise_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_denoise_plan,
        settings: *const larmor_settings<T>,
        input: *const T,
        input_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let plan = Growable::read(plan)?.check()?;
            let settings = Growable::read(settings)?.to_kernel();
            let input = slot.claims.input(input, input_len, plan.image_len())?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            let solver = Denoise::new(plan, settings, input, output, workspace, engine)?;
            slot.fill(solver)
        }
    }
);

next_frame!(
    /// Starts a run on the next frame from the last result. The input may be the same buffer,
    /// refilled. After an error, step only if the old input is still as it was.
    fn larmor_denoise_next_frame(Denoise, image)
);
