//! Deblurring with a known kernel.

use core::ffi::c_void;

use larmor_kernel::calibration::estimate_restoration_levels;
use larmor_kernel::problem::{Boundary, Deblur, DeblurPlan};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

constants! {
    /// What lies beyond the edges of a blurred picture.
    boundaries: u32 {
        /// Nothing is assumed.
        LARMOR_BOUNDARY_OPEN = 0,
        /// The picture wraps around: faster and smaller, but any that does not will ring.
        LARMOR_BOUNDARY_PERIODIC = 1,
    }
}

record! {
    /// Minimises |kernel * u - input|^2 / 2 + R(u). Input and output are `[point][channel]`.
    /// The kernel is real, centred on index N / 2, and used as given for every channel.
    growable struct larmor_deblur_plan {
        size: u32,
        shape: larmor_shape,
        /// As many axes as the shape, and none longer.
        kernel: larmor_shape,
        /// 1 for real data, 2 for complex, 3 for colour. Default: 1.
        channels: u32,
        boundary: u32,
        regulariser: u32,
        method: u32,
    }
}

impl larmor_deblur_plan {
    fn check<T>(&self) -> Result<DeblurPlan, Refusal> {
        let boundary = match self.boundary {
            LARMOR_BOUNDARY_OPEN => Boundary::Open,
            LARMOR_BOUNDARY_PERIODIC => Boundary::Periodic,
            _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
        };
        let (shape, kernel) = (self.shape.check()?, self.kernel.check()?);
        Ok(
            DeblurPlan::new(shape, kernel, regulariser(self.regulariser)?)
                .with_channels(or_one(self.channels))
                .with_boundary(boundary)
                .with_method(method::<T>(self.method)?),
        )
    }
}

problem!(Deblur);

workspace_query!(
    /// The workspace that `larmor_deblur_init` needs.
    fn larmor_deblur_workspace<T>(plan: larmor_deblur_plan) = plan.check::<T>()?.workspace_len(1)
);

export!(
    /// Sets `alpha` and `beta` from the noise in `input` and from the kernel, as the `larmor` command does.
    fn larmor_deblur_weights<T>(
        plan: *const larmor_deblur_plan,
        settings: *mut larmor_settings<T>,
        input: *const T,
        input_len: usize,
        kernel: *const T,
        kernel_len: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise. No buffer is borrowed any more when the settings are written.
        unsafe {
            let plan = Growable::read(plan)?.check::<T>()?;
            let mut chosen = Growable::read(settings)?;
            let input = claims.input(input, input_len, plan.image_len())?;
            let kernel = claims.input(kernel, kernel_len, plan.kernel_len())?;
            let levels = estimate_restoration_levels(plan.shape, plan.channels, input, &[])?;
            chosen.write_with(Some(levels.deblur_weights(kernel)?), settings)
        }
    }
);

export!(
    /// Starts a run. Input and kernel are read only during this call. The output and the workspace
    /// belong to the solver for as long as it is used, and the output may be read after `larmor_finish`.
    fn larmor_deblur_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_deblur_plan,
        settings: *const larmor_settings<T>,
        input: *const T,
        input_len: usize,
        kernel: *const T,
        kernel_len: usize,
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
            let kernel = slot.claims.input(kernel, kernel_len, plan.kernel_len())?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.build(|place| {
                Deblur::new_in(
                    place, plan, settings, input, kernel, output, workspace, engine,
                )
            })
        }
    }
);

next_frame!(
    /// Starts a run on the next frame from the last result. The kernel stays.
    /// After an error nothing has changed.
    fn larmor_deblur_next_frame(Deblur, image)
);
