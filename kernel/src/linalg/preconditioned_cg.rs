//! Conjugate gradients with a preconditioner.

use super::krylov::{Preconditioned, vectors};
use crate::base::{Real, Supported, blend};

/// The scalars that last from one iteration to the next. The caller keeps the vectors.
#[derive(Clone, Copy)]
pub(crate) struct PreconditionedCg<T> {
    /// The residual's product with its preconditioned self. Zero before the first iteration.
    overlap: T,
}

impl<T: Real> PreconditionedCg<T> {
    /// The [`vectors`] of scratch. The first is the residual.
    pub const VECTORS: usize = 3;

    /// Begins from an `x` whose residual `b − Mx` is the first vector of the scratch.
    pub fn new() -> Self {
        Self { overlap: T::ZERO }
    }

    /// Takes one iteration, of one product, and returns the residual's norm. If only rounding is
    /// left it returns nothing, and `x` is still finite.
    pub fn step(
        &mut self,
        lanes: Supported,
        system: &mut dyn Preconditioned<T>,
        x: &mut [T],
        scratch: &mut [T],
    ) -> Option<T> {
        let [residual, direction, product] = vectors(scratch, x.len());
        let positive = |value: T| Some(value).filter(|&value| value > T::ZERO && value.is_finite());

        system.precondition(residual, product);
        let overlap = positive(system.dot(residual, product))?;
        if self.overlap == T::ZERO {
            direction.copy_from_slice(product);
        } else {
            blend(lanes, direction, overlap / self.overlap, product, T::ONE);
        }
        self.overlap = overlap;

        system.apply(direction, product);
        let length = positive(overlap / system.dot(direction, product))?;
        blend(lanes, x, T::ONE, direction, length);
        blend(lanes, residual, T::ONE, product, -length);
        positive(system.dot(residual, residual).sqrt())
    }
}
