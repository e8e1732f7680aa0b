//! A train of pulses with nothing spoiled, by the discrete Bloch model.

mod spins;

use core::ops::Range;

use spins::{Spins, pulse};

use super::model::SignalModel;
use super::{ModelSizes, Parameter, Signal, Table};
use crate::base::{At, Complex, Error, Lanes, Real, Single, ln, require};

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
    pub(crate) pulses: &'a [[T; 4]],
    start: T,
}

impl<'a, T: Real> Sequence<'a, T> {
    /// Each pulse is its flip angle and its phase in degrees, and then TR and TE in milliseconds.
    ///
    /// # Errors
    /// If there is no pulse, a number is not finite, or not `0 ≤ TE ≤ TR` and `0 < TR`.
    pub fn new(pulses: &'a [[T; 4]], preparation: Preparation) -> Result<Self, Error> {
        require(!pulses.is_empty(), "the sequence", "of at least one pulse")?;
        for &[flip, phase, repetition, echo] in pulses {
            let is_moderate = flip.abs() + phase.abs() < T::of(1e7);
            require(is_moderate, "each angle", "finite and below 1e7 degrees")?;
            let is_moderate = repetition > T::ZERO && repetition < T::of(1e9);
            require(is_moderate, "each TR", "above 0 and below 1e9 ms")?;
            let is_within = echo >= T::ZERO && echo <= repetition;
            require(is_within, "each TE", "from 0 to its TR")?;
        }
        let start = match preparation {
            Preparation::Inverted => -T::ONE,
            Preparation::Equilibrium => T::ONE,
        };
        Ok(Self { pulses, start })
    }

    /// The model of this sequence, whose table it writes.
    pub(crate) fn model<'t>(&self, values: &'t mut [T]) -> SignalModel<'t, T> {
        let (rows, start) = (values.as_chunks_mut().0.iter_mut(), self.start);
        rows.zip(self.pulses)
            .for_each(|(row, given)| *row = pulse(given));
        SignalModel::new::<Balanced, 2>(SIZES, Table { values, start })
    }

    /// The echoes of a tissue of unit density, with T1 and T2 in milliseconds. Each is the complex
    /// signal, and then its derivatives by T1 and by T2.
    pub fn echoes(&self, t1: T, t2: T) -> impl Iterator<Item = [[T; 2]; 3]> {
        let logarithms = [t1, t2].map(|time| ln(Single::<T>::splat(time)));
        let mut spins = Spins::new(logarithms, self.start);
        self.pulses.iter().map(move |row| {
            let echo = spins.advance::<true>(&pulse(row));
            [(0, T::ONE), (1, t1), (2, t2)]
                .map(|(k, time)| [echo[k].re.first() / time, echo[k].im.first() / time])
        })
    }
}

pub(crate) const SIZES: ModelSizes = ModelSizes {
    parameters: 2,
    table_row: 11,
    state: 3,
};

struct Balanced;

impl Signal<2> for Balanced {
    /// The logarithms of T1, from 30 to 6,000 ms and typically 900, and of T2, from 3 to 2,500 ms and typically 80.
    const PARAMETERS: [Parameter; 2] = [
        Parameter {
            bounds: [3.401_197_381_662_155, 8.699_514_748_210_191],
            typical: 6.8,
        },
        Parameter {
            bounds: [1.098_612_288_668_11, 7.824_046_010_856_292],
            typical: 4.4,
        },
    ];

    fn is_physical<T: Real>([t1, t2]: [T; 2]) -> bool {
        t2 <= t1
    }

    #[inline(always)]
    fn simulate<T: Real, V: Lanes<T>, const DERIVATIVES: bool>(
        table: Table<'_, T>,
        frames: Range<usize>,
        parameters: [V; 2],
        (at, state): (At<T, V>, &mut [T]),
        mut visit: impl FnMut(usize, Complex<V>, [Complex<V>; 2]),
    ) {
        let mut spins = Spins::new(parameters, table.start);
        if frames.start > 0 {
            spins.for_each_component::<DERIVATIVES>(
                #[inline(always)]
                |line, value| *value = at.load(state, line),
            );
        }
        for (frame, pulse) in table.values.as_chunks().0[frames].iter().enumerate() {
            let [signal, by_t1, by_t2] = spins.advance::<DERIVATIVES>(pulse);
            visit(frame, signal, [by_t1, by_t2]);
        }
        spins.for_each_component::<DERIVATIVES>(
            #[inline(always)]
            |line, value| at.store(state, line, *value),
        );
    }
}
