//! Denoising with learned dictionaries.

use core::ffi::c_void;

use larmor_kernel::problem::{DictionaryDenoise, DictionaryPlan};

use crate::buffers::Growable;
use crate::code::*;
use crate::settings::*;
use crate::solver::{Vacancy, larmor_solver, problem};

record! {
    /// Denoises `[point][channel]` with a dictionary that it learns for each channel. Of the settings
    /// it reads the stopping, and `alpha` as the threshold, or else `noise`, from which that follows.
    struct larmor_dictionary_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        channels: u32,
    }
}

// SAFETY: integers alone.
unsafe impl Growable for larmor_dictionary_plan {}

/// # Safety
/// As for [`Growable::read`].
unsafe fn read_plan(plan: *const larmor_dictionary_plan) -> Result<DictionaryPlan, Refusal> {
    // SAFETY: the caller's promise.
    let plan = unsafe { Growable::read(plan)? };
    Ok(DictionaryPlan::new(plan.shape.check()?).with_channels(plan.channels.max(1) as usize))
}

problem!(DictionaryDenoise);

export!(
    /// The workspace that `larmor_dictionary_init` needs.
    fn larmor_dictionary_workspace<T>(
        plan: *const larmor_dictionary_plan,
        need: *mut larmor_need,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe { state_need::<T>(need, read_plan(plan)?.workspace_len(1)) }
    }
);

export!(
    /// Starts a run. The input is read only during this call.
    fn larmor_dictionary_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_dictionary_plan,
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
            let (plan, stated) = (read_plan(plan)?, Growable::read(settings)?);
            let threshold = if stated.alpha == T::ZERO {
                DictionaryDenoise::threshold_for(stated.noise)
            } else {
                stated.alpha
            };
            let input = vacancy.claims.input(input, input_len, plan.image_len())?;
            let (engine, claims) = (vacancy.engine(), &mut vacancy.claims);
            let output = claims.output(output, output_len, plan.image_len())?;
            let workspace = claims.workspace(workspace, workspace_bytes, plan.workspace_len(1))?;
            let stopping = stated.to_kernel().stopping;
            vacancy.fill(DictionaryDenoise::new(
                plan, threshold, stopping, input, output, workspace, engine,
            )?)
        }
    }
);
