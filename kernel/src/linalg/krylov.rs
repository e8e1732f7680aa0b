//! What the Krylov methods ask of a linear system, and conjugate gradients with a preconditioner.

use crate::base::{Real, Supported, blend, is_positive, padded};

/// A matrix-free system `Mx = b`.
pub(crate) trait LinearSystem<T> {
    /// `out ← Mx`.
    fn apply(&mut self, x: &[T], out: &mut [T]);

    /// `Σ a·b`. The system sums, as only it knows an order that is the same on every processor.
    fn dot(&mut self, a: &[T], b: &[T]) -> T;
}

/// A symmetric positive definite system that has a cheap approximate inverse of the same kind.
pub(crate) trait Preconditioned<T>: LinearSystem<T> {
    /// `out ≈ M⁻¹x`.
    fn precondition(&mut self, x: &[T], out: &mut [T]);
}

/// Cuts `N` vectors of `len` values from the front of `scratch`, each starting on a whole lane.
pub(crate) fn vectors<T, const N: usize>(mut scratch: &mut [T], len: usize) -> [&mut [T]; N] {
    core::array::from_fn(|_| {
        let vector = scratch.split_off_mut(..padded(len)).unwrap_or_default();
        &mut vector[..len]
    })
}

/// Preconditioned conjugate gradients, between two iterations. The caller keeps the vectors.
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
        let positive = |value: T| is_positive(value).then_some(value);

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
