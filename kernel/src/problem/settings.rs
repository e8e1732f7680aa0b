//! What a problem needs besides its plan and its data.

use super::{NewtonForm, Weights};
use crate::base::real::Real;
use crate::solver::{NonlinearMethod, Stopping, Variant};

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

    /// The same, with this stopping rule.
    #[must_use]
    pub fn with_stopping(self, stopping: Stopping<T>) -> Self {
        Self { stopping, ..self }
    }

    /// The same, with this smoothing.
    #[must_use]
    pub fn with_smoothing(self, smoothing: T) -> Self {
        Self { smoothing, ..self }
    }

    /// The same, from this start.
    #[must_use]
    pub fn with_start(self, start: Start) -> Self {
        Self { start, ..self }
    }

    /// The same, with this form of the Newton methods.
    #[must_use]
    pub fn with_newton(self, newton: NewtonForm) -> Self {
        Self { newton, ..self }
    }
}

/// The same choices for a problem that is not linear.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NonlinearSettings<T> {
    /// The regulariser's weights.
    pub weights: Weights<T>,
    /// When to stop. The error is an estimate of the distance from a local minimiser.
    pub stopping: Stopping<T>,
    /// The solver.
    pub method: NonlinearMethod<T>,
}

impl<T: Real> NonlinearSettings<T> {
    /// These weights, the default stopping rule and the exact variant.
    pub fn new(weights: Weights<T>) -> Self {
        Self {
            weights,
            stopping: Stopping::default(),
            method: NonlinearMethod::new(Variant::Exact),
        }
    }

    /// The same, with this stopping rule.
    #[must_use]
    pub fn with_stopping(self, stopping: Stopping<T>) -> Self {
        Self { stopping, ..self }
    }

    /// The same, with this method.
    #[must_use]
    pub fn with_method(self, method: NonlinearMethod<T>) -> Self {
        Self { method, ..self }
    }
}
