//! From a receiver's readouts to the image.

mod cores;
mod state;

use core::cell::Cell;
use core::ffi::c_void;

use larmor_kernel::pipeline::{Readout, Role, Stream, StreamPlan};

#[cfg(test)]
pub(crate) use cores::JOIN;
pub(crate) use cores::Join;

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::pipeline::options;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, open_as};
use cores::Cores;
use state::{Fixed, State};

record! {
    /// The reconstruction of `larmor recon`, with the same bytes, from readouts that come one at a time.
    /// Push a frame's readouts, call `larmor_step` until it stops running, and then `larmor_finish`. The
    /// first step closes the frame, and any step may refuse it. No call but `larmor_stream_init` takes
    /// more instructions than two steps of the solver.
    growable struct larmor_stream_plan {
        size: u32,
        /// The image's two or three axes. Readouts run along the last.
        shape: larmor_shape,
        /// Default: 1.
        coils: u32,
        /// The samples in a whole readout, if it is oversampled. Default: the image's width.
        samples: u32,
        /// The most different lines that a frame has for its image. Default: all.
        lines: u32,
        /// The same for a calibration scan of its own. Default: none.
        calibration_lines: u32,
        /// Compress to this many coils, which saves time. Default: keep all.
        virtual_coils: u32,
        /// The most sets of maps. Default: 2, which unfolds an object that is larger than the view.
        map_sets: u32,
        /// 1 for one set of maps on a coarse grid, as with `--low-memory`.
        low_memory: u32,
        /// 1 to leave room for the maps to last from frame to frame.
        keeps_maps: u32,
        regulariser: u32,
        method: u32,
        /// The cores that share the work, once `larmor_stream_lend` has said how. Default: 1.
        cores: u32,
        /// The `LARMOR_DEFECT_` bits of what not to look for.
        uncorrected: u32,
        /// Multiplies the weights that follow from the data. Default: 1.
        strength: f64,
    }
}

constants! {
    /// What a readout is for.
    roles: u32 {
        /// A line of the image. The fully sampled lines at the centre calibrate the maps too.
        LARMOR_ROLE_IMAGE = 0,
        /// A line of a scan that is only for the maps.
        LARMOR_ROLE_CALIBRATION = 1,
        /// Samples without excitation. They whiten the coils, until a later frame brings its own.
        LARMOR_ROLE_NOISE = 2,
    }
}

constants! {
    /// The types of a readout's numbers.
    formats: u32 {
        LARMOR_FORMAT_INT16 = 0,
        LARMOR_FORMAT_INT32 = 1,
        LARMOR_FORMAT_FLOAT = 2,
    }
}

record! {
    /// One readout of every coil. Its values are `[coil][sample]`, each a real and an imaginary part.
    growable struct larmor_readout {
        size: u32,
        role: u32,
        format: u32,
        /// Its row of k-space: y, or z * height + y. The centre is at index N / 2 of each axis.
        line: u32,
        /// How many samples of a whole readout are missing at its start, as in an asymmetric echo.
        first: u32,
        /// 1 if the values are `[sample][coil]`.
        by_sample: u32,
    }
}

fn switch(value: u32) -> Result<bool, Refusal> {
    refuse_unless(value <= 1, LARMOR_ERROR_PARAMETER).map(|()| value == 1)
}

impl larmor_stream_plan {
    fn check<T>(&self) -> Result<StreamPlan, Refusal> {
        let or = |count: u32, default| if count == 0 { default } else { count as usize };
        let usual = StreamPlan::new(self.shape.check()?, or_one(self.coils));
        let plan = usual
            .with_samples(or(self.samples, usual.samples))
            .with_lines(or(self.lines, usual.lines))
            .with_calibration_lines(self.calibration_lines as usize)
            .with_virtual_coils(or(self.virtual_coils, usual.virtual_coils))
            .with_map_sets(or(self.map_sets, usual.map_sets))
            .with_low_memory(switch(self.low_memory)?)
            .with_keeps_maps(switch(self.keeps_maps)?)
            .with_regulariser(regulariser(self.regulariser)?)
            .with_method(method::<T>(self.method)?);
        plan.check()?;
        Ok(plan)
    }

    fn workspace_len<T>(&self) -> Result<usize, Refusal> {
        let len = self.check::<T>()?.workspace_len(or_one(self.cores));
        Ok(len.saturating_add(StreamPlan::STATE_BYTES / size_of::<T>()))
    }
}

workspace_query!(
    /// The workspace that `larmor_stream_init` needs. It holds the samples and the maps too.
    fn larmor_stream_workspace<T>(plan: larmor_stream_plan) = plan.workspace_len::<T>()?
);

