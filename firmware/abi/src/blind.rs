//! The kernel of an unknown blur.

use core::ffi::c_void;

use larmor_kernel::problem::{Blind, BlindPlan, BlindSettings};

use crate::buffers::Growable;
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

record! {
    /// Finds the kernel that blurred a picture, for `larmor_deblur_init` to undo. The input is
    /// `[point][channel]`, and the output is the kernel: non-negative, of sum 1, centred on index N / 2.
    /// A step is one round of some 300 FFTs. Of the settings it reads only `max_iterations`.
    growable struct larmor_blind_plan {
        size: u32,
        /// Two axes.
        shape: larmor_shape,
        /// Two axes, each at most half as long as the shape's.
        kernel: larmor_shape,
        /// Default: 1.
        channels: u32,
    }
}

impl larmor_blind_plan {
    fn check(&self) -> Result<BlindPlan, Refusal> {
        Ok(BlindPlan::new(self.shape.check()?, self.kernel.check()?)
            .with_channels(or_one(self.channels)))
    }
}

problem!(Blind, kernel);

workspace_query!(
    /// The workspace that `larmor_blind_init` needs.
    fn larmor_blind_workspace<T>(plan: larmor_blind_plan) = plan.check()?.workspace_len(1)
);

export!(
    /// Starts a run. The input is read only during this call. The output and the workspace belong to
    /// the solver for as long as it is used, and the output may be read after `larmor_finish`.
    fn larmor_blind_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_blind_plan,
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
            let stated = Growable::read(settings)?.to_kernel();
            let settings =
                BlindSettings::default().with_max_iterations(stated.stopping.max_iterations);
            let input = slot.claims.input(input, input_len, plan.image_len())?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.kernel_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.fill(Blind::new(
                plan, settings, input, output, workspace, engine,
            )?)
        }
    }
);

next_frame!(
    /// Starts afresh on the next frame. After an error nothing has changed.
    fn larmor_blind_next_frame(Blind, image)
);
