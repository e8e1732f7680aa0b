//! What a convex problem needs besides its plan and its data.

use super::Weights;
use crate::base::real::Real;
use crate::solver::Stopping;

/// The choices that do not affect the size of a workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings<T> {
    /// The regulariser's weights.
    pub weights: Weights<T>,
    /// When to stop.
    pub stopping: Stopping<T>,
}

impl<T: Real> Settings<T> {
    /// These weights, and the default stopping rule.
    pub fn new(weights: Weights<T>) -> Self {
        Self {
            weights,
            stopping: Stopping::default(),
        }
    }

    /// The same, with this stopping rule.
    #[must_use]
    pub fn with_stopping(self, stopping: Stopping<T>) -> Self {
        Self { stopping, ..self }
    }
}