export!(
    /// Opens the first frame. An `alpha` or a `beta` of 0 follows from the data. The preview has a value
    /// for each point, or is `NULL, 0`. The output is `[point]`, complex, in the units of the samples, and
    /// zero where no coil sees. All buffers belong to the solver for as long as it is used. The output may
    /// be read from `larmor_finish` until the next frame's first step.
    fn larmor_stream_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_stream_plan,
        settings: *const larmor_settings<T>,
        preview: *mut T,
        preview_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used. The start of the
        // workspace has room for what is written there, and the stream gets only the rest.
        unsafe {
            let stated: larmor_stream_plan = Growable::read(plan)?;
            let (plan, mut options) = (
                stated.check::<T>()?,
                options(Growable::read(settings)?, stated.uncorrected),
            );
            options.strength = if stated.strength == 0.0 {
                1.0
            } else {
                stated.strength
            };
            let (output, workspace, engine) = slot.buffers::<T>(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, stated.workspace_len::<T>()?),
            )?;
            let preview = match preview.is_null() && preview_len == 0 {
                true => &mut [],
                false => slot
                    .claims
                    .output(preview, preview_len, plan.shape.points())?,
            };
            let (reserved, workspace) =
                workspace.split_at_mut(StreamPlan::STATE_BYTES / size_of::<T>());
            let (fixed, join) = (
                Fixed::place(reserved),
                Cell::new((None, core::ptr::null_mut())),
            );
            (&raw mut (*fixed).cores).write(Cores {
                count: or_one(stated.cores),
                join,
            });
            let engine = engine.run_by(&(*fixed).cores);
            (&raw mut (*fixed).stream).write(Stream::new(plan, &options, workspace, engine)?);
            slot.fill(State::new(fixed, output, preview))
        }
    }
);

export!(
    /// Takes a readout, whose values are read only during this call. Lines may come in any order or not at
    /// all, and one that comes again is averaged. A readout that is refused changes nothing.
    /// `LARMOR_ERROR_SHORT` means that it is one line more than the plan has room for.
    fn larmor_stream_push<T>(
        solver: *mut larmor_solver,
        readout: *const larmor_readout,
        values: *const c_void,
        values_bytes: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe {
            let ((state, claims), readout) =
                (open_as::<State<T>>(solver)?, Growable::read(readout)?);
            let push = match readout.format {
                LARMOR_FORMAT_INT16 => push::<T, i16>,
                LARMOR_FORMAT_INT32 => push::<T, i32>,
                LARMOR_FORMAT_FLOAT => push::<T, f32>,
                _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
            };
            push(state.receiver()?, claims, &readout, values, values_bytes)
        }
    }
);

/// # Safety
/// As for [`Claims::input`].
unsafe fn push<T: Scalar, S: Copy + Into<f64>>(
    stream: &mut Stream<'_, T>,
    mut claims: Claims,
    readout: &larmor_readout,
    values: *const c_void,
    bytes: usize,
) -> Outcome {
    let role = match readout.role {
        LARMOR_ROLE_IMAGE => Role::Image,
        LARMOR_ROLE_CALIBRATION => Role::Calibration,
        LARMOR_ROLE_NOISE => Role::Noise,
        _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
    };
    refuse_unless(bytes.is_multiple_of(size_of::<S>()), LARMOR_ERROR_PARAMETER)?;
    let len = bytes / size_of::<S>();
    // SAFETY: the caller's promise.
    let values = unsafe { claims.input(values.cast::<S>(), len, len)? };
    let line = Readout::new(role, readout.line as usize, values).with_first(readout.first as usize);
    stream.push(&line.with_by_sample(switch(readout.by_sample)?))?;
    Ok(LARMOR_OK)
}

export!(
    /// Brings the preview up to date: the root sum of squares of the zero-filled coil images. Call it until
    /// it returns `LARMOR_OK` in place of `LARMOR_RUNNING`; readouts that come in between may be only partly in it. A frame's first
    /// steps do the same, so the preview lasts until the next frame's is asked for.
    fn larmor_stream_preview<T>(solver: *mut larmor_solver) -> Outcome {
        // SAFETY: the caller's promise.
        let (state, _) = unsafe { open_as::<State<T>>(solver)? };
        refuse_unless(state.has_preview(), LARMOR_ERROR_NULL)?;
        Ok(if state.preview()? {
            LARMOR_OK
        } else {
            LARMOR_RUNNING
        })
    }
);

export!(
    /// Ends the frame wherever it is, and opens the next. With `reuse_maps` 1, that takes the last maps that
    /// were estimated, if there are any, and needs no fully sampled centre. A frame that was refused
    /// leaves no trace.
    fn larmor_stream_next_frame<T>(solver: *mut larmor_solver, reuse_maps: u32) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe { open_as::<State<T>>(solver)? }
            .0
            .next_frame(switch(reuse_maps)?)
    }
);

export!(
    /// Lends the plan's further cores. They change no bit. `NULL` takes them back.
    fn larmor_stream_lend<T>(
        solver: *mut larmor_solver,
        join: Join,
        context: *mut c_void,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        let cores = unsafe { open_as::<State<T>>(solver)? }.0.cores();
        refuse_unless(cores.count > 1, LARMOR_ERROR_PARAMETER)?;
        cores.join.set((join, context));
        Ok(LARMOR_OK)
    }
);
