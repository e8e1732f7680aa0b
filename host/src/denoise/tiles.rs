//! Denoising under a cap on the workspace.

use larmor_kernel::calibration::{
    ImageLevels, estimate_stored_levels_with, stored_levels_workspace_len,
};
use larmor_kernel::problem::{self, DenoisePlan, Store, TiledDenoise, TiledDenoisePlan, Weights};
use larmor_kernel::solver::Solver as _;
use larmor_kernel::{Engine, Shape};

use super::DenoiseOptions;
use crate::job::{Float, Job, Task, Workspace};
use crate::{Error, Precision, Regulariser, Report, Result, Solver};

/// Tiles are always sized for this many workers, so that the thread count never changes the result.
const PLANNED_WORKERS: usize = 2;
/// A narrower margin leaves visible seams.
const LEAST_MARGIN: usize = 4;
/// The ratio of given to automatic weights to assume if no noise is found, so that none are automatic.
const WITHOUT_NOISE: f64 = 4.0;

/// A [`Store`] that can fail.
pub(super) trait FallibleStore<T>: Store<T> {
    /// The first failure, if there has been one.
    fn check(&mut self) -> Result<()>;
}

impl<T: Copy> FallibleStore<T> for (&[T], &mut [T]) {
    fn check(&mut self) -> Result<()> {
        Ok(())
    }
}

/// The workspace that one item may use.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    whole: DenoisePlan,
    scalars: usize,
    scalar_bytes: usize,
}

impl Budget {
    /// Also limits `job` to as many items at once as fit in the memory.
    pub fn new(job: &mut Job, options: &DenoiseOptions, precision: Precision) -> Result<Self> {
        let parts = 1 + usize::from(job.arrangement.is_complex());
        let kind = match job.regulariser() {
            Regulariser::Tv => problem::Regulariser::Tv,
            _ => problem::Regulariser::Tgv,
        };
        let mut budget = Self {
            whole: DenoisePlan::new(job.shape, kind)
                .with_channels(parts * job.arrangement.channels()),
            scalars: usize::MAX,
            scalar_bytes: precision.bytes(),
        };
        let Some(bytes) = options.memory else {
            return Ok(budget);
        };
        budget.scalars = usize::try_from(bytes).unwrap_or(usize::MAX) / budget.scalar_bytes;
        let conflict = match options.run.solver {
            Solver::Auto if options.model.smoothing != 0.0 => Some("--smoothing"),
            Solver::Auto if job.regulariser() == Regulariser::Dictionary => {
                Some("--reg dictionary")
            }
            Solver::Auto => {
                (options.run.test_vector && budget.needs_tiles()).then_some("--test-vector")
            }
            _ => Some("--solver"),
        };
        if let Some(flag) = conflict {
            return Err(Error::argument(format!(
                "{flag} does not go with --memory; leave one of them out"
            )));
        }
        let at_once = budget.scalars / budget.whole.workspace_len(PLANNED_WORKERS);
        job.most_at_once = at_once.clamp(1, job.arrangement.item_count());
        budget.scalars /= job.most_at_once;
        Ok(budget)
    }

    pub fn is_capped(self) -> bool {
        self.scalars != usize::MAX
    }

    pub fn needs_tiles(self) -> bool {
        self.whole.workspace_len(PLANNED_WORKERS) > self.scalars
    }

    /// The task's engine with as many workers as there is room for, and the length of their workspace:
    /// the ample one if that fits too. `least` and `ample` give the lengths for a number of workers.
    pub fn allot<'a>(
        self,
        task: &Task<'a>,
        least: &dyn Fn(usize) -> usize,
        ample: &dyn Fn(usize) -> usize,
    ) -> (Engine<'a>, usize) {
        let fitting = (1..=task.engine.workers()).rfind(|&workers| least(workers) <= self.scalars);
        let engine = task.engine.limited_to(fitting.unwrap_or(1));
        match ample(engine.workers()) {
            len if len <= self.scalars => (engine, len),
            _ => (engine, least(engine.workers())),
        }
    }

    /// The tiles with the widest margin up to `wanted` that fits.
    fn tiles(self, wanted: usize) -> Option<TiledDenoisePlan> {
        // The steps are large: a margin that only just fits is far slower, and barely more accurate.
        let margins = std::iter::successors(Some(wanted), |margin| Some(margin * 2 / 3));
        margins
            .take_while(|&margin| margin > LEAST_MARGIN)
            .chain([LEAST_MARGIN])
            .find_map(|margin| {
                TiledDenoisePlan::within(self.whole, margin, self.scalars, PLANNED_WORKERS)
            })
    }

    /// The bytes that allow this margin.
    fn enough_for(self, margin: usize) -> usize {
        let sizes = self.whole.shape.sizes().iter();
        let sizes: Vec<_> = sizes
            .map(|&size| size.min(margin.saturating_mul(3)))
            .collect();
        let tile = Shape::new(&sizes).unwrap_or(self.whole.shape);
        let len = TiledDenoisePlan::new(self.whole, tile).workspace_len(PLANNED_WORKERS);
        len.saturating_mul(self.scalar_bytes)
    }
}

