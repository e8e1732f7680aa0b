//! Iterations that know no physics.

mod primal_dual;
mod progress;

pub(crate) use primal_dual::Driver;
pub use primal_dual::{
    Balanced, Blocks, Checkpoint, Composed, Link, MAX_BLOCKS, Measurement, PrimalDual, SaddlePoint,
    StepRule, Steps, Structure,
};
pub(crate) use progress::Monitor;
pub use progress::{Progress, Solver, Status, Stopping};
