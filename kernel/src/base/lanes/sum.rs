//! Summing along lines in one fixed order.

use super::real::Real;
use super::{At, Lanes, MAX_WIDTH};

/// A sum along lines whose bits do not depend on the lane width: term `x` goes to slot `x mod 16`.
#[derive(Clone, Copy)]
pub(crate) struct Sum<T>([T; MAX_WIDTH]);

impl<T: Real> Sum<T> {
    pub const ZERO: Self = Self([T::ZERO; MAX_WIDTH]);

    /// Adds terms, which must be zero in the lanes past the line's end.
    #[inline(always)]
    pub fn add<V: Lanes<T>>(&mut self, at: At<T, V>, terms: V) {
        let slots = &mut self.0[at.x / V::WIDTH % (MAX_WIDTH / V::WIDTH) * V::WIDTH..];
        (V::load(slots) + terms).store(slots);
    }

    #[inline(never)]
    pub fn total(&mut self) -> T {
        let mut half = MAX_WIDTH / 2;
        while half > 0 {
            for slot in 0..half {
                let other = self.0[slot + half];
                self.0[slot] += other;
            }
            half /= 2;
        }
        self.0[0]
    }
}
