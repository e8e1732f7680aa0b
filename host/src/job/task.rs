//! The solving of one item: its weights, its loop and its report.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

use larmor_kernel::pipeline::{Findings, Options};
use larmor_kernel::problem::{self, Method, Settings};
use larmor_kernel::solver::{self, Status, Stopping};
use larmor_kernel::{Engine, Real};

use super::path::{Snapshots, is_milestone};
use super::report::place;
use super::test_vector::TestVector;
use super::{
    Float, ItemReport, Job, Progress, Regulariser, Run, Scale, Solver, Stop, Units, peak, scaled,
};
use crate::{Error, Result};

pub(crate) const BEYOND_RANGE: &str =
    "the result is beyond the range of the precision; use --precision f64, or rescale the input";

pub(crate) type KernelResult<R> = std::result::Result<R, larmor_kernel::Error>;

/// One item of a job, and what it is solved with.
pub(crate) struct Task<'a> {
    pub job: &'a Job<'a>,
    pub index: usize,
    pub engine: Engine<'a>,
    /// Set these before the weights are chosen. A pipeline keeps its own.
    pub units: Units,
    pub report: ItemReport,
    /// A further limit on the iterations, for a run whose result is only a preview.
    pub most_iterations: Option<u32>,
    /// The objective of an earlier result, which this one replaces only if it is lower.
    rival: Option<f64>,
}

impl<'a> Task<'a> {
    /// Until a solver runs, the report is that of an item that needs none.
    pub(super) fn new(job: &'a Job<'a>, index: usize, engine: Engine<'a>) -> Self {
        let report = ItemReport {
            position: job.arrangement.position(index),
            objective: job.run.objective.then_some(0.0),
            regulariser: Regulariser::None,
            ..ItemReport::default()
        };
        Self {
            job,
            index,
            engine,
            units: Units::default(),
            report,
            most_iterations: None,
            rival: None,
        }
    }

