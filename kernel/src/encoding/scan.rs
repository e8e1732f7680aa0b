//! Multi-coil k-space, checked once.

use super::Samples;
use crate::base::{
    Complex, Error, Real, Shape, Supported, check_len, checked_peak, product, require,
};

/// Cartesian k-space from one or more coils, and where it was sampled.
#[derive(Clone, Copy, Debug)]
pub struct Scan<'a, T> {
    pub(crate) shape: Shape,
    pub(crate) coils: usize,
    pub(crate) kspace: &'a [T],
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

    /// From parts that have passed the checks of [`new`](Self::new).
    pub(crate) fn checked(shape: Shape, kspace: &'a [T], mask: &'a [u8], peak: T) -> Self {
        Self {
            shape,
            coils: kspace.len() / (2 * mask.len()),
            kspace,
            mask,
            peak: if peak > T::ZERO { peak } else { T::ONE },
        }
    }

    #[inline]
    pub(crate) fn sample(&self, coil: usize, point: usize) -> Complex<T> {
        Complex::read(self.kspace, coil * self.mask.len() + point)
    }

    /// Each coil's samples in turn.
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
