//! Rules with one primal and one dual step for all blocks: constant, adaptive and accelerated.

use super::StepRule;
use super::saddle_point::Measurement;
use crate::base::folds::sum_of_squares;
use crate::base::{Real, fraction};
use crate::prox::steps::{Steps, Structure};

/// `1 − δ`: how near `τσ‖K‖²` comes to 1.
pub(super) const MARGIN: f64 = 0.99;

/// Valkonen and Pock's `τ*`, which goes with `σ = 1.9/‖K‖`.
pub(super) fn textbook_step<T: Real>(norm: T) -> T {
    T::of(MARGIN / 1.9) / norm
}

/// The longest dual step that goes with a primal one.
fn with_primal_step<T: Real>(step: T, norm: T) -> Steps<T> {
    Steps::uniform(step, T::of(MARGIN) / (step * norm * norm))
}

/// Plain or relaxed PDHG, at the steps that Valkonen and Pock compare with.
#[derive(Clone, Copy, Debug)]
pub struct Constant<T> {
    relaxation: T,
    norm: T,
}

impl<T: Real> Constant<T> {
    /// No relaxation: the method of Chambolle and Pock (2011, algorithm 1).
    pub fn plain() -> Self {
        Self {
            relaxation: T::ONE,
            norm: T::ONE,
        }
    }

    /// Over-relaxed by 1.5.
    pub fn relaxed() -> Self {
        Self {
            relaxation: T::of(1.5),
            norm: T::ONE,
        }
    }
}

impl<T: Real> StepRule<T> for Constant<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.norm = structure.norm();
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        with_primal_step(textbook_step(self.norm), self.norm).relaxed(self.relaxation)
    }
}

/// The adaptive PDHG of Goldstein, Li and Yuan (2015): whichever residual is more than twice the
/// other gets a longer step, by less each time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Adaptive<T> {
    primal_step: T,
    norm: T,
    adaptivity: T,
}

impl<T: Real> StepRule<T> for Adaptive<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.norm = structure.norm();
        self.primal_step = textbook_step(self.norm);
        self.adaptivity = T::HALF;
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        with_primal_step(self.primal_step, self.norm)
    }

    fn observes_every_iteration(&self) -> bool {
        self.adaptivity > T::of(1e-3)
    }

    fn observe(&mut self, structure: &Structure<T>, measurement: &Measurement<T>) {
        let (lengths, moved) = (self.next(structure).lengths, measurement.movement);
        let residual = |moved: &[T], length| fraction(sum_of_squares(moved).sqrt(), length);
        let primal = residual(&moved.primal, lengths.primal[0]);
        let dual = residual(&moved.dual, lengths.dual[0]);
        if primal > T::TWO * dual {
            self.primal_step /= T::ONE - self.adaptivity;
        } else if dual > T::TWO * primal {
            self.primal_step *= T::ONE - self.adaptivity;
        } else {
            return;
        }
        self.adaptivity *= T::of(0.95);
    }
}

/// Chambolle and Pock's accelerated method (2011, algorithm 2), for a `G` that is strongly convex
/// in every block. On any other it keeps constant steps.
#[derive(Clone, Copy, Debug)]
pub struct Accelerated<T> {
    share: T,
    /// γ.
    convexity: T,
    primal_step: T,
    norm: T,
}

impl<T: Real> Accelerated<T> {
    /// Takes γ to be `share` of the strong convexity. It must be at most 1.
    pub fn using(share: T) -> Self {
        Self {
            share,
            convexity: T::ZERO,
            primal_step: T::ZERO,
            norm: T::ONE,
        }
    }
}

impl<T: Real> Default for Accelerated<T> {
    fn default() -> Self {
        // The fastest to tight tolerances on denoising. The whole convexity takes several times longer.
        Self::using(T::of(0.25))
    }
}

impl<T: Real> StepRule<T> for Accelerated<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.norm = structure.norm();
        self.convexity = self.share * structure.primal_convexity();
        self.primal_step = textbook_step(self.norm);
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        let step = self.primal_step;
        let shrink = T::ONE / (T::ONE + T::TWO * self.convexity * step).sqrt();
        self.primal_step *= shrink;
        let dual_step = with_primal_step(self.primal_step, self.norm).lengths.dual[0];
        Steps::uniform(step, dual_step).extrapolated(shrink)
    }
}
