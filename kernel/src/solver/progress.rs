//! What every solver shares: a step, a stopping rule and an account of the run.

use crate::base::{Error, Real, require_non_negative};

/// Whether a run goes on, or why it stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// More steps are due.
    Running,
    /// The error is within the tolerance.
    Converged,
    /// The misfit has fallen to the level of the noise, where an iteration that regularises by
    /// stopping early should end.
    Discrepancy,
    /// The iteration limit came first. The iterate is usable, but less accurate than was asked.
    MaxIterations,
    /// The iterate left the floating-point range or the reach of a local method, and is not a result.
    Diverged,
    /// The run levelled off, or no step improved on the iterate, before it was within the tolerance.
    /// The iterate is usable.
    Stalled,
}

/// When to stop.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stopping<T> {
    /// The distance from the minimiser to accept, relative to the minimiser's norm.
    /// With 0, only the iteration limit or an exact solution ends the run.
    pub tolerance: T,
    /// The most iterations to take.
    pub max_iterations: u32,
}

impl<T: Real> Stopping<T> {
    /// Stops at `tolerance` or after `max_iterations`, whichever comes first.
    pub const fn new(tolerance: T, max_iterations: u32) -> Self {
        Self {
            tolerance,
            max_iterations,
        }
    }
}

impl<T: Real> Default for Stopping<T> {
    /// Within 1% of the minimiser, in at most 10,000 iterations.
    fn default() -> Self {
        Self::new(T::of(0.01), 10_000)
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress<T> {
    /// Whether the run goes on, or why it stopped.
    pub status: Status,
    /// The iterations taken.
    pub iterations: u32,
    /// The latest measure of the relative distance from the minimiser; infinite before the first.
    pub error: T,
    /// The iteration at which `error` was measured.
    pub measured_at: u32,
}

impl<T: Real> Progress<T> {
    /// That of a problem which needs no iteration.
    pub(crate) const SOLVED: Self = Self {
        status: Status::Converged,
        iterations: 0,
        error: T::ZERO,
        measured_at: 0,
    };
}

/// An iteration whose loop and clock belong to the caller.
pub trait Solver<T> {
    /// Takes one iteration, which is bounded work. Once the run has stopped it does nothing.
    fn step(&mut self) -> Status;

    /// How far the run has come.
    fn progress(&self) -> Progress<T>;

    /// Steps until the run stops.
    fn run(&mut self) -> Progress<T> {
        while self.step() == Status::Running {}
        self.progress()
    }
}

/// Counts iterations and applies a stopping rule.
#[derive(Clone, Copy)]
pub(crate) struct Monitor<T> {
    stopping: Stopping<T>,
    progress: Progress<T>,
}

impl<T: Real> Monitor<T> {
    pub fn new(stopping: Stopping<T>) -> Result<Self, Error> {
        require_non_negative("tolerance", stopping.tolerance)?;
        Ok(Self::starting(stopping))
    }

    fn starting(stopping: Stopping<T>) -> Self {
        let status = match stopping.max_iterations {
            0 => Status::MaxIterations,
            _ => Status::Running,
        };
        let progress = Progress {
            status,
            iterations: 0,
            error: T::infinity(),
            measured_at: 0,
        };
        Self { stopping, progress }
    }

    pub fn restart(&mut self) {
        *self = Self::starting(self.stopping);
    }

    pub fn progress(&self) -> Progress<T> {
        self.progress
    }

    /// Why the run stopped, if it has.
    pub fn stopped(&self) -> Option<Status> {
        Some(self.progress.status).filter(|&status| status != Status::Running)
    }

    /// Ends a run that needs no iteration.
    pub fn solved(&mut self) {
        self.progress = Progress::SOLVED;
    }

    /// Where a small error shows only that progress has ended, that is no convergence.
    pub fn distrust(&mut self) -> Status {
        if self.progress.status == Status::Converged {
            self.end(Status::Stalled);
        }
        self.progress.status
    }

    /// Ends the run for a reason of the solver's own.
    pub fn end(&mut self, status: Status) {
        self.progress.status = status;
    }

    /// Counts an iteration that got nowhere, and ends the run.
    pub fn stall(&mut self) -> Status {
        self.progress.iterations += 1;
        self.end(Status::Stalled);
        Status::Stalled
    }

    pub fn next_is_last(&self) -> bool {
        self.progress.iterations + 1 == self.stopping.max_iterations
    }

    /// Whether the next iteration could end the run, if the error fell like `1/k²` from its last
    /// value. Every fourfold growth counts too, so that progress is reported.
    pub fn next_may_stop(&self) -> bool {
        let Progress {
            iterations,
            error,
            measured_at,
            ..
        } = self.progress;
        let share = T::of_count(measured_at as usize) / T::of_count(iterations as usize + 1);
        self.next_is_last()
            || share <= T::of(0.25)
            || error * share * share <= self.stopping.tolerance
    }

    /// Counts an iteration, with the error after it if that was measured.
    pub fn count(&mut self, error: Option<T>) -> Status {
        let progress = &mut self.progress;
        progress.iterations += 1;
        if let Some(error) = error {
            (progress.error, progress.measured_at) = (error, progress.iterations);
        }
        progress.status = if progress.error.is_nan() {
            Status::Diverged
        } else if progress.error <= self.stopping.tolerance {
            Status::Converged
        } else if progress.iterations >= self.stopping.max_iterations {
            Status::MaxIterations
        } else {
            Status::Running
        };
        progress.status
    }
}
