//! What a convex problem needs besides its plan and its data.

use crate::base::{Real, builders};
use crate::prior::variation::Weights;
use crate::solver::Stopping;

/// The choices that do not affect the size of a workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings<T> {
    /// The regulariser's weights.
    pub weights: Weights<T>,
    /// When to stop.
    pub stopping: Stopping<T>,
    /// μ, the weight of a further term `(μ/2)‖∇u‖²`.
    pub smoothing: T,
    /// Where the first run begins.
    pub start: Start,
    /// Only the Newton methods read it.
    pub newton: NewtonForm,
}

/// The first iterate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// The problem's own guess from its data.
    #[default]
    Guess,
    /// Zero, as in published comparisons of methods.
    Zero,
}

impl<T: Real> Settings<T> {
    /// These weights, and the default stopping rule.
    pub fn new(weights: Weights<T>) -> Self {
        Self {
            weights,
            stopping: Stopping::default(),
            smoothing: T::ZERO,
            start: Start::Guess,
            newton: NewtonForm::Fastest,
        }
    }

    builders! {
        with_stopping(stopping: Stopping<T>),
        with_smoothing(smoothing: T),
        with_start(start: Start),
        with_newton(newton: NewtonForm),
    }
}

/// How the Newton methods solve their inner problems. All forms reach the same minimiser.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NewtonForm {
    /// Loose inner tolerances, and for [`Method::Newton`](crate::problem::Method::Newton) preconditioned
    /// conjugate gradients.
    #[default]
    Fastest,
    /// The same tolerances, with BiCGSTAB and no preconditioner.
    Unpreconditioned,
    /// As in Sun's paper: BiCGSTAB, and his tolerances.
    Published,
}
