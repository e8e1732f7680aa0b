//! What the convex solvers know of `½‖Au − f‖²`, besides `Aᴴf`.

use crate::base::{Lanes, Real, Single, Supported, blend, dot, larger};
use crate::linalg::SymmetricOperator;

/// `AᴴA`, on images whose channels are lines. A problem keeps it, and lends it for each step.
pub(crate) trait DataTerm<T>: SymmetricOperator<T> {
    /// The same operator, if its eigenvectors are known.
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        None
    }

    /// Whether each point is seen in several ways, as by coils, which leaves few slow modes.
    fn is_redundant(&self) -> bool {
        false
    }

    /// `‖AP^½‖`, if it has a [preconditioner](SymmetricOperator::precondition).
    fn preconditioned_norm(&self) -> Option<T> {
        None
    }

    /// Sets a value for each point to the diagonal of `AᴴA`, or to something near it.
    fn diagonal(&self, points: &mut [T]);
}

/// An `AᴴA` that is diagonal in the pixels or in the spectrum, so that its functions are cheap.
pub(crate) trait Spectral<T> {
    /// The least eigenvalue.
    fn least(&self) -> T;

    /// The least eigenvalue above `threshold`, which is below the largest.
    fn least_above(&self, threshold: T) -> T;

    /// `x ← g(AᴴA)·x + h(AᴴA)·y`, for `[g, h] = gains(eigenvalue)`. An empty `y` stands for zero.
    fn combine(&mut self, gains: &Gains<T>, x: &mut [T], y: &[T]);
}

/// Two functions of an eigenvalue `λ`, each `numerator / (offset + slope·λ)`. Their coefficients
/// may change at a threshold.
#[derive(Clone, Copy)]
pub(crate) struct Gains<T> {
    pub threshold: T,
    /// `[g's numerator, h's numerator, offset, slope]` for `λ` up to the threshold.
    pub low: [T; 4],
    /// The same above it.
    pub high: [T; 4],
}

impl<T: Real> Gains<T> {
    /// `[g(λ), h(λ)]`.
    pub fn at(&self, eigenvalue: T) -> [T; 2] {
        self.at_each(Single::<T>::splat(eigenvalue))
            .map(Lanes::first)
    }

    /// The same in every lane.
    #[inline(always)]
    pub fn at_each<V: Lanes<T>>(&self, eigenvalue: V) -> [V; 2] {
        let [mut g, mut h, mut offset, mut slope] = [eigenvalue; 4];
        for (at, term) in [&mut g, &mut h, &mut offset, &mut slope]
            .into_iter()
            .enumerate()
        {
            let (high, low) = (V::splat(self.high[at]), V::splat(self.low[at]));
            *term = eigenvalue.select_greater(V::splat(self.threshold), high, low);
        }
        let denominator = offset + slope * eigenvalue;
        [g / denominator, h / denominator]
    }
}

/// `‖Au − f‖²` from `Aᴴf` and `‖f‖²` alone, for a problem that has not kept `f`. The terms cancel,
/// so it carries the rounding error of `‖f‖²`.
pub(crate) fn expanded_misfit<T: Real>(
    lanes: Supported,
    normal: &mut dyn SymmetricOperator<T>,
    (back_projection, energy): (&[T], T),
    image: &[T],
    gradient: &mut [T],
) -> T {
    gradient.fill(T::ZERO);
    blend(lanes, gradient, T::ZERO, back_projection, -T::ONE);
    normal.add_product(T::ONE, image, gradient);
    let unexplained = energy - dot(lanes, image, back_projection);
    larger(unexplained + dot(lanes, image, gradient), T::ZERO)
}
