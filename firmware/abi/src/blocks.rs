//! The building blocks of a reconstruction, each as one call.

use core::ffi::c_void;

use larmor_kernel::calibration::{CoilTransform, root_sum_of_squares, zero_filled_workspace_len};
use larmor_kernel::linalg::Fft;
use larmor_kernel::problem::Scan;
use larmor_kernel::{Engine, Error, Shape};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::sense::read_scan;
use crate::settings::*;

record! {
    /// Complex data, `[coil][point]`. A mask has a byte for each point, not zero where it was sampled.
    growable struct larmor_coils_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        coils: u32,
    }
}

impl larmor_coils_plan {
    fn check(&self) -> Result<(Shape, usize), Refusal> {
        Ok((self.shape.check()?, or_one(self.coils)))
    }
}

fn scalars((shape, coils): (Shape, usize)) -> usize {
    shape.points().saturating_mul(coils).saturating_mul(2)
}

constants! {
    /// Directions of the FFT.
    directions: u32 {
        /// From the image to k-space.
        LARMOR_FFT_FORWARD = 0,
        LARMOR_FFT_INVERSE = 1,
    }
}

workspace_query!(
    /// The workspace that `larmor_fft` needs.
    fn larmor_fft_workspace<T>(plan: larmor_coils_plan) = Fft::<T>::workspace_len(plan.check()?.0, 1)
);

export!(
    /// Transforms every coil in place, along all axes. The FFT is unitary, centred on index N / 2, and
    /// takes any length. Each call makes its tables anew, so give it all coils at once.
    fn larmor_fft<T>(
        plan: *const larmor_coils_plan,
        direction: u32,
        data: *mut T,
        data_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise.
        unsafe {
            let sizes @ (shape, _) = Growable::read(plan)?.check()?;
            let data = claims.in_place(data, data_len, scalars(sizes))?;
            let needed = Fft::<T>::workspace_len(shape, 1);
            let workspace = claims.workspace(workspace, workspace_bytes, needed)?;
            let mut fft = Fft::new(shape, workspace, Engine::serial())?;
            match direction {
                LARMOR_FFT_FORWARD => fft.forward(data)?,
                LARMOR_FFT_INVERSE => fft.inverse(data)?,
                _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
            }
        }
        Ok(LARMOR_OK)
    }
);

workspace_query!(
    /// The workspace that `larmor_rss` needs.
    fn larmor_rss_workspace<T>(plan: larmor_coils_plan) = zero_filled_workspace_len(plan.check()?.0, 1)
);

export!(
    /// Writes a real value for each point: the root sum of squares of the zero-filled coil images.
    fn larmor_rss<T>(
        plan: *const larmor_coils_plan,
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise.
        unsafe {
            let sizes @ (shape, _) = Growable::read(plan)?.check()?;
            let scan = read_scan(
                &mut claims,
                (sizes.0, sizes.1, 0),
                None,
                (kspace, kspace_len),
                (mask, mask_len),
            )?;
            let output = claims.output(output, output_len, shape.points())?;
            let needed = zero_filled_workspace_len(shape, 1);
            let workspace = claims.workspace(workspace, workspace_bytes, needed)?;
            root_sum_of_squares(&scan, output, workspace, Engine::serial())?;
        }
        Ok(LARMOR_OK)
    }
);

/// Finds a transform from k-space, and applies it to that and to any maps.
///
/// # Safety
/// Each pointer must be null, or valid for its length.
unsafe fn mix_coils<T: Scalar>(
    mut claims: Claims,
    plan: *const larmor_coils_plan,
    (kspace, kspace_len): (*mut T, usize),
    (mask, mask_len): (*const u8, usize),
    (maps, maps_len): (*mut T, usize),
    (workspace, workspace_bytes): (*mut c_void, usize),
    find: impl for<'w> FnOnce(&Scan<'_, T>, &'w mut [T]) -> Result<CoilTransform<'w, T>, Error>,
) -> Outcome {
    // SAFETY: the caller's promise.
    unsafe {
        let sizes @ (shape, coils) = Growable::read(plan)?.check()?;
        let mask = claims.input(mask, mask_len, shape.points())?;
        let kspace = claims.in_place(kspace, kspace_len, scalars(sizes))?;
        refuse_unless(maps_len.is_multiple_of(kspace.len()), LARMOR_ERROR_SHORT)?;
        let maps = match maps_len {
            0 => None,
            _ => Some(claims.in_place(maps, maps_len, maps_len)?),
        };
        let needed = CoilTransform::<T>::workspace_len(coils);
        let workspace = claims.workspace(workspace, workspace_bytes, needed)?;
        let mut transform = find(&Scan::new(shape, coils, kspace, mask)?, workspace)?;
        for data in [Some(kspace), maps].into_iter().flatten() {
            transform.apply(data)?;
        }
    }
    Ok(LARMOR_OK)
}

workspace_query!(
    /// The workspace that `larmor_whiten` needs.
    fn larmor_whiten_workspace<T>(plan: larmor_coils_plan) = CoilTransform::<T>::workspace_len(plan.check()?.1)
);

export!(
    /// Mixes the coils in place so that their noise is independent and equally strong, and k-space keeps
    /// its energy. `noise` is `[coil][sample]`, complex, acquired without excitation. Noise with fewer
    /// samples than coils, or with a silent or repeated coil, gives `LARMOR_ERROR_PARAMETER`.
    /// `maps` is any number of sets, which are mixed alike, or `NULL, 0`. Noise and maps are used whole.
    /// After an error, k-space and the maps are as they were.
    fn larmor_whiten<T>(
        plan: *const larmor_coils_plan,
        noise: *const T,
        noise_len: usize,
        kspace: *mut T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        maps: *mut T,
        maps_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise.
        unsafe {
            let noise = claims.input(noise, noise_len, noise_len)?;
            mix_coils(
                claims,
                plan,
                (kspace, kspace_len),
                (mask, mask_len),
                (maps, maps_len),
                (workspace, workspace_bytes),
                |scan, workspace| {
                    CoilTransform::whitening(scan, noise, workspace, Engine::serial())
                },
            )
        }
    }
);

workspace_query!(
    /// The workspace that `larmor_compress` needs.
    fn larmor_compress_workspace<T>(plan: larmor_coils_plan) = CoilTransform::<T>::workspace_len(plan.check()?.1)
);

export!(
    /// Keeps the `kept` principal components of the coils, strongest first, at the front of `kspace`.
    /// `maps` is as for `larmor_whiten`, and its front becomes `[set][kept][point]`.
    fn larmor_compress<T>(
        plan: *const larmor_coils_plan,
        kept: u32,
        kspace: *mut T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        maps: *mut T,
        maps_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let kept = kept as usize;
        // SAFETY: the caller's promise.
        unsafe {
            mix_coils(
                Claims::default(),
                plan,
                (kspace, kspace_len),
                (mask, mask_len),
                (maps, maps_len),
                (workspace, workspace_bytes),
                |scan, workspace| {
                    CoilTransform::compression(scan, kept, workspace, Engine::serial())
                },
            )
        }
    }
);
