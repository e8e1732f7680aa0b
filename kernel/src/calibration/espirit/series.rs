//! Short Fourier series with many entries, evaluated an axis at a time.
//!
//! With ten or twenty terms an axis, this is cheaper than an FFT of each entry, and it needs memory
//! for one row of the image instead of all of it.

use super::super::grid::Triple;
use crate::base::{Complex, Pace, Real, Supported, blend, product};

/// Terms `[z][y][x][entry]`, with interleaved complex entries. Along each axis, the terms multiply
/// the real harmonics of [`harmonic`]: the constant in the middle, the sines before it and the cosines
/// after.
#[derive(Clone, Copy)]
pub(super) struct Series<'a, T> {
    pub terms: &'a [T],
    /// The highest frequency along each axis.
    pub reach: Triple,
}

/// The harmonic of term `index`, among those up to frequency `reach`, at a pixel of an axis.
pub(super) fn harmonic<T: Real>(index: usize, reach: usize, pixel: usize, size: usize) -> T {
    let turns = index.abs_diff(reach) * ((pixel + size - size / 2) % size) % size;
    let angle = core::f64::consts::TAU * turns as f64 / size as f64;
    let function = if index < reach { libm::sin } else { libm::cos };
    T::of(function(angle))
}

impl<'a, T: Real> Series<'a, T> {
    /// From the coefficients of `exp(ikθ)` for `k` in `−reach..=reach`. Real harmonics halve the work.
    pub async fn from_fourier(terms: &'a mut [T], reach: Triple, pace: &Pace) -> Self {
        let mut span = terms.len();
        for reach in reach {
            let stride = span / (2 * reach + 1);
            for line in terms.chunks_exact_mut(span) {
                for frequency in 1..=reach {
                    pace.spend(stride).await;
                    let (before, after) = line.split_at_mut((reach + frequency) * stride);
                    let before = &mut before[(reach - frequency) * stride..];
                    for entry in 0..stride / 2 {
                        let (minus, plus) =
                            (Complex::read(before, entry), Complex::read(after, entry));
                        (plus + minus).write(after, entry);
                        Complex::new(minus.im - plus.im, plus.re - minus.re).write(before, entry);
                    }
                }
            }
            span = stride;
        }
        Self { terms, reach }
    }

    /// The scalars in one term.
    pub fn entries(&self) -> usize {
        self.terms.len() / product(self.reach.map(|reach| 2 * reach + 1))
    }

    /// The series left at one pixel of `axis`, which must be the slowest that still varies.
    pub fn fixed_at<'b>(
        &self,
        lanes: Supported,
        axis: usize,
        (pixel, size): (usize, usize),
        scratch: &'b mut [T],
    ) -> Series<'b, T>
    where
        'a: 'b,
    {
        let mut reach = self.reach;
        let highest = core::mem::take(&mut reach[axis]);
        if highest == 0 {
            return *self;
        }
        let terms = &mut scratch[..self.terms.len() / (2 * highest + 1)];
        terms.fill(T::ZERO);
        for (index, slab) in self.terms.chunks_exact(terms.len()).enumerate() {
            let weight = harmonic(index, highest, pixel, size);
            blend(lanes, terms, T::ONE, slab, weight);
        }
        Series { terms, reach }
    }
}
