//! Denoising a tile at a time.

use core::ffi::c_void;

use larmor_kernel::calibration::{estimate_stored_levels, stored_levels_workspace_len};
use larmor_kernel::problem::{DenoisePlan, Store, TiledDenoise, TiledDenoisePlan};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

record! {
    /// The problem of `larmor_denoise_plan`, for an image that need not be in memory.
    growable struct larmor_tiled_plan {
        size: u32,
        shape: larmor_shape,
        /// 1 for real data, 2 for complex, 3 for colour. Default: 1.
        channels: u32,
        /// `LARMOR_TGV` or `LARMOR_TV`.
        regulariser: u32,
        /// The points solved at once. Along each axis: all, or fewer and over two margins.
        tile: larmor_shape,
        /// The points at a tile's edge that are left to its neighbour. Default: what suits the
        /// automatic weights, which is 32 for an image.
        margin: u32,
    }
}

pub(crate) type Reader = Option<unsafe extern "C" fn(*mut c_void, usize, *mut c_void, usize)>;
pub(crate) type Writer = Option<unsafe extern "C" fn(*mut c_void, usize, *const c_void, usize)>;

/// The declarations of [`Reader`] and [`Writer`].
#[cfg(test)]
pub(crate) const CALLBACKS: &str = "\
// These move count scalars of an image that is [point][channel], from scalar start on. They must
// not use the solver. One that fails should note that in its context, for the loop to see.
typedef void (*larmor_reader)(void *context, size_t start, void *values, size_t count);
typedef void (*larmor_writer)(void *context, size_t start, const void *values, size_t count);
";

struct Callbacks {
    read: Reader,
    write: Writer,
    context: *mut c_void,
}

impl<T> Store<T> for Callbacks {
    fn read(&mut self, start: usize, values: &mut [T]) {
        if let Some(read) = self.read {
            let (place, count) = (values.as_mut_ptr().cast(), values.len());
            // SAFETY: the C caller supplied the function together with its context.
            unsafe { read(self.context, start, place, count) };
        }
    }

    fn write(&mut self, start: usize, values: &[T]) {
        if let Some(write) = self.write {
            // SAFETY: as for reading.
            unsafe { write(self.context, start, values.as_ptr().cast(), values.len()) };
        }
    }
}

impl larmor_tiled_plan {
    fn check(&self) -> Result<TiledDenoisePlan, Refusal> {
        let image = DenoisePlan::new(self.shape.check()?, regulariser(self.regulariser)?)
            .with_channels(or_one(self.channels));
        let usual = TiledDenoisePlan::new(image, self.tile.check()?);
        Ok(match self.margin {
            0 => usual,
            margin => usual.with_margin(margin as usize),
        })
    }
}

problem!(TiledDenoise<Callbacks>, finish);

workspace_query!(
    /// The workspace that `larmor_tiled_init` needs. It depends on the tile, and not on the image.
    fn larmor_tiled_workspace<T>(plan: larmor_tiled_plan) = plan.check()?.workspace_len(1)
);

workspace_query!(
    /// The workspace that `larmor_tiled_weights` needs: 9 rows of an image, or 5 planes of a volume.
    fn larmor_tiled_weights_workspace<T>(plan: larmor_tiled_plan) = {
        let image = plan.check()?.image;
        stored_levels_workspace_len(image.shape, image.channels)
    }
);

export!(
    /// As `larmor_denoise_weights`, of the input that `read` gives.
    fn larmor_tiled_weights<T>(
        plan: *const larmor_tiled_plan,
        settings: *mut larmor_settings<T>,
        read: Reader,
        context: *mut c_void,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        refuse_unless(read.is_some(), LARMOR_ERROR_NULL)?;
        // SAFETY: the caller's promise. The workspace is no longer borrowed when the settings are written.
        unsafe {
            let image = Growable::read(plan)?.check()?.image;
            let (shape, channels) = (image.shape, image.channels);
            let mut chosen = Growable::read(settings)?;
            let needed = stored_levels_workspace_len(shape, channels);
            let workspace = Claims::default().workspace(workspace, workspace_bytes, needed)?;
            let store = &mut Callbacks {
                read,
                write: None,
                context,
            };
            let levels = estimate_stored_levels(shape, channels, store, workspace)?;
            chosen.write_with(levels.weights(), settings)
        }
    }
);

export!(
    /// Reads the whole input once, and starts a run. A step is one iteration on one tile, and may
    /// write that tile and read the next. `larmor_finish` ends this run: it writes the present
    /// tile as it is, and the input in place of those to come.
    fn larmor_tiled_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_tiled_plan,
        settings: *const larmor_settings<T>,
        read: Reader,
        write: Writer,
        context: *mut c_void,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        refuse_unless(read.is_some() && write.is_some(), LARMOR_ERROR_NULL)?;
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used. The output is empty.
        unsafe {
            let plan = Growable::read(plan)?.check()?;
            let settings = Growable::read(settings)?.to_kernel();
            let (_, workspace, engine) = slot.buffers(
                (core::ptr::dangling_mut::<T>(), 0, 0),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            let store = Callbacks {
                read,
                write,
                context,
            };
            slot.fill(TiledDenoise::new(plan, settings, store, workspace, engine)?)
        }
    }
);
