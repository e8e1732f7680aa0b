//! The ways in which a scanner samples an image, behind one trait.
//!
//! An [`Encoding`] `E` takes a coil's image to that coil's samples. With the coil maps `S` it makes
//! the [`SenseOperator`] `A = ES`. Problems that estimate or vary what lies before `E` ask it for
//! one coil's [residual](Encoding::residual) at a time.

pub(crate) mod cartesian;
mod fourier;
mod scan;
mod sense;
mod storage;
pub(crate) mod trajectory;

use crate::base::{Shape, product};
use crate::linalg::LargestEigenvalue;
use crate::operator::Coils;

pub(crate) use fourier::{Fourier, FourierPlan};
pub use scan::Scan;
pub(crate) use sense::SenseOperator;
pub(crate) use storage::Storage;
pub use trajectory::Trajectory;

/// `E`, for each frame of a series. It holds only tables, so threads can share it.
///
/// Samples are interleaved complex, with a mask that is zero for those to ignore. Images in
/// *lines* are `[row][part][x]`. A kind's plan states the scratch that each method needs.
pub(crate) trait Encoding<T>: Sync {
    /// A bound on `‖E‖`, for the masks that it has.
    fn norm(&self) -> T;

    /// Whether `EᴴE` is a projection, so that its functions are cheap.
    fn is_projection(&self) -> bool;

    /// If [`precondition`](Self::precondition) does anything, what measures an operator through it.
    /// So only such a kind links that code.
    fn preconditioning(&self) -> Option<LargestEigenvalue<T>> {
        None
    }

    /// Adopts where each frame was sampled, and sets the diagonal of each one's `EᴴE`.
    ///
    /// A kind that weighs its samples counts `W^½` as part of `E` and of `f`. It returns the *repeats*:
    /// the weighted samples are as free of noise as the mean of so many scans. Otherwise that is 1.
    fn set_masks(&mut self, sampled: Sampled<'_, T>, diagonals: &mut [T], scratch: &mut [T]) -> T;

    /// Sets the interleaved `image` to `Eᴴf` for the samples `f`, and returns `‖f‖²`.
    fn back_project(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T;

    /// `out ← out + gain·SᴴEᴴES·image`, in the first frame, on images that are `[row][set][part][x]`.
    fn add_normal(
        &self,
        maps: Coils<'_, T>,
        gain: T,
        image: &[T],
        out: &mut [T],
        scratch: &mut [T],
    );

    /// `image ← gain·EᴴE·image`, in the first frame and in place, for an interleaved `image`.
    fn apply_normal(&self, gain: T, image: &mut [T], scratch: &mut [T]);

    /// `out ← P·image`, on the same images. `P` is symmetric, between 0 and 1, and evens out the large
    /// eigenvalues of `EᴴE`.
    fn precondition(&self, image: &[T], out: &mut [T], _scratch: &mut [T])
    where
        T: Copy,
    {
        out.copy_from_slice(image);
    }

    /// `‖E·image − f‖²`, for an interleaved `image`, which is used up.
    fn misfit(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T;

    /// Writes `gain·f` in the form that [`residual`](Self::residual) reads, which is linear in `f`.
    fn store(
        &self,
        frame: usize,
        samples: Samples<'_, T>,
        gain: T,
        stored: &mut [T],
        scratch: &mut [T],
    );

    /// For the residual `r = E·image − f`, sets `out` to `Eᴴr` in lines, and returns `‖r‖²`.
    /// Without `stored` samples, `f` is zero. It runs on the calling thread.
    fn residual(
        &self,
        image: CoilImage<'_, T>,
        stored: Option<&[T]>,
        out: &mut [T],
        scratch: &mut [T],
    ) -> T;
}

/// Where any number of frames were sampled.
#[derive(Clone, Copy)]
pub(crate) struct Sampled<'a, T> {
    pub masks: &'a [u8],
    /// There is none on the grid.
    pub trajectory: Option<&'a Trajectory<'a, T>>,
}

/// What one coil sampled in one frame.
#[derive(Clone, Copy)]
pub(crate) struct Samples<'a, T> {
    pub values: &'a [T],
    pub mask: &'a [u8],
}

/// What one coil sees in one frame: the product of its map and an image, both in lines.
#[derive(Clone, Copy)]
pub(crate) struct CoilImage<'a, T> {
    pub frame: usize,
    /// On the grid, an empty one stands for ones.
    pub map: &'a [T],
    pub image: &'a [T],
    /// The distance between the image's rows.
    pub stride: usize,
}

/// The sizes by which a problem lays out its memory around any encoding.
#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    pub shape: Shape,
    pub coils: usize,
    pub frames: usize,
    /// The scalars that [`Encoding::store`] writes.
    pub stored_len: usize,
    /// One worker's scratch for any method but [`Encoding::add_normal`]. It holds an image.
    pub scratch_len: usize,
}

impl Dimensions {
    /// The scalars in a complex image.
    pub const fn image_len(&self) -> usize {
        product([2, self.shape.points()])
    }

    /// The scalars in an image for each coil.
    pub const fn maps_len(&self) -> usize {
        product([self.coils, self.image_len()])
    }
}
