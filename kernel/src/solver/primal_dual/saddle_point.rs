//! What the primal-dual method asks of a problem.

use crate::prox::steps::{Blocks, Steps, Structure};

/// The problem `min over x, max over y, of G(x) + ⟨Kx, y⟩ − F*(y)`, with its iterate.
pub trait SaddlePoint<T> {
    /// What step rules need to know.
    fn structure(&self) -> Structure<T>;

    /// With the symbols of [`Steps`]:
    ///
    /// ```text
    /// x̃ = prox_τG(x − τ Kᵀy)
    /// ỹ = prox_σF*(y + σ K(x̃ + θ (x̃ − x)))
    /// (x, y) ← (x, y) + ρ ((x̃, ỹ) − (x, y))
    /// ```
    fn iterate(&mut self, steps: &Steps<T>);

    /// Does the same, and measures the outcome.
    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T>;
}

/// A saddle-point problem whose iterations follow a [`Variant`](crate::solver::Variant). The norms
/// in its [`Structure`] are those of the derivative at the anchor.
pub(crate) trait Linearisable<T>: SaddlePoint<T> {
    /// Moves the anchor to the iterate.
    fn anchor(&mut self);

    /// How far the result is from the anchor, relative to its size.
    fn drift(&mut self) -> T;

    /// The norm of each block, or a bound on it.
    fn sizes(&mut self) -> Blocks<T>;
}

/// An iteration that is to be measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checkpoint {
    /// Its number, from 1.
    pub iteration: u32,
    /// Whether the run might end here. If not, an error that is dear to measure may be left out.
    pub may_stop: bool,
}

/// What a measured iteration found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement<T> {
    /// The distance from the minimiser, relative to its norm: a bound where the problem has one.
    pub error: Option<T>,
    /// How far each block moved. Divided by its step length, that is its residual.
    pub movement: Blocks<T>,
}

impl<T> Measurement<T> {
    /// A measurement with these findings.
    pub fn new(error: Option<T>, movement: Blocks<T>) -> Self {
        Self { error, movement }
    }
}
