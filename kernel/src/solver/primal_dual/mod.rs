//! The primal-dual hybrid gradient method, with its steps left to a rule.

mod balanced;
mod composed;
mod saddle_point;

pub use balanced::Balanced;
pub use composed::{Composed, Link};
pub use saddle_point::{Blocks, MAX_BLOCKS, Measurement, SaddlePoint, Steps, Structure};

use super::progress::{Monitor, Progress, Solver, Status, Stopping};
use crate::base::error::Error;
use crate::base::real::Real;

/// Chooses the steps of each primal-dual iteration.
pub trait StepRule<T> {
    /// Begins a run on a problem with this structure.
    fn start(&mut self, structure: &Structure<T>);

    /// The steps of the next iteration.
    fn next(&mut self, structure: &Structure<T>) -> Steps<T>;

    /// Learns from an iteration that was measured.
    fn observe(&mut self, _structure: &Structure<T>, _measurement: &Measurement<T>) {}
}

/// The method of Chambolle and Pock (2011) in the general form of Valkonen and Pock (2017,
/// algorithm 2): the problem performs the updates, and the rule chooses their steps.
pub struct PrimalDual<T, P, R> {
    problem: P,
    rule: R,
    monitor: Monitor<T>,
}

impl<T: Real, P: SaddlePoint<T>, R: StepRule<T>> PrimalDual<T, P, R> {
    /// Starts from the problem's present iterate.
    ///
    /// # Errors
    /// If the tolerance is negative or not finite.
    pub fn new(problem: P, mut rule: R, stopping: Stopping<T>) -> Result<Self, Error> {
        let monitor = Monitor::new(stopping)?;
        rule.start(&problem.structure());
        Ok(Self {
            problem,
            rule,
            monitor,
        })
    }

    /// The problem, which holds the iterate.
    pub fn problem(&self) -> &P {
        &self.problem
    }

    /// The problem, for changing its data before a [`restart`](Self::restart).
    pub fn problem_mut(&mut self) -> &mut P {
        &mut self.problem
    }

    /// Begins a new run from the present iterate: a warm start.
    pub fn restart(&mut self) {
        self.monitor.restart();
        self.rule.start(&self.problem.structure());
    }

    /// Measuring costs about an iteration, so it thins out as the run grows.
    fn measurement_is_due(&self) -> bool {
        let progress = self.monitor.progress();
        let wait = (progress.measured_at / 8).max(4);
        progress.iterations + 1 - progress.measured_at >= wait || self.monitor.next_is_last()
    }
}

impl<T: Real, P: SaddlePoint<T>, R: StepRule<T>> Solver<T> for PrimalDual<T, P, R> {
    fn step(&mut self) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let structure = self.problem.structure();
        let steps = self.rule.next(&structure);
        if !self.measurement_is_due() {
            self.problem.iterate(&steps);
            return self.monitor.count(None);
        }
        let iteration = self.monitor.progress().iterations + 1;
        let measurement = self.problem.iterate_and_measure(&steps, iteration);
        self.rule.observe(&structure, &measurement);
        self.monitor.count(Some(measurement.error))
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
