//! Iterations that know no physics.

mod bregman;
pub(crate) mod convex;
mod dictionary_learning;
mod levenberg_marquardt;
mod nonlinear;
mod primal_dual;
mod progress;
mod variant;

pub(crate) use bregman::Descent;
pub use bregman::{Block, Bregman, BregmanSettings, Energy, Mirror, Schedule, Update};
pub use dictionary_learning::DictionaryLearning;
pub(crate) use levenberg_marquardt::{LeastSquares, LevenbergMarquardt};
pub(crate) use nonlinear::{Linearisable, NonlinearDriver};
pub use nonlinear::{NonlinearComposed, NonlinearMethod, NonlinearPrimalDual, Stepping};
pub use primal_dual::{
    Accelerated, Adaptive, Balanced, Checkpoint, Composed, Constant, Link, Measurement,
    NonlinearLink, Partial, PartialDual, PrimalDual, SaddlePoint, StepRule,
};
pub(crate) use primal_dual::{Averaged, Driver};
pub(crate) use progress::Monitor;
pub use progress::{Progress, Solver, Status, Stopping};
pub(crate) use variant::Prediction;
pub use variant::Variant;

pub use crate::prox::steps::{Blocks, MAX_BLOCKS, Projection, Steps, Structure};