/// Formats a size as a value of `--memory`, rounded up.
fn show_bytes(bytes: usize) -> String {
    match bytes.div_ceil(1 << 10) {
        kibibytes @ ..1024 => format!("{kibibytes}K"),
        kibibytes => format!("{}M", kibibytes.div_ceil(1 << 10)),
    }
}

/// The margin for these weights. In measurements, the distance over which a tile's edge causes errors
/// grew about as the square root of the weights.
fn wanted_margin<T: Float>(
    image: &DenoisePlan,
    given: Weights<T>,
    usual: Option<Weights<T>>,
) -> usize {
    let strength = usual.map_or(WITHOUT_NOISE, |usual| {
        let [first, second] = [given.alpha / usual.alpha, given.beta / usual.beta].map(T::as_f64);
        match image.regulariser {
            problem::Regulariser::Tgv => first.max(second),
            _ => first,
        }
    });
    let margin = TiledDenoisePlan::usual_margin(image) as f64 * strength.max(1.0).sqrt();
    (margin.round() as usize).min(image.shape.points())
}

/// Solves the item in `store`, whose values are scaled already. Its `levels` are measured unless given.
pub(super) fn solve<T: Float>(
    task: &mut Task,
    budget: Budget,
    levels: Option<ImageLevels<T>>,
    store: &mut dyn FallibleStore<T>,
    workspace: &mut Workspace<T>,
) -> Result<()> {
    let (shape, channels) = (budget.whole.shape, budget.whole.channels);
    let slab_len = stored_levels_workspace_len(shape, channels);
    task.report.tiling.slab_bytes =
        (slab_len > budget.scalars).then(|| slab_len * budget.scalar_bytes);
    let slab = workspace.take(slab_len)?;
    let estimate =
        || estimate_stored_levels_with(shape, channels, store, slab, task.noise_sought());
    let levels = levels.map_or_else(estimate, Ok);
    store.check()?;
    let levels = task.accept(levels)?;
    if task.options().needs_estimate() {
        task.note_noise(levels.found);
    }
    let automatic = levels.weights().map(|weights| weights.alpha);
    let (regulariser, settings) = task.settings(|_| Ok((levels.noise, automatic)))?;
    if regulariser == Regulariser::None {
        copy(store, budget.whole.image_len(), slab);
        return store.check();
    }

    let wanted = wanted_margin(&budget.whole, settings.weights, levels.weights());
    let plan = budget.tiles(wanted).ok_or_else(|| {
        let [least, enough] = [LEAST_MARGIN, wanted].map(|margin| show_bytes(budget.enough_for(margin)));
        task.error(&format!("--memory is too small for a tile; give {least}, or {enough} to stay within 0.1% of the untiled result"))
    })?;
    task.report.tiles = plan.tiles();
    let is_narrow = plan.margin < wanted && plan.tiles() > 1;
    task.report.tiling.wanted_bytes = is_narrow.then(|| budget.enough_for(wanted));

    let (least, ample) = (|n| plan.workspace_len(n), |n| plan.ample_workspace_len(n));
    let (engine, len) = budget.allot(task, &least, &ample);
    let workspace = workspace.take(len)?;
    let mut solver = task.accept(TiledDenoise::new(plan, settings, store, workspace, engine))?;
    task.report.stop = loop {
        solver.store().check()?;
        let share = solver.tiles_done() as f64 / plan.tiles() as f64;
        match task.follow(solver.progress(), Some(share))? {
            Some(stop) => break stop,
            None => solver.step(),
        };
    };
    task.report.tiling.unsolved = plan.tiles() - solver.tiles_done();
    if task.report.tiling.unsolved > 0 {
        task.report.error = f64::INFINITY;
    }
    solver.finish();
    task.record_objective(|| solver.objective());
    solver.store().check()
}

fn copy<T>(store: &mut dyn FallibleStore<T>, len: usize, buffer: &mut [T]) {
    for start in (0..len).step_by(buffer.len()) {
        let count = buffer.len().min(len - start);
        store.read(start, &mut buffer[..count]);
        store.write(start, &buffer[..count]);
    }
}

pub(super) fn warn(report: &mut Report) {
    let tilings = || report.items.iter().map(|item| &item.tiling);
    let wanted = tilings().filter_map(|tiling| tiling.wanted_bytes).max();
    let slab = tilings().filter_map(|tiling| tiling.slab_bytes).max();
    if let Some(enough) = wanted.map(show_bytes) {
        let warning = format!(
            "the tiles overlap less than these weights need, so the result may be over 0.1% from the untiled one; give --memory {enough} or more"
        );
        report.warn_if(&|item| item.tiling.wanted_bytes.is_some(), &warning);
    }
    if let Some(taken) = slab.map(show_bytes) {
        report.warnings.push(format!(
            "measuring the noise took {taken}, which is more than --memory"
        ));
    }
    report.warn_if(
        &|item| item.tiling.unsolved > 0,
        "the tiles that were not reached hold the input",
    );
}
