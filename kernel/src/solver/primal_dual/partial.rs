//! Partial acceleration (Valkonen and Pock 2017), for a `G` that is strongly convex on a subspace.
//!
//! Both rules take a step `τ` on the range of the problem's [`Projection`](crate::solver::Projection)
//! and `τ⊥` elsewhere. On a problem without a projection they are plain PDHG.

use super::StepRule;
use super::uniform::{MARGIN, textbook_step};
use crate::base::{Real, larger};
use crate::prox::steps::{Steps, Structure};

/// What both algorithms keep.
#[derive(Clone, Copy, Debug, Default)]
struct Split<T> {
    /// γ.
    convexity: T,
    /// τ.
    inside: T,
    /// τ⊥.
    outside: T,
    /// ‖K‖.
    norm: T,
    /// ‖KP‖.
    projected_norm: T,
}

impl<T: Real> Split<T> {
    /// The paper's first steps, and half of the convexity that is there (section 5.3).
    fn new(structure: &Structure<T>) -> Self {
        let norm = structure.norm();
        let step = textbook_step(norm);
        match structure.projection {
            Some(projection) => Self {
                convexity: T::HALF * projection.convexity,
                inside: T::of(80.0) * step,
                outside: T::of(3.0) * step,
                norm,
                projected_norm: projection.norm,
            },
            None => Self {
                inside: step,
                outside: step,
                norm,
                ..Self::default()
            },
        }
    }

    /// The present steps, with the longest dual one that equation 44 allows.
    fn steps(&self, extrapolation: T) -> Steps<T> {
        let excess = larger(self.inside - self.outside, T::ZERO);
        let load = excess * self.projected_norm * self.projected_norm
            + self.outside * self.norm * self.norm;
        Steps::uniform(self.outside, T::of(MARGIN) / (extrapolation * load))
            .extrapolated(extrapolation)
            .projected(self.inside)
    }
}

/// Algorithm 3, with `ζ = τ⊥⁻²` as in the paper's experiments, which keeps `τ⊥` constant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Partial<T>(Split<T>);

impl<T: Real> StepRule<T> for Partial<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.0 = Split::new(structure);
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        let split = &mut self.0;
        let shrink = T::ONE / (T::ONE + T::TWO * split.convexity * split.inside).sqrt();
        let steps = split.steps(shrink);
        split.inside *= shrink;
        steps
    }
}

/// Algorithm 4, in which `τ⊥` grows like the power `q/2` of the iteration.
#[derive(Clone, Copy, Debug)]
pub struct PartialDual<T> {
    split: Split<T>,
    /// q.
    exponent: T,
    iteration: u32,
}

impl<T: Real> PartialDual<T> {
    /// `exponent` is `q`, above 0 and at most 1. The paper takes 0.1 for denoising and 1 for deblurring.
    pub fn new(exponent: T) -> Self {
        Self {
            split: Split::default(),
            exponent,
            iteration: 0,
        }
    }

    /// `(τ̃₀/τ̃ᵢ)²`, for the sequence `aᵢ` of equation 71.
    fn growth(&self) -> T {
        if self.iteration == 0 {
            return T::ONE;
        }
        // `pow` would take 2 KiB more of every firmware's flash.
        let logarithm = libm::log(self.iteration.into());
        T::ONE + T::of(libm::exp(self.exponent.as_f64() * logarithm))
    }
}

impl<T: Real> StepRule<T> for PartialDual<T> {
    fn start(&mut self, structure: &Structure<T>) {
        (self.split, self.iteration) = (Split::new(structure), 0);
    }

    fn next(&mut self, structure: &Structure<T>) -> Steps<T> {
        let before = self.growth();
        self.iteration += u32::from(structure.projection.is_some());
        let shrink = (before / self.growth()).sqrt();
        let split = &mut self.split;
        let steps = split.steps(shrink);
        split.inside /= shrink * (T::ONE + T::TWO * split.convexity * split.inside);
        split.outside /= shrink;
        steps
    }
}
