//! How much of an image is detail.
//!
//! Counting large differences, instead of summing them, keeps a few strong edges from passing for
//! texture.

use super::grid::Triple;
use crate::base::{Real, larger};

/// A count of neighbouring values.
#[derive(Default)]
pub(super) struct Pairs {
    /// Those that differ by more than noise would make them.
    pub large: u64,
    pub all: u64,
}

impl Pairs {
    /// Counts those of an image. `noise` and `is_known` take the index of a value.
    pub fn add<T: Real>(
        &mut self,
        sizes: Triple,
        channels: usize,
        image: &[T],
        noise: impl Fn(usize) -> T,
        is_known: impl Fn(usize) -> bool,
    ) {
        let limit = |at| T::of(2.0 * core::f64::consts::SQRT_2) * noise(at);
        let mut stride = channels;
        for size in sizes.into_iter().rev() {
            for (index, line) in image.chunks_exact(stride * size).enumerate() {
                for (offset, (&a, &b)) in line.iter().zip(&line[stride..]).enumerate() {
                    let at = index * line.len() + offset;
                    let known = is_known(at) & is_known(at + stride);
                    self.large += u64::from(known & ((a - b).abs() > limit(at)));
                    // A masked background is neither noise nor detail.
                    self.all += u64::from(known & ((a != T::ZERO) | (b != T::ZERO)));
                }
            }
            stride *= size;
        }
    }

    /// The share that noise does not explain.
    pub fn detail<T: Real>(&self) -> T {
        const WITHIN_TWO_DEVIATIONS: f64 = 0.9545;
        let all = T::of(self.all.max(1) as f64);
        let small = T::of((self.all - self.large) as f64) / all;
        // In a short signal, chance and the error of the noise level explain about this much more.
        let chance = T::HALF / all.sqrt();
        larger(
            T::ONE - small / T::of(WITHIN_TWO_DEVIATIONS) - chance,
            T::ZERO,
        )
    }
}
