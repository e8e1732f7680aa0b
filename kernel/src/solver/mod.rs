//! Iterations that know no physics.

mod bregman;
mod dictionary;
mod nonlinear;
mod primal_dual;
mod progress;

pub(crate) use bregman::Descent;
pub use bregman::{Block, Bregman, BregmanSettings, Energy, Mirror, Schedule, Update};
pub use dictionary::DictionaryLearning;
pub(crate) use dictionary::Learner;
pub(crate) use nonlinear::{Linearisable, NonlinearDriver, Prediction};
pub use nonlinear::{NonlinearComposed, NonlinearMethod, NonlinearPrimalDual, Stepping, Variant};
pub use primal_dual::{
    Accelerated, Adaptive, Balanced, Blocks, Checkpoint, Composed, Constant, Link, MAX_BLOCKS,
    Measurement, NonlinearLink, Partial, PartialDual, PrimalDual, Projection, SaddlePoint,
    StepRule, Steps, Structure,
};
pub(crate) use primal_dual::{Averaged, Driver};
pub(crate) use progress::Monitor;
pub use progress::{Progress, Solver, Status, Stopping};
