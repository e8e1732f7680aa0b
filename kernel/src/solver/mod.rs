//! Iterations that know no physics.

mod primal_dual;
mod progress;

pub use primal_dual::{
    Balanced, Blocks, Composed, Link, MAX_BLOCKS, Measurement, PrimalDual, SaddlePoint, StepRule,
    Steps, Structure,
};
pub(crate) use progress::Monitor;
pub use progress::{Progress, Solver, Status, Stopping};
