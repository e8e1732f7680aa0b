//! A train of pulses.

use super::bloch::{Spins, pulse};
use crate::base::elementary::ln;
use crate::base::error::{Error, require};
use crate::base::lanes::{Lanes, Single};
use crate::base::real::Real;

/// The magnetisation before the first pulse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preparation {
    /// (0, 0, −1).
    #[default]
    Inverted,
    /// (0, 0, 1).
    Equilibrium,
}

/// A train of pulses, each followed by one frame.
///
/// A pulse of phase 0 maps (y, z) to (y cos + z sin, z cos − y sin), and its phase turns that axis
/// from x towards y. A frame is `pd·(x + iy)` at the echo time, with nothing spoiled or demodulated.
#[derive(Clone, Copy, Debug)]
pub struct Sequence<'a, T> {
    pub(super) pulses: &'a [[T; 4]],
    pub(super) start: T,
}

impl<'a, T: Real> Sequence<'a, T> {
    /// Each pulse is its flip angle and its phase in degrees, and then TR and TE in milliseconds.
    ///
    /// # Errors
    /// If there is no pulse, a number is not finite, or not `0 ≤ TE ≤ TR` and `0 < TR`.
    pub fn new(pulses: &'a [[T; 4]], preparation: Preparation) -> Result<Self, Error> {
        require(!pulses.is_empty(), "the sequence", "of at least one pulse")?;
        for &[flip, phase, repetition, echo] in pulses {
            require(
                flip.abs() + phase.abs() < T::of(1e7),
                "each angle",
                "finite and below 1e7 degrees",
            )?;
            require(
                repetition > T::ZERO && repetition < T::of(1e9),
                "each TR",
                "above 0 and below 1e9 ms",
            )?;
            require(
                echo >= T::ZERO && echo <= repetition,
                "each TE",
                "from 0 to its TR",
            )?;
        }
        let start = if preparation == Preparation::Inverted {
            -T::ONE
        } else {
            T::ONE
        };
        Ok(Self { pulses, start })
    }

    /// The echoes of a tissue of unit density, with T1 and T2 in milliseconds. Each is the complex
    /// signal, and then its derivatives by T1 and by T2.
    pub fn echoes(&self, t1: T, t2: T) -> impl Iterator<Item = [[T; 2]; 3]> {
        let mut spins = Spins::new(
            [t1, t2].map(|time| ln(Single::<T>::splat(time))),
            self.start,
        );
        self.pulses.iter().map(move |row| {
            let echo = spins.advance::<3>(&pulse(row));
            [(0, T::ONE), (1, t1), (2, t2)]
                .map(|(k, time)| [echo[k].re.first() / time, echo[k].im.first() / time])
        })
    }
}
