//! Step lengths for an operator whose derivative grows.

use crate::base::{Error, Real, require, require_positive};
use crate::solver::{Balanced, Measurement, StepRule, Steps, Structure};

/// How steps follow `L`, the largest bound on the derivative so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Stepping<T> {
    /// A step for each block, by the [`Balanced`] rule. It does not depend on the data's scale.
    #[default]
    Balanced,
    /// `τ = primal/L` and `σ = dual/L` for all blocks, as in Valkonen (2014, section 5).
    Fixed {
        /// `τL`.
        primal: T,
        /// `σL`. Its product with `τL` must be below 1.
        dual: T,
    },
}

/// The rule that a [`Stepping`] stands for.
pub(super) struct Rule<T> {
    stepping: Stepping<T>,
    balanced: Balanced<T>,
}

impl<T: Real> Rule<T> {
    pub fn new(stepping: Stepping<T>) -> Result<Self, Error> {
        if let Stepping::Fixed { primal, dual } = stepping {
            require_positive("the primal step", primal)?;
            require_positive("the dual step", dual)?;
            require(primal * dual < T::ONE, "the steps' product", "below 1")?;
        }
        Ok(Self {
            stepping,
            balanced: Balanced::default(),
        })
    }
}

impl<T: Real> StepRule<T> for Rule<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.balanced.start(structure);
    }

    fn next(&mut self, structure: &Structure<T>) -> Steps<T> {
        match self.stepping {
            Stepping::Balanced => {
                self.balanced.set_lengths(structure);
                // Nearer to 2, over-relaxation leaves no margin for the operator's curvature.
                self.balanced.next(structure).relaxed(T::of(1.5))
            }
            Stepping::Fixed { primal, dual } => {
                let norm = structure.norm();
                Steps::uniform(primal / norm, dual / norm)
            }
        }
    }

    fn observe(&mut self, structure: &Structure<T>, measurement: &Measurement<T>) {
        self.balanced.observe(structure, measurement);
    }
}
