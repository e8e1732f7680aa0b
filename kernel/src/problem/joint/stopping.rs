//! When to stop, given that image and maps can fit a part of the noise.

use crate::base::{Real, larger, smaller};

/// The discrepancy principle's share of the noise's energy, with so many samples for each unknown
/// of the image. At its best the model has fitted about three quarters of its degrees of freedom.
pub(super) fn noise_share<T: Real>(redundancy: T) -> T {
    larger(T::ONE - T::of(0.75) / redundancy, T::of(0.25))
}

/// Sees when only noise is being fitted, without knowing its level.
///
/// Real coils differ in their noise, and the model is not exact, so the energy may never reach the
/// discrepancy level. But once the object is explained, the energy falls no faster than the fitted
/// degrees of freedom grow: by a small share of their part in the samples, as the run grows by half.
#[derive(Clone, Copy)]
pub(super) struct Plateau<T> {
    least_fall: T,
    next_look: u32,
    /// At the last two looks, the older first.
    energies: [T; 2],
}

impl<T: Real> Plateau<T> {
    /// The first look comes after the iteration's early stalls, which last longer with its `strength`.
    pub fn new(redundancy: T, strength: T) -> Self {
        let slowness = smaller(strength, T::of(1e6)).sqrt();
        Self {
            least_fall: larger(T::of(0.24) / larger(redundancy, T::ONE), T::of(0.04)),
            next_look: (T::of(20.0) * slowness).to_u32().unwrap_or(0).max(20),
            energies: [T::infinity(); 2],
        }
    }

    pub fn is_reached(&mut self, iteration: u32, energy: T) -> bool {
        if iteration < self.next_look {
            return false;
        }
        let older = self.energies[0];
        self.energies = [self.energies[1], energy];
        self.next_look = iteration.saturating_add((iteration / 9).saturating_mul(2).max(1));
        energy <= older && energy >= (T::ONE - self.least_fall) * older
    }
}
