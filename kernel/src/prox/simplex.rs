//! Projection onto the probability simplex.

use super::Proximal;
use crate::base::{Real, larger};

/// The constraint that values are non-negative and sum to 1, as those of a blur's kernel do.
///
/// The projection is exact and needs no memory: Michelot's method raises a threshold until the set
/// of values above it stays the same, which takes a few passes, and at most one for each value.
///
/// ```
/// use larmor_kernel::prox::{Proximal, Simplex};
///
/// let mut x = [1.0, 0.5, -2.0];
/// Simplex.apply(1.0, &mut x);
/// assert_eq!(x, [0.75, 0.25, 0.0]);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Simplex;

impl<T: Real> Proximal<T> for Simplex {
    fn apply(&mut self, _: T, x: &mut [T]) {
        // Measured from the largest, so that the 1 is not lost beside vast values.
        let peak = x.iter().copied().fold(T::neg_infinity(), larger);
        x.iter_mut().for_each(|x| *x -= peak);
        let (mut threshold, mut kept) = (-T::ONE, usize::MAX);
        loop {
            let above = x.iter().filter(|&&x| x > threshold);
            let (sum, count) = above.fold((T::ZERO, 0), |(sum, count), &x| (sum + x, count + 1));
            if count >= kept || count == 0 {
                break;
            }
            (threshold, kept) = ((sum - T::ONE) / T::of_count(count), count);
        }
        x.iter_mut()
            .for_each(|x| *x = larger(T::ZERO, *x - threshold));
    }

    fn accepts(&self, len: usize) -> bool {
        len > 0
    }
}
