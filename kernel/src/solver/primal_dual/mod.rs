//! The primal-dual hybrid gradient method, with its steps left to a rule. [`iteration`] has its updates.

mod averaged;
mod balanced;
mod composed;
mod iteration;
mod links;
mod partial;
mod partition;
mod saddle_point;
mod uniform;

pub(crate) use averaged::Averaged;
pub use balanced::Balanced;
pub use composed::Composed;
pub(crate) use links::Links;
pub use links::{Link, NonlinearLink};
pub use partial::{Partial, PartialDual};
pub(crate) use saddle_point::Linearisable;
pub use saddle_point::{Checkpoint, Measurement, SaddlePoint};
pub use uniform::{Accelerated, Adaptive, Constant};

use super::progress::{Monitor, Progress, Solver, Status, Stopping};
use crate::base::{Error, Real};
use crate::prox::steps::{Steps, Structure};

/// The fewest iterations between measurements.
const LEAST_WAIT: u32 = 4;

/// When to measure after iteration `now`, in a run of this age.
fn next_due(now: u32, age: u32) -> u32 {
    now.saturating_add((age / 8).max(LEAST_WAIT))
}

/// Chooses the steps of each primal-dual iteration.
pub trait StepRule<T> {
    /// Begins a run on a problem with this structure.
    fn start(&mut self, structure: &Structure<T>);

    /// The steps of the next iteration.
    fn next(&mut self, structure: &Structure<T>) -> Steps<T>;

    /// Whether every iteration must be measured for it, and not only a thinning few.
    fn observes_every_iteration(&self) -> bool {
        false
    }

    /// Learns from an iteration that was measured.
    fn observe(&mut self, _structure: &Structure<T>, _measurement: &Measurement<T>) {}
}

/// The method of Chambolle and Pock (2011) in the general form of Valkonen and Pock (2017,
/// algorithm 2): the problem performs the updates, and the rule chooses their steps.
pub struct PrimalDual<T, P, R> {
    problem: P,
    driver: Driver<T, R>,
}

impl<T: Real, P: SaddlePoint<T>, R: StepRule<T>> PrimalDual<T, P, R> {
    /// Starts from the problem's present iterate.
    ///
    /// # Errors
    /// If the tolerance is negative or not finite.
    pub fn new(problem: P, rule: R, stopping: Stopping<T>) -> Result<Self, Error> {
        let mut driver = Driver::new(rule, stopping)?;
        driver.start(&problem);
        Ok(Self { problem, driver })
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
        self.driver.start(&self.problem);
    }
}

impl<T: Real, P: SaddlePoint<T>, R: StepRule<T>> Solver<T> for PrimalDual<T, P, R> {
    fn step(&mut self) -> Status {
        self.driver.step(&mut self.problem)
    }

    fn progress(&self) -> Progress<T> {
        self.driver.progress()
    }
}

/// [`PrimalDual`] without its problem, for one that is put together anew at each step.
pub(crate) struct Driver<T, R> {
    rule: R,
    monitor: Monitor<T>,
    /// The next iteration that the schedule measures.
    next_due: u32,
}

impl<T: Real, R: StepRule<T>> Driver<T, R> {
    pub fn new(rule: R, stopping: Stopping<T>) -> Result<Self, Error> {
        Ok(Self {
            rule,
            monitor: Monitor::new(stopping)?,
            next_due: 0,
        })
    }

    pub fn rule_mut(&mut self) -> &mut R {
        &mut self.rule
    }

    pub fn start(&mut self, problem: &impl SaddlePoint<T>) {
        self.monitor.restart();
        self.next_due = LEAST_WAIT;
        self.rule.start(&problem.structure());
    }

    pub fn step(&mut self, problem: &mut impl SaddlePoint<T>) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let structure = problem.structure();
        let steps = self.rule.next(&structure);
        let Some(checkpoint) = self.checkpoint() else {
            problem.iterate(&steps);
            return self.monitor.count(None);
        };
        let measurement = problem.iterate_and_measure(&steps, checkpoint);
        if checkpoint.iteration >= self.next_due {
            self.next_due = next_due(checkpoint.iteration, checkpoint.iteration);
        }
        self.rule.observe(&structure, &measurement);
        self.monitor.count(measurement.error)
    }

    pub fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }

    /// Ends the run, which cannot go on.
    pub fn diverge(&mut self) -> Status {
        self.monitor.count(Some(T::nan()))
    }

    /// Measures as often as if the run were only so many iterations old.
    pub fn thin_out_from(&mut self, age: u32) {
        self.next_due = self.next_due.min(next_due(self.progress().iterations, age));
    }

    /// The next iteration, if it is to be measured. That thins out as the run grows.
    fn checkpoint(&self) -> Option<Checkpoint> {
        let iteration = self.monitor.progress().iterations + 1;
        let is_due = iteration >= self.next_due || self.monitor.next_is_last();
        (is_due || self.rule.observes_every_iteration()).then(|| Checkpoint {
            iteration,
            may_stop: is_due && self.monitor.next_may_stop(),
        })
    }
}
