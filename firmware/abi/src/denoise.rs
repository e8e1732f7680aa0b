//! Denoising.

use core::ffi::c_void;
use core::ops::Range;

use larmor_kernel::calibration::estimate_image_levels;
use larmor_kernel::problem::{Denoise, DenoisePlan};
use larmor_kernel::solver::{Progress, Solver, Status};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, open_as, problem};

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

/// A denoiser whose input, unlike in Rust, may be refilled under it.
struct Frames<'a, T> {
    solver: Denoise<'a, T>,
    /// None once a refused frame has replaced it.
    input: Option<Range<*const T>>,
}

impl<'a, T: Scalar> Frames<'a, T> {
    fn next(&mut self, input: &'a [T]) -> Outcome {
        let new = input.as_ptr_range();
        self.input
            .take_if(|old| old.start < new.end && new.start < old.end);
        self.solver.next_frame(input)?;
        self.input = Some(new);
        Ok(LARMOR_OK)
    }

    fn image(&mut self) {
        self.solver.image();
    }
}

impl<T: Scalar> Solver<T> for Frames<'_, T> {
    fn step(&mut self) -> Status {
        match self.input {
            Some(_) => self.solver.step(),
            None => self.progress().status,
        }
    }

    fn progress(&self) -> Progress<T> {
        let mut progress = self.solver.progress();
        if self.input.is_none() && progress.status == Status::Running {
            progress.status = Status::Stalled;
        }
        progress
    }
}

problem!(Frames);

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
            let input = Some(input.as_ptr_range());
            slot.fill(Frames { solver, input })
        }
    }
);

export!(
    /// Starts a run on the next frame from the last result. The input may be the same buffer, refilled.
    /// After an error nothing has changed, unless bad data has replaced the old input. The old run then
    /// counts as stalled, so that no step reads that.
    fn larmor_denoise_next_frame<T>(
        solver: *mut larmor_solver,
        input: *const T,
        input_len: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise, which lasts for as long as the solver reads the input.
        unsafe {
            let (frames, mut claims) = open_as::<Frames<'static, T>>(solver)?;
            frames.next(claims.input(input, input_len, frames.solver.plan().image_len())?)
        }
    }
);
