//! What every job shares: options, threads, scaling, the solver's loop and the report.
//!
//! A job makes a [`Job`] of its input, and gives [`Job::solve`] a function that solves one item
//! with the help of a [`Task`]. Only coil maps pass between items, those of one slice. So a slice
//! gives the same bytes alone as in any batch.

mod corrections;
mod defects;
mod float;
mod gaps;
mod memory;
pub(crate) mod names;
mod noise;
mod observer;
mod options;
mod path;
mod regulariser;
mod report;

mod solver;
mod spin_wait;
mod task;
mod test_vector;
mod threads;
mod warnings;
mod workspace;

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use larmor_kernel::{Engine, Shape, Simd};

pub use corrections::Correction;
pub(crate) use float::{Float, peak, scaled};
pub(crate) use larmor_kernel::pipeline::{Scale, Units};
pub use observer::{Observer, Progress};
pub use options::{ModelOptions, Precision, RunOptions};
pub(crate) use options::{check_non_negative, with_precision};
pub use path::Iterate;
pub(crate) use path::Snapshots;
pub use regulariser::Regulariser;
pub(crate) use report::place;
pub use report::{ItemReport, Report, Stop};
pub(crate) use solver::Linearity;
pub use solver::Solver;
pub(crate) use task::{BEYOND_RANGE, KernelResult, Task};
pub(crate) use test_vector::{Run, constant, literal};
pub(crate) use workspace::{Heap, Workspace, zeros};

use crate::arrange::{Arrangement, Content, PerItem};
use crate::array::{Extras, Repair, Values};
use crate::{Array, Error, Result};
use threads::{Threads, lock};

/// The peaks of data that keeps its digits as `f32`.
pub(crate) const F32_PEAKS: std::ops::Range<f64> = 1e-31..1e31;

type SolveItem<'a, T> = dyn Fn(&mut Task, &mut Workspace<T>) -> Result<()> + Sync + 'a;

/// An input with options that have been checked.
pub(crate) struct Job<'a> {
    pub arrangement: Arrangement<'a>,
    /// The spatial axes of an item.
    pub shape: Shape,
    pub warnings: Vec<String>,
    notes: Vec<(Correction, String)>,
    /// Which points are known, if an image has gaps that are to stay.
    known: Option<PerItem<'static, bool>>,
    /// The most items to solve at the same time.
    pub most_at_once: usize,
    /// Whether solving an item again, for no iterations, gives the start of the same problem and does nothing else.
    pub is_repeatable: bool,
    /// The precision of the results.
    delivered: Precision,
    input: &'a Array,
    model: &'a ModelOptions,
    run: &'a RunOptions,
    simd_cap: Option<Simd>,
    interrupted: AtomicBool,
}

impl<'a> Job<'a> {
    /// A linear job that turns images into images, with the warnings that those share.
    pub fn on_images(
        input: &'a Array,
        model: &'a ModelOptions,
        run: &'a RunOptions,
    ) -> Result<Self> {
        let mut job = Self::new(Linearity::Linear, input, Content::Image, model, run)?;
        job.warn_of_ignored_flags(model, None);
        job.warn_if_colour_is_taken_as_depth();
        Ok(job)
    }

    pub fn new(
        linearity: Linearity,
        input: &'a Array,
        content: Content,
        model: &'a ModelOptions,
        run: &'a RunOptions,
    ) -> Result<Self> {
        model.check()?;
        run.check()?;
        run.solver.check_suits(linearity)?;
        if linearity == Linearity::Nonlinear && model.smoothing != 0.0 {
            return Err(Error::argument(
                "--smoothing is for the convex problems only; leave it out".into(),
            ));
        }
        if let Some(flag) = model.unregularised_by() {
            run.solver.check_needs_no_regulariser(flag)?;
        }
        let arrangement = model.arrange(input, content)?;
        let single = (run.test_vector.then_some("a test vector holds one image"))
            .or(run.keep_path.then_some("a path is kept for one image"));
        if let Some(rule) = single
            && arrangement.item_count() > 1
        {
            return Err(input.error(format!(
                "{rule}, and this has several slices or frames; give one of them"
            )));
        }
        Ok(Self {
            shape: Shape::new(&arrangement.shape())
                .map_err(|cause| input.error(cause.to_string()))?,
            arrangement,
            warnings: (input.extras.warnings.iter())
                .map(|warning| format!("{}: {warning}", input.name()))
                .collect(),
            notes: Vec::new(),
            known: None,
            most_at_once: usize::MAX,
            is_repeatable: !run.test_vector,
            delivered: run.precision,
            input,
            model,
            run,
            simd_cap: run.simd_cap()?,
            interrupted: AtomicBool::new(false),
        })
    }

