//! The nested alternating scheme: algorithm 4 of Dong, Hintermüller and Sirotenko (2024).
//!
//! ```text
//! for k = 1, 2, …
//!     learn each map's dictionary and codes, to an accuracy that grows with k     algorithm 5
//!     take one Levenberg-Marquardt step on the maps, with the codes fixed         algorithms 1 to 3
//! ```
//!
//! Without the first line it is plain Levenberg-Marquardt.

use super::data_fit::DataFit;
use super::fit::{Fit, Penalty};
use super::plan::{PATCH_SIDE, QmriMethod, QmriPlan};
use super::weights::QmriWeights;
use crate::base::{Error, Real, fraction, smaller};
use crate::encoding::Encoding;
use crate::prior::dictionary::Dictionaries;

/// The most rounds of learning between two steps.
const MOST_ROUNDS: u32 = 4;

/// The maps and their dictionaries, on any encoding.
pub(super) struct Nested<'a, T, E> {
    method: QmriMethod,
    pub fit: Fit<'a, T, E>,
    dictionaries: Dictionaries<'a, T>,
    pub weights: QmriWeights<T>,
    /// The regulariser at the iterate.
    pub penalty: T,
}

impl<'a, T: Real, E: Encoding<T>> Nested<'a, T, E> {
    #[inline(always)]
    pub fn new(
        plan: &QmriPlan,
        data: DataFit<'a, T, E>,
        spacing: [T; 3],
        [fit, dictionaries]: [&'a mut [T]; 2],
    ) -> Result<Self, Error> {
        let (count, engine) = (plan.dictionaries(), data.engine);
        Ok(Self {
            method: plan.method,
            fit: Fit::new(data, plan.has_exact_hessian(), spacing, fit)?,
            dictionaries: Dictionaries::new(plan.shape, count, PATCH_SIDE, dictionaries, engine)?,
            weights: QmriWeights::default(),
            penalty: T::ZERO,
        })
    }

    /// Takes iteration `k`, and returns the error, unless no step lowered the objective.
    pub fn iterate(&mut self, k: T) -> Option<T> {
        match self.method {
            QmriMethod::Dictionary => self.learn(MOST_ROUNDS, T::of(0.05) / k.sqrt()),
            QmriMethod::OneStep => self.learn(1, T::ZERO),
            _ => {}
        }
        let before = self.fit.value;
        let (change, moved) = self.fit.descend(&Penalty {
            coupling: self.weights.couplings,
            target: self.dictionaries.target,
            smoothing: self.weights.smoothing,
        })?;
        self.penalty += change;

        // Without a regulariser it goes on to fit the noise, so it ends where the misfit levels off.
        if self.method == QmriMethod::LevenbergMarquardt {
            return Some(fraction(before - self.fit.value, before));
        }
        // In strong noise the late steps only trade density against T2, and get no nearer the truth.
        let noise = self.weights.spread(self.fit.data.model.sizes) + T::epsilon();
        Some(smaller((T::HALF * k + T::of(5.0)) * moved, moved / noise))
    }

    /// Adapts the dictionaries to the maps, and sets the penalty.
    pub fn learn(&mut self, rounds: u32, accuracy: T) {
        let (weights, unknowns) = (self.weights, self.fit.data.unknowns);
        let weight_of = |map| unknowns.fitted().nth(map).map_or(0, |plane| plane.1);
        let maps = unknowns.gather_fitted(self.fit.iterate, self.fit.trial);
        let threshold = |map| weights.thresholds[weight_of(map)];
        let costs = self.dictionaries.adapt(maps, &threshold, rounds, accuracy);
        let coded = (0..).zip(costs).fold(T::ZERO, |sum, (map, &cost)| {
            sum + weights.couplings[weight_of(map)] * cost
        });
        let smooth = Penalty {
            smoothing: weights.smoothing,
            ..Penalty::default()
        };
        self.penalty = coded + self.fit.penalty(&smooth, false);
    }
}
