//! Multi-coil k-space, checked once.

use super::{Sampled, Samples, Storage, Trajectory};
use crate::base::{
    Complex, Error, Real, Shape, Supported, check_len, checked_peak, product, require, row_of,
};

/// K-space from one or more coils, and where it was sampled.
#[derive(Clone, Copy, Debug)]
pub struct Scan<'a, T> {
    /// That of a coil's samples, which along a trajectory is not the image's.
    pub(crate) shape: Shape,
    pub(crate) trajectory: Option<&'a Trajectory<'a, T>>,
    pub(crate) coils: usize,
    pub(crate) kspace: &'a [T],
    pub(crate) storage: Storage<'a, T>,
    pub(crate) mask: &'a [u8],
    /// The largest magnitude of a real or imaginary part, or 1 if all are zero.
    pub(crate) peak: T,
}

impl<'a, T: Real> Scan<'a, T> {
    /// `kspace` is `[coil][z][y][x]`, interleaved complex, centred on index `⌊N/2⌋`. `mask` has a
    /// byte for each point, zero where it was not sampled; k-space there is ignored.
    ///
    /// # Errors
    /// If a length does not match, or the data is not finite or too far from 1 to be squared.
    pub fn new(shape: Shape, coils: usize, kspace: &'a [T], mask: &'a [u8]) -> Result<Self, Error> {
        shape.check()?;
        require(coils > 0, "coils", "at least 1")?;
        check_len("k-space", kspace, product([2, coils, shape.points()]))?;
        check_len("mask", mask, shape.points())?;
        let peak = checked_peak(Supported::detect(), "k-space", kspace)?;
        Ok(Self::checked(shape, kspace, mask, peak))
    }

    /// Along a `trajectory` of one frame: `kspace` is `[coil][readout][sample]`, and `mask` has a byte for each
    /// sample. A plan takes it once it is given [the samples](crate::problem::SensePlan::samples).
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn along(
        trajectory: &'a Trajectory<'a, T>,
        coils: usize,
        kspace: &'a [T],
        mask: &'a [u8],
    ) -> Result<Self, Error> {
        trajectory.check_frames(1)?;
        Ok(Self::new(trajectory.readouts(), coils, kspace, mask)?.on(Some(trajectory)))
    }

    /// The same samples, along a trajectory if there is one.
    pub(crate) fn on(self, trajectory: Option<&'a Trajectory<'a, T>>) -> Self {
        Self { trajectory, ..self }
    }

    pub(crate) fn image(&self) -> Shape {
        self.trajectory.map_or(self.shape, Trajectory::shape)
    }

    pub(crate) fn sampling(&self) -> Sampled<'a, T> {
        Sampled {
            masks: self.mask,
            trajectory: self.trajectory,
        }
    }

    /// For what only a pipeline can do along a trajectory.
    pub(crate) fn require_grid(&self) -> Result<(), Error> {
        require(self.trajectory.is_none(), "the scan", "on the grid")
    }

    /// From parts that have passed the checks of [`new`](Self::new).
    pub(crate) fn checked(shape: Shape, kspace: &'a [T], mask: &'a [u8], peak: T) -> Self {
        Self::stored(shape, (kspace, Storage::dense(mask.len())), mask, peak)
    }

    /// The same in any storage, which only the stages before a solver read.
    pub(crate) fn stored(
        shape: Shape,
        (kspace, storage): (&'a [T], Storage<'a, T>),
        mask: &'a [u8],
        peak: T,
    ) -> Self {
        Self {
            shape,
            trajectory: None,
            coils: kspace.len() / (2 * storage.points),
            kspace,
            storage,
            mask,
            peak: if peak > T::ZERO { peak } else { T::ONE },
        }
    }

    #[inline]
    pub(crate) fn sample(&self, coil: usize, point: usize) -> Complex<T> {
        self.storage.sample(self.kspace, coil, point)
    }

    /// One coil's samples, as they are stored.
    pub(crate) fn coil(&self, coil: usize) -> &'a [T] {
        row_of(self.kspace, coil, 2 * self.storage.points)
    }

    /// Each coil's samples in turn, if the storage is dense.
    pub(crate) fn each_coil(&self) -> impl Iterator<Item = Samples<'a, T>> {
        let mask = self.mask;
        self.kspace
            .chunks_exact(2 * mask.len())
            .map(move |values| Samples { values, mask })
    }

    /// The indices of the sampled points.
    pub(crate) fn sampled(&self) -> impl Iterator<Item = usize> {
        (0..self.mask.len()).filter(|&point| self.mask[point] != 0)
    }
}