    /// The noise scan, calibration lines and so on that came with the input.
    pub fn extras(&self) -> &'a Extras {
        &self.input.extras
    }

    /// The regulariser asked for.
    pub fn regulariser(&self) -> Regulariser {
        self.model.chosen_regulariser()
    }

    /// The precision to compute in: that asked for, unless the solver needs more, or the input or
    /// one of the `others` would not survive in it.
    pub fn precision(&mut self, others: &[Option<&Array>]) -> Precision {
        let is_beyond_f32 = |array: &&Array| match array.values() {
            Values::F64(values) => {
                let peak = peak(values);
                peak > 0.0 && !F32_PEAKS.contains(&peak)
            }
            _ => false,
        };
        let mut arrays = others.iter().flatten().copied().chain([self.input]);
        if self.run.precision == Precision::F32
            && let Some(array) = arrays.find(is_beyond_f32)
        {
            let name = array.name();
            self.warnings.push(format!(
                "{name}: its values are beyond f32, so --precision f64 is used"
            ));
            self.delivered = Precision::F64;
        }
        self.run.solver.precision(self.delivered)
    }

    /// Narrows a result to `f32` if that was asked for and only the solver needed `f64`, unless a
    /// value would overflow.
    pub fn deliver(&self, result: Array) -> Array {
        match self.delivered {
            Precision::F32 => result.narrowed(),
            Precision::F64 => result,
        }
    }

    /// Turns every item into an image like itself, and puts those together.
    pub fn solve_images<T: Float>(
        &self,
        solve: impl Fn(&mut Task, &[T], &mut Workspace<T>) -> Result<Vec<T>> + Sync,
    ) -> Result<(Array, Report)> {
        let items = self.items::<T>()?;
        let (images, report) = self.solve(|task, workspace| {
            let item = &items[task.index];
            let image = solve(task, &task.filled(item)?, workspace)?;
            Ok(task.with_gaps_of(item, image))
        })?;
        Ok((self.image(images, self.arrangement.is_complex()), report))
    }

    /// The items' images as one array, in the precision asked for.
    pub fn image<T: Float>(&self, items: Vec<Vec<T>>, complex: bool) -> Array {
        self.deliver(self.arrangement.image(items, complex))
    }

    /// Solves every item, and returns the results in order.
    pub fn solve<T: Float, R: Send + Sync>(
        &self,
        solve: impl Fn(&mut Task, &mut Workspace<T>) -> Result<R> + Sync,
    ) -> Result<(Vec<R>, Report)> {
        let items = 0..self.arrangement.item_count();
        let results: Vec<_> = items.map(|_| Mutex::new(None)).collect();
        let report = self.solve_each(&|task, workspace| {
            let result = solve(task, workspace)?;
            if task.is_wanted() {
                *lock(&results[task.index]) = Some(result);
            }
            Ok(())
        })?;
        let results = results.iter().filter_map(|result| lock(result).take());
        Ok((results.collect(), report))
    }

    /// Takes `dyn`, so that the threads and the report are compiled once for each precision.
    fn solve_each<T: Float>(&self, solve: &SolveItem<T>) -> Result<Report> {
        let start = Instant::now();
        let items = self.arrangement.item_count();
        let threads = Threads::new(self.run.threads, items, self.most_at_once);
        // Made once, because asking a virtual processor for its features is slow.
        let engine = Engine::new(threads.executor());
        let engine = self.simd_cap.map_or(engine, |cap| engine.capped_at(cap));
        let (items, workspaces) = threads.map(|index, workspace| {
            let mut task = Task::new(self, index, engine);
            solve(&mut task, workspace)?;
            task.keep_the_better_of_start_and_end(&mut |task| solve(task, workspace))?;
            Ok(task.finish())
        })?;

        let mut report = Report {
            items,
            solve_seconds: start.elapsed().as_secs_f64(),
            workspace_bytes: workspaces.iter().map(Workspace::bytes).sum(),
            solver: self.run.solver,
            precision: T::PRECISION,
            simd: engine.simd(),
            threads: threads.count,
            warnings: self.warnings.clone(),
        };
        self.tell_corrections(&mut report);
        let warning = format!(
            "stopped at the limit of {} iterations with an error of {:.1e}; raise --max-iter or --tol",
            report.iterations(),
            report.error()
        );
        report.warn_if(&|item| item.stop == Stop::MaxIterations, &warning);
        let warning = format!(
            "it could get no further than an error of {:.1e}; raise --tol, or try --precision f64",
            report.error()
        );
        report.warn_if(
            &|item| item.stop == Stop::Stalled && self.run.tolerance.is_some(),
            &warning,
        );
        report.warn_if(
            &|item| item.is_the_start,
            "the run ended above its start, so the start is the result",
        );
        report.warn_if(
            &|item| item.stop == Stop::Interrupted,
            "interrupted, so the result is the iterate so far",
        );
        Ok(report)
    }
}

impl ModelOptions {
    /// How these options cut `input` into items.
    pub(crate) fn arrange<'a>(
        &self,
        input: &'a Array,
        content: Content,
    ) -> Result<Arrangement<'a>> {
        let (axes, spacing) = (self.axes.as_deref(), self.spacing.as_deref());
        let mut arrangement = Arrangement::new(input, content, axes, spacing)?;
        arrangement.forbidden = vec![Repair::Unknown, Repair::Orientation, Repair::SoftMask];
        (arrangement.forbidden).retain(|&repair| !self.corrects(repair.into()));
        arrangement.with_slices(self.slices.clone())
    }
}
