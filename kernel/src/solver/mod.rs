//! Iterations that know no physics.

mod primal_dual;
mod progress;

pub use primal_dual::{
    Accelerated, Adaptive, Balanced, Blocks, Checkpoint, Composed, Constant, Link, MAX_BLOCKS,
    Measurement, Partial, PartialDual, PrimalDual, Projection, SaddlePoint, StepRule, Steps,
    Structure,
};
pub(crate) use primal_dual::{Averaged, Driver};
pub(crate) use progress::Monitor;
pub use progress::{Progress, Solver, Status, Stopping};
