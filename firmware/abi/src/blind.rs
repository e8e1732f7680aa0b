//! The kernel of an unknown blur.

use core::ffi::c_void;

use larmor_kernel::problem::{Blind, BlindPlan, BlindSettings};

use crate::buffers::Growable;
use crate::code::*;
use crate::settings::*;
use crate::solver::{Vacancy, larmor_solver, problem};

record! {
    /// Finds the kernel that blurred a picture, for `larmor_deblur_init` to undo. The input is
    /// `[point][channel]`, and the output is the kernel: non-negative, of sum 1, centred on index N / 2.
    /// A step is one round of some 300 FFTs. Of the settings it reads only `max_iterations`.
    struct larmor_blind_plan {
        size: u32,
        /// Two axes.
        shape: larmor_shape,
        /// Two axes, each at most half as long as the shape's.
        kernel: larmor_shape,
        /// Default: 1.
        channels: u32,
    }
}

// SAFETY: integers alone.
unsafe impl Growable for larmor_blind_plan {}

/// # Safety
/// As for [`Growable::read`].
unsafe fn read_plan(plan: *const larmor_blind_plan) -> Result<BlindPlan, Refusal> {
    // SAFETY: the caller's promise.
    let plan = unsafe { Growable::read(plan)? };
    Ok(BlindPlan::new(plan.shape.check()?, plan.kernel.check()?)
        .with_channels(plan.channels.max(1) as usize))
}

problem!(Blind, kernel);

export!(
    /// The workspace that `larmor_blind_init` needs.
    fn larmor_blind_workspace<T>(
        plan: *const larmor_blind_plan,
        need: *mut larmor_need,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe { state_need::<T>(need, read_plan(plan)?.workspace_len(1)) }
    }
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
        let mut vacancy = Vacancy::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let (plan, stated) = (read_plan(plan)?, Growable::read(settings)?.to_kernel());
            let settings =
                BlindSettings::default().with_max_iterations(stated.stopping.max_iterations);
            let input = vacancy.claims.input(input, input_len, plan.image_len())?;
            let (output, workspace, engine) = vacancy.buffers(
                (output, output_len, plan.kernel_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            vacancy.fill(Blind::new(
                plan, settings, input, output, workspace, engine,
            )?)
        }
    }
);

next_frame!(
    /// Starts afresh on the next frame. After an error nothing has changed.
    fn larmor_blind_next_frame(Blind, image)
);
