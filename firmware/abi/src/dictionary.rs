//! Denoising with learned dictionaries.

use core::ffi::c_void;

use larmor_kernel::calibration::estimate_image_levels;
use larmor_kernel::problem::{DictionaryDenoise, DictionaryDenoisePlan, DictionaryDenoiseSettings};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

record! {
    /// Denoises `[point][channel]` with a dictionary that it learns for each channel. Of the settings
    /// it reads the stopping, and `alpha` as the threshold, or else `noise`, from which that follows.
    growable struct larmor_dictionary_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        channels: u32,
    }
}

impl larmor_dictionary_plan {
    fn check(&self) -> Result<DictionaryDenoisePlan, Refusal> {
        Ok(DictionaryDenoisePlan::new(self.shape.check()?).with_channels(or_one(self.channels)))
    }
}

problem!(DictionaryDenoise);

workspace_query!(
    /// The workspace that `larmor_dictionary_init` needs.
    fn larmor_dictionary_workspace<T>(plan: larmor_dictionary_plan) = plan.check()?.workspace_len(1)
);

export!(
    /// Sets `noise` from `input`, and `alpha` from that, as the `larmor` command does.
    /// On `LARMOR_NOISELESS` there is nothing to remove.
    fn larmor_dictionary_weights<T>(
        plan: *const larmor_dictionary_plan,
        settings: *mut larmor_settings<T>,
        input: *const T,
        input_len: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise. The input is no longer borrowed when the settings are written.
        unsafe {
            let plan = Growable::read(plan)?.check()?;
            let mut chosen = Growable::read(settings)?;
            let input = Claims::default().input(input, input_len, plan.image_len())?;
            chosen.noise = estimate_image_levels(plan.shape, plan.channels, input)?.noise;
            chosen.alpha = DictionaryDenoiseSettings::for_noise(chosen.noise).threshold;
            chosen.write(settings)?;
            Ok(if chosen.alpha > T::ZERO {
                LARMOR_OK
            } else {
                LARMOR_NOISELESS
            })
        }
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
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let plan = Growable::read(plan)?.check()?;
            let stated = Growable::read(settings)?;
            let settings = if stated.alpha == T::ZERO {
                DictionaryDenoiseSettings::for_noise(stated.noise)
            } else {
                DictionaryDenoiseSettings::new(stated.alpha)
            };
            let settings = settings.with_stopping(stated.stopping_or(settings.stopping));
            let input = slot.claims.input(input, input_len, plan.image_len())?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.fill(DictionaryDenoise::new(
                plan, settings, input, output, workspace, engine,
            )?)
        }
    }
);

next_frame!(
    /// Starts a run on the next frame, with the dictionaries learned so far.
    /// After an error nothing has changed.
    fn larmor_dictionary_next_frame(DictionaryDenoise, image)
);
