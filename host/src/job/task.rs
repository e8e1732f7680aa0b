//! The solving of one item: its weights, its loop and its report.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

use larmor_kernel::Engine;
use larmor_kernel::problem::{Method, Settings, Weights};
use larmor_kernel::solver::{self, NonlinearMethod, Status, Stopping};

use super::path::{Snapshots, is_milestone};
use super::report::place;
use super::test_vector::TestVector;
use super::{Float, ItemReport, Job, Progress, Regulariser, Run, Scale, Solver, Stop, Units, peak};
use crate::{Error, Result};

pub(crate) const BEYOND_RANGE: &str =
    "the result is beyond the range of the precision; use --precision f64, or rescale the input";

/// One item of a job, and what it is solved with.
pub(crate) struct Task<'a> {
    pub job: &'a Job<'a>,
    pub index: usize,
    pub engine: Engine<'a>,
    /// Set these before the weights are chosen.
    pub units: Units,
    pub report: ItemReport,
    /// A further limit on the iterations, for a run whose result is only a preview.
    pub most_iterations: u32,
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
            most_iterations: u32::MAX,
        }
    }

    /// Brings an item's data within the kernel's range, and remembers its units.
    pub fn scale_data<'d, T: Float>(&mut self, item: &'d [T]) -> Cow<'d, [T]> {
        self.units.data = Scale::for_data(peak(item));
        self.units.data.of_all(item)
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
        self.settings_in(self.units.weight(), estimate)
    }

    /// The same, for weights that the scaling of the problem multiplies by `scale`.
    pub fn settings_in<T: Float>(
        &mut self,
        scale: Scale,
        estimate: impl FnOnce(&Self) -> Result<(T, Option<T>)>,
    ) -> Result<(Regulariser, Settings<T>)> {
        let (model, kind) = (self.job.model, self.job.regulariser());
        let alpha = match model.alpha {
            _ if kind == Regulariser::None => None,
            Some(alpha) => Some(scale.of(alpha)),
            None => {
                let (noise, alpha) = estimate(self)?;
                self.record_noise(noise);
                alpha.map(|alpha| alpha.as_f64() * model.strength.unwrap_or(1.0))
            }
        };

        let limited = T::weight;
        let quadratic = |weight| T::of(self.units.quadratic().of(weight).min(T::WEIGHT_LIMIT));
        let (damping, smoothing) = (quadratic(model.damping), quadratic(model.smoothing));
        let (spacing, stopping) = (self.spacing(), self.stopping());
        let settings = |weights: Weights<T>| {
            Settings::new(weights.with_spacing(spacing))
                .with_stopping(stopping)
                .with_smoothing(smoothing)
        };
        self.report.smoothing = model.smoothing;
        let Some(alpha) = alpha.filter(|_| model.unregularised_by().is_none()) else {
            return Ok((Regulariser::None, settings(Weights::new(T::ZERO, T::ZERO))));
        };
        let ratio = if self.job.shape.axes() > 1 { 2.0 } else { 4.0 };
        let beta = model.beta.map_or(ratio * alpha, |beta| scale.of(beta));

        self.report.regulariser = kind;
        self.report.alpha = scale.inverse().of(alpha);
        if kind == Regulariser::Tgv {
            self.report.beta = scale.inverse().of(beta);
            self.report.damping = model.damping;
        }
        let weights = Weights::new(limited(alpha), limited(beta)).with_damping(damping);
        Ok((kind, settings(weights)))
    }

    /// The solver asked for, for a non-linear problem.
    pub fn nonlinear_method<T: Float>(&self) -> NonlinearMethod<T> {
        NonlinearMethod::new(self.job.run.solver.variant())
    }

    pub fn record_noise<T: Float>(&mut self, scaled: T) {
        self.report.noise = Some(self.units.data.inverse().of(scaled.as_f64()));
    }

    /// The voxel sizes, divided by the smallest.
    pub fn spacing<T: Float>(&self) -> [T; 3] {
        let steps = self.job.arrangement.spacing();
        let finest = steps.iter().copied().fold(f64::INFINITY, f64::min);
        [0, 1, 2].map(|axis| T::weight(steps.get(axis).map_or(1.0, |step| step / finest)))
    }

    fn stopping<T: Float>(&self) -> Stopping<T> {
        self.stopping_or(Stopping::default())
    }

    /// The stopping rule asked for, with a problem's own `default` for what was not given.
    pub fn stopping_or<T: Float>(&self, default: Stopping<T>) -> Stopping<T> {
        let run = self.job.run;
        Stopping::new(
            run.tolerance.map_or(default.tolerance, T::of),
            run.max_iterations
                .unwrap_or(default.max_iterations)
                .min(self.most_iterations),
        )
    }

    /// Runs a solver fresh from its constructor to the end, and has it write its `output`.
    pub fn run<T: Float, S: solver::Solver<T>>(
        &mut self,
        constructed: std::result::Result<S, larmor_kernel::Error>,
        objective: impl FnOnce(&mut S) -> T,
        output: impl FnOnce(&mut S) -> &[T],
    ) -> Result<()> {
        let asked = self.job.run.solver;
        let mut solver = match constructed {
            // The job has checked every setting, except whether a convex method suits the problem.
            Err(cause @ larmor_kernel::Error::Parameter { .. })
                if asked.method() != Method::Auto =>
            {
                return Err(self.error(&asked.unsuited(cause)));
            }
            outcome => self.accept(outcome)?,
        };
        self.drive(&mut solver, objective)?;
        output(&mut solver);
        Ok(())
    }

    /// Steps until the solver or the observer stops the run.
    pub fn drive<T: Float, S: solver::Solver<T>>(
        &mut self,
        solver: &mut S,
        objective: impl FnOnce(&mut S) -> T,
    ) -> Result<()> {
        self.drive_visiting(solver, objective, &mut |_| {})
    }

    /// The same, and returns the `image` at milestones and at the end, if the path is to be kept.
    pub fn drive_along_path<T: Float, S: solver::Solver<T>>(
        &mut self,
        solver: &mut S,
        objective: impl FnOnce(&mut S) -> T,
        image: impl Fn(&mut S) -> Vec<T>,
    ) -> Result<Snapshots<T>> {
        let (mut snapshots, keep) = (Vec::new(), self.job.run.keep_path);
        self.drive_visiting(solver, objective, &mut |solver| {
            let progress = solver.progress();
            if keep && (is_milestone(progress.iterations) || progress.status != Status::Running) {
                snapshots.push((progress.iterations, image(solver)));
            }
        })?;
        let restore = |(iteration, image)| Ok((iteration, self.restore(image)?));
        snapshots.into_iter().map(restore).collect()
    }

    /// Like [`drive`](Self::drive), and calls `visit` at every iterate.
    pub fn drive_visiting<T: Float, S: solver::Solver<T>>(
        &mut self,
        solver: &mut S,
        objective: impl FnOnce(&mut S) -> T,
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
            self.announce(|| share.unwrap_or_else(|| self.fraction(self.stopping::<T>())));
        }
        Ok(match progress.status {
            Status::Running if self.job.interrupted.load(Relaxed) => Some(Stop::Interrupted),
            Status::Running => None,
            Status::Converged => Some(Stop::Converged),
            Status::Discrepancy => Some(Stop::Discrepancy),
            Status::MaxIterations => Some(Stop::MaxIterations),
            _ => return Err(self.diverged()),
        })
    }

    /// Reports the scaled problem's objective in the input's units, if that is wanted.
    pub fn record_objective<T: Float>(&mut self, objective: impl FnOnce() -> T) {
        if self.job.run.objective {
            self.report.objective = Some(self.units.objective().inverse().of(objective().as_f64()));
        }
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

    /// The solver's values, unless it has diverged. A run that is stopped between measurements has
    /// not been checked for that.
    pub fn finite<T: Float>(&self, values: Vec<T>) -> Result<Vec<T>> {
        // Unlike `all`, a fold has no early exit, and so vectorises.
        let is_finite = values.iter().fold(true, |all, v| all & v.is_finite());
        is_finite.then_some(values).ok_or_else(|| self.diverged())
    }

    /// The solver's image in the input's units.
    pub fn restore<T: Float>(&self, image: Vec<T>) -> Result<Vec<T>> {
        self.units
            .restore(self.finite(image)?)
            .ok_or_else(|| self.error(BEYOND_RANGE))
    }

    /// An error that names this item of the input.
    pub fn error(&self, problem: &str) -> Error {
        let place = place(&self.report.position);
        self.job.input.error(format!("{place}{problem}"))
    }

    /// Turns an error of the kernel into one that names this item.
    pub fn accept<R>(&self, outcome: std::result::Result<R, larmor_kernel::Error>) -> Result<R> {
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
