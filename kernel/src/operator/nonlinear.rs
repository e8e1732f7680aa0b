//! Maps that are not linear.

/// A smooth map `K` between real vectors, with its derivative `K′`.
///
/// As with a [`LinearOperator`](super::LinearOperator), every product *adds* to its destination.
pub trait NonlinearOperator<T> {
    /// The length of `x`.
    fn input_len(&self) -> usize;
    /// The length of `K(x)`.
    fn output_len(&self) -> usize;
    /// An upper bound on `‖K′(at)‖`.
    fn derivative_bound(&mut self, at: &[T]) -> T;
    /// `y ← y + gain·K(x)`.
    fn add_value(&mut self, gain: T, x: &[T], y: &mut [T]);
    /// `y ← y + gain·K′(at)·direction`.
    fn add_derivative(&mut self, gain: T, at: &[T], direction: &[T], y: &mut [T]);
    /// `x ← x + gain·K′(at)ᵀy`.
    fn add_adjoint(&mut self, gain: T, at: &[T], y: &[T], x: &mut [T]);
}