    /// Brings an item's data within the kernel's range, and remembers its units.
    pub fn scale_data<'d, T: Float>(&mut self, item: &'d [T]) -> Cow<'d, [T]> {
        self.units.data = Scale::for_data(peak(item));
        scaled(self.units.data, item)
    }

    /// The solver asked for, unless this item's automatic weights came out as zero.
    pub fn solver(&self, regulariser: Regulariser) -> Solver {
        match regulariser {
            Regulariser::None => Solver::Auto,
            _ => self.job.run.solver,
        }
    }

    /// The regulariser and the settings, for the kernel.
    ///
    /// `estimate` gives the noise level and the automatic α of the scaled problem. It is called
    /// only if they are needed.
    pub fn settings<T: Float>(
        &mut self,
        estimate: impl FnOnce(&Self) -> Result<(T, Option<T>)>,
    ) -> Result<(Regulariser, Settings<T>)> {
        let (options, mut findings) = (self.options(), Findings::default());
        let estimate = options
            .needs_estimate()
            .then(|| estimate(self))
            .transpose()?;
        findings.noise = estimate.map(|(noise, _)| self.units.noise(noise));
        let alpha = estimate.and_then(|(_, alpha)| alpha);
        let (regulariser, settings) =
            options.settings(self.job.shape, self.units, alpha, &mut findings);
        self.report_findings(&findings);
        if regulariser == problem::Regulariser::None {
            return Ok((Regulariser::None, settings));
        }
        self.report.regulariser = self.job.regulariser();
        Ok((self.report.regulariser, settings))
    }

    /// What was asked for, in the kernel's terms.
    pub fn options(&self) -> Options {
        let (model, run, mut options) = (self.job.model, self.job.run, Options::default());
        // A dictionary has one weight, as TV has.
        options.regulariser = self
            .job
            .regulariser()
            .for_plan()
            .unwrap_or(problem::Regulariser::Tv);
        (options.alpha, options.beta) = (model.alpha, model.beta);
        (options.damping, options.smoothing) = (model.damping, model.smoothing);
        options.strength = model.strength.unwrap_or(1.0);
        (options.method, options.variant) = (run.solver.method(), run.solver.variant());
        options.tolerance = run.tolerance;
        options.screening = self.sought();
        options.max_iterations = run
            .max_iterations
            .into_iter()
            .chain(self.most_iterations)
            .min();
        let steps = self.job.arrangement.spacing();
        let finest = steps.iter().copied().fold(f64::INFINITY, f64::min);
        options.spacing = [0, 1, 2].map(|axis| steps.get(axis).map_or(1.0, |step| step / finest));
        options
    }

    /// Puts what the kernel found in the report.
    pub fn report_findings(&mut self, findings: &Findings) {
        self.report_screening(&findings.screening);
        let report = &mut self.report;
        report.noise = findings.noise.or(report.noise);
        report.map_sets = findings.map_sets.or(report.map_sets);
        report.alpha_magnitude = findings.alpha_magnitude.or(report.alpha_magnitude);
        report.smoothing = findings.smoothing;
        if let Some((regulariser, weights)) = findings.variation {
            report.regulariser = Regulariser::of_plan(regulariser);
            (report.alpha, report.beta, report.damping) =
                (weights.alpha, weights.beta, weights.damping);
        }
        if let Some(weights) = findings.dictionaries {
            report.regulariser = Regulariser::Dictionary;
            (report.couplings, report.thresholds) =
                (weights.couplings.into(), weights.thresholds.into());
        }
    }

    /// Runs a solver fresh from its constructor to the end, and has it write its `output`.
    pub fn run<T: Float, S: solver::Solver<T>>(
        &mut self,
        constructed: KernelResult<S>,
        objective: impl FnOnce(&mut S) -> T,
        output: impl FnOnce(&mut S) -> &[T],
    ) -> Result<()> {
        let mut solver = constructed.map_err(|cause| self.refusal(cause))?;
        self.drive(&mut solver, objective)?;
        output(&mut solver);
        Ok(())
    }

    /// Why a solver's constructor failed, in the user's terms.
    pub fn refusal(&self, cause: larmor_kernel::Error) -> Error {
        match (cause, self.job.run.solver) {
            // The job has checked every setting, except whether a convex method suits the problem.
            (larmor_kernel::Error::Parameter { .. }, asked) if asked.method() != Method::Auto => {
                self.error(&asked.unsuited(cause))
            }
            _ => self.error(&cause.to_string()),
        }
    }

    /// Steps until the solver or the observer stops the run.
    pub fn drive<T: Float, S: solver::Solver<T>, O: Real>(
        &mut self,
        solver: &mut S,
        objective: impl FnOnce(&mut S) -> O,
    ) -> Result<()> {
        self.drive_visiting(solver, objective, &mut |_| {})
    }

    /// The same, and returns the `image` at milestones and at the end, if the path is to be kept.
    pub fn drive_along_path<T: Float, S: solver::Solver<T>, O: Real>(
        &mut self,
        solver: &mut S,
        objective: impl FnOnce(&mut S) -> O,
        image: impl Fn(&mut S) -> KernelResult<Vec<T>>,
    ) -> Result<Snapshots<T>> {
        let (mut snapshots, keep) = (Vec::new(), self.job.run.keep_path);
        self.drive_visiting(solver, objective, &mut |solver| {
            let progress = solver.progress();
            if keep && (is_milestone(progress.iterations) || progress.status != Status::Running) {
                snapshots.push((progress.iterations, image(solver)));
            }
        })?;
        let restore = |(iteration, image)| Ok((iteration, self.restore(self.finished(image)?)?));
        snapshots.into_iter().map(restore).collect()
    }

    /// Like [`drive`](Self::drive), and calls `visit` at every iterate.
    pub fn drive_visiting<T: Float, S: solver::Solver<T>, O: Real>(
        &mut self,
        solver: &mut S,
        objective: impl FnOnce(&mut S) -> O,
        visit: &mut dyn FnMut(&mut S),
    ) -> Result<()> {
        self.report.stop = loop {
            visit(solver);
            match self.follow(solver.progress(), None)? {
                Some(stop) => break stop,
                None => solver.step(),
            };
        };
        self.record_objective(|| objective(solver));
        Ok(())
    }

    /// Records a solver's progress and tells the observer. Returns why the run stops, if it does.
    /// `share` is how much of the work is done, if the solver knows.
    pub fn follow<T: Float>(
        &mut self,
        progress: solver::Progress<T>,
        share: Option<f64>,
    ) -> Result<Option<Stop>> {
        let has_advanced = progress.iterations > self.report.iterations;
        (self.report.iterations, self.report.error) =
            (progress.iterations, progress.error.as_f64());
        if has_advanced && progress.measured_at == progress.iterations {
            self.report
                .history
                .push((progress.iterations, self.report.error));
        }
        if progress.iterations > 0 {
            self.announce(|| {
                share.unwrap_or_else(|| {
                    self.fraction(self.options().stopping(Stopping::<T>::default()))
                })
            });
        }
        Ok(match progress.status {
            Status::Running if self.job.interrupted.load(Relaxed) => Some(Stop::Interrupted),
            Status::Running => None,
            Status::Converged => Some(Stop::Converged),
            Status::Discrepancy => Some(Stop::Discrepancy),
            Status::Stalled => Some(Stop::Stalled),
            Status::MaxIterations => Some(Stop::MaxIterations),
            _ => return Err(self.diverged()),
        })
    }

    /// Reports the scaled problem's objective in the input's units, if that is wanted.
    pub fn record_objective<T: Real>(&mut self, objective: impl FnOnce() -> T) {
        if self.job.run.objective || self.is_in_doubt() {
            self.report.objective = Some(self.units.objective().inverse().of(objective().as_f64()));
        }
    }

    /// Whether the limit ended the run while its error was not falling. Few solvers lower the objective at
    /// every step, and evaluating it for every run would cost an iteration or two.
    fn is_in_doubt(&self) -> bool {
        let first = self
            .report
            .history
            .first()
            .map_or(0.0, |measured| measured.1);
        self.report.stop == Stop::MaxIterations
            && self.report.error >= 0.5 * first
            && self.job.is_repeatable
    }

    /// After a run that is in doubt, has `solve` give the start too, and leaves the result that is lower.
    pub(super) fn keep_the_better_of_start_and_end(
        &mut self,
        solve: &mut dyn FnMut(&mut Task) -> Result<()>,
    ) -> Result<()> {
        if let Some(end) = self
            .report
            .objective
            .filter(|_| self.is_in_doubt() && self.report.iterations > 0)
        {
            let mut start = Self::new(self.job, self.index, self.engine);
            (start.most_iterations, start.rival) = (Some(0), Some(end));
            solve(&mut start)?;
            if start.is_wanted() {
                (self.report.objective, self.report.is_the_start) = (start.report.objective, true);
            }
        }
        self.report.objective = self.report.objective.filter(|_| self.job.run.objective);
        Ok(())
    }

    /// Whether its result is to be kept.
    pub(super) fn is_wanted(&self) -> bool {
        self.rival
            .is_none_or(|rival| self.report.objective.is_some_and(|own| own < 0.999 * rival))
    }

    /// Keeps the run that has just ended as a test vector, if one is wanted.
    /// `workspace_len` is that for one worker.
    pub fn record<T: Float>(
        &mut self,
        output: &[T],
        workspace_len: usize,
        run: impl FnOnce() -> Run,
    ) {
        if self.job.run.test_vector {
            let vector = TestVector::new(run(), output, workspace_len, self.report.iterations);
            self.report.test_vector = Some(vector);
        }
    }

    /// The solver's image in the input's units.
    pub fn restore<T: Float>(&self, mut image: Vec<T>) -> Result<Vec<T>> {
        self.finished(self.units.restore(&mut image))
            .map(|()| image)
    }

    /// A result whose units the kernel has restored. A run that is stopped between measurements has
    /// not been checked for divergence before that.
    pub fn finished<R>(&self, outcome: KernelResult<R>) -> Result<R> {
        outcome.map_err(|cause| match cause {
            larmor_kernel::Error::NotFinite { .. } => self.diverged(),
            _ => self.error(BEYOND_RANGE),
        })
    }

    /// An error that names this item of the input.
    pub fn error(&self, problem: &str) -> Error {
        let place = place(&self.report.position);
        self.job.input.error(format!("{place}{problem}"))
    }

    /// Turns an error of the kernel into one that names this item.
    pub fn accept<R>(&self, outcome: KernelResult<R>) -> Result<R> {
        outcome.map_err(|cause| self.error(&cause.to_string()))
    }

    pub(super) fn finish(self) -> ItemReport {
        self.announce(|| 1.0);
        self.report
    }

    fn announce(&self, fraction: impl FnOnce() -> f64) {
        let Some(observer) = &self.job.run.observer else {
            return;
        };
        let progress = Progress {
            item: self.index,
            items: self.job.arrangement.item_count(),
            iterations: self.report.iterations,
            error: self.report.error,
            fraction: fraction(),
        };
        if observer.tell(&progress).is_break() {
            self.job.interrupted.store(true, Relaxed);
        }
    }

    /// The error of a first-order method falls about as the inverse of the iterations.
    fn fraction<T: Float>(&self, stopping: Stopping<T>) -> f64 {
        let by_limit = f64::from(self.report.iterations) / f64::from(stopping.max_iterations);
        by_limit
            .max(stopping.tolerance.as_f64() / self.report.error)
            .min(0.99)
    }

    fn diverged(&self) -> Error {
        Error::solver(format!(
            "{}: {}it diverged by iteration {}; try --precision f64 or less extreme weights",
            self.job.input.name(),
            place(&self.report.position),
            self.report.iterations
        ))
    }
}
