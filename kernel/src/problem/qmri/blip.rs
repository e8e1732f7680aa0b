//! BLIP: gradient steps on the frames, each followed by matching.

use super::misfit::Outcome;
use super::{Qmri, QmriMethod};
use crate::base::real::Real;

/// How often BLIP halves a step before it gives up.
const MOST_HALVINGS: usize = 4;

impl<T: Real> Qmri<'_, T> {
    /// Keeps the frames after a gradient step from the iterate or the trial, and returns its misfit.
    pub(super) fn look_ahead(&mut self, from_trial: bool) -> T {
        let (fit, outcome) = (
            &mut self.fit,
            Outcome::Projection {
                basis: self.matcher.basis,
                step: self.stride,
            },
        );
        fit.misfit.sweep(
            if from_trial { fit.trial } else { fit.unknowns },
            outcome,
            fit.normals,
        )
    }

    pub(super) fn match_trial(&mut self) {
        let fit = &mut self.fit;
        // Unchecked, noise matches tissues at the ends of the grid, with vast densities. So odd
        // tissues must match better, by as much as what is still unexplained could account for.
        let sampled = fit.misfit.sampled();
        let variance =
            fit.value / (sampled * T::of_count(fit.plan.coils * fit.plan.shape.points()));
        let wariness = match fit.plan.method {
            QmriMethod::Match => T::ZERO,
            QmriMethod::Blip => T::HALF,
            _ => T::TWO,
        };
        let caution = wariness * variance * T::of_count(fit.plan.frames) / sampled;
        self.matcher.identify(
            fit.engine,
            fit.plan.shape,
            fit.normals,
            [fit.plan.imaginary(), caution],
            fit.trial,
        );
    }

    /// One iteration of BLIP (Davies et al. 2014), whose step is halved until the misfit falls.
    /// Returns the misfit's relative fall.
    pub(super) fn project(&mut self) -> T {
        for _ in 0..MOST_HALVINGS {
            self.match_trial();
            let (before, value) = (self.fit.value, self.look_ahead(true));
            if value < before {
                core::mem::swap(&mut self.fit.unknowns, &mut self.fit.trial);
                self.fit.value = value;
                return T::ONE - value / before;
            }
            self.stride *= T::HALF;
            self.look_ahead(false);
        }
        T::ZERO
    }
}
