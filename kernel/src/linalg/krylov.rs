//! What the Krylov methods ask of a linear system, and how they share one slice of scratch.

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
        let stride = crate::base::workspace::padded(len);
        let (vector, rest) = core::mem::take(&mut scratch).split_at_mut(stride);
        scratch = rest;
        &mut vector[..len]
    })
}
