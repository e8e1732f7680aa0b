//! Where work runs: the instruction set, the caller's threads, and the cutting into bands.

use core::ops::Range;

use super::lanes::{Simd, Supported};

/// Threads, lent to the kernel by its caller.
///
/// No result depends on the executor: bands are independent, and their sums are kept per row and
/// added in row order.
pub trait Executor: Sync {
    /// How many tasks can run at once. Workspaces hold scratch rows for each.
    fn workers(&self) -> usize;

    /// Calls each task once, in any order or together, and returns when both have.
    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send));
}

/// Runs everything on the calling thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Serial;

impl Executor for Serial {
    fn workers(&self) -> usize {
        1
    }

    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        first();
        second();
    }
}

/// A part of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The TV or TGV sweep.
    Regulariser,
    /// The data term, with its transforms.
    Data,
    /// Measuring the error.
    Measure,
}

/// A clock, lent to the kernel by its caller.
pub trait Profiler: Sync {
    /// Called on the stepping thread as `stage` begins. It lasts until the next call, or until the
    /// step returns.
    fn enter(&self, stage: Stage);
}

/// An executor and an instruction set. Both change the speed, and neither changes a bit.
#[derive(Clone, Copy)]
pub struct Engine<'e> {
    executor: &'e dyn Executor,
    profiler: Option<&'e dyn Profiler>,
    workers: usize,
    lanes: Supported,
}

impl Engine<'static> {
    /// The calling thread, with the widest instruction set that this processor has.
    pub fn serial() -> Self {
        Self::new(&Serial)
    }
}

impl<'e> Engine<'e> {
    /// The executor's threads, with the widest instruction set that this processor has.
    pub fn new(executor: &'e dyn Executor) -> Self {
        Self {
            executor,
            profiler: None,
            workers: executor.workers().max(1),
            lanes: Supported::detect(),
        }
    }

    /// The same engine, on this executor's threads.
    #[must_use]
    pub fn run_by(self, executor: &'e dyn Executor) -> Self {
        let workers = executor.workers().max(1);
        Self {
            executor,
            workers,
            ..self
        }
    }

    /// The same engine, using no instruction set above `cap`.
    #[must_use]
    pub fn capped_at(self, cap: Simd) -> Self {
        Self {
            lanes: self.lanes.capped_at(cap),
            ..self
        }
    }

    /// The same engine, with at most so many workers, and so a smaller workspace.
    #[must_use]
    pub fn limited_to(self, workers: usize) -> Self {
        Self {
            workers: workers.clamp(1, self.workers),
            ..self
        }
    }

    /// The same engine, telling `profiler` of each stage.
    #[must_use]
    pub fn profiled_by(self, profiler: &'e dyn Profiler) -> Self {
        Self {
            profiler: Some(profiler),
            ..self
        }
    }

    pub(crate) fn enter(&self, stage: Stage) {
        if let Some(profiler) = self.profiler {
            profiler.enter(stage);
        }
    }

    /// The instruction set in use.
    pub fn simd(&self) -> Simd {
        self.lanes.simd()
    }

    /// The number of workers, as `workspace_len` functions want it.
    pub fn workers(&self) -> usize {
        self.workers
    }

    /// What [`with_lanes`](super::lanes::with_lanes) dispatches on.
    pub(crate) fn lanes(&self) -> Supported {
        self.lanes
    }

    /// Runs both tasks, each with its share of the workers: half, rounded down, for the first.
    pub(crate) fn halve(
        &self,
        first: &mut (dyn FnMut(Engine<'e>) + Send),
        second: &mut (dyn FnMut(Engine<'e>) + Send),
    ) {
        let front = self.limited_to(self.workers / 2);
        let back = self.limited_to(self.workers.div_ceil(2));
        if self.workers == 1 {
            first(front);
            return second(back);
        }
        self.executor
            .join(&mut || first(front), &mut || second(back));
    }

    /// Calls `work` for every band, with that band's share of each part.
    #[inline(always)]
    pub(crate) fn for_each_band<T: Send, const N: usize>(
        &self,
        bands: Bands,
        mut parts: [Part<'_, T>; N],
        work: &(impl Fn(Band, [&mut [T]; N]) + Sync),
    ) {
        const { assert!(N <= MAX_PARTS) };
        self.fork(bands, 0..bands.count, &mut parts, &|band, parts| {
            let shares = core::array::from_fn(|index| core::mem::take(&mut parts[index].values));
            work(band, shares);
        });
    }

    fn fork<T: Send>(
        &self,
        bands: Bands,
        range: Range<usize>,
        parts: &mut [Part<'_, T>],
        work: &Work<'_, T>,
    ) {
        if range.len() <= 1 {
            return work(bands.band(range.start), parts);
        }
        let middle = range.start + range.len() / 2;
        let items = bands.start(middle) - bands.start(range.start);
        let mut front: [_; MAX_PARTS] = core::array::from_fn(|_| Part::per_band(&mut [], 0));
        for (front, part) in front.iter_mut().zip(&mut *parts) {
            *front = part.split_off_front(middle - range.start, items);
        }
        self.executor.join(
            &mut || self.fork(bands, range.start..middle, &mut front, work),
            &mut || self.fork(bands, middle..range.end, parts, work),
        );
    }
}

/// The most slices that one task can be given.
const MAX_PARTS: usize = 8;

type Work<'a, T> = dyn Fn(Band, &mut [Part<'_, T>]) + Sync + 'a;

/// A cut of `items` consecutive items into bands of near-equal size.
#[derive(Clone, Copy)]
pub(crate) struct Bands {
    items: usize,
    count: usize,
}

/// One task's items.
pub(crate) struct Band {
    pub index: usize,
    pub items: Range<usize>,
}

impl Bands {
    /// Handing over fewer values than this costs more than it saves.
    const GRAIN: usize = 8192;

    /// At most a band per worker, for items that each touch about `cost` values.
    pub const fn new(items: usize, cost: usize, workers: usize) -> Self {
        use super::workspace::{at_least, at_most};
        let worthwhile = items.saturating_mul(cost) / Self::GRAIN;
        Self {
            items,
            count: at_least(1, at_most(workers, at_most(items, worthwhile))),
        }
    }

    pub const fn count(&self) -> usize {
        self.count
    }

    fn start(&self, band: usize) -> usize {
        band * (self.items / self.count) + band.min(self.items % self.count)
    }

    fn band(&self, index: usize) -> Band {
        Band {
            index,
            items: self.start(index)..self.start(index + 1),
        }
    }
}

/// A slice to share out among bands. The last band gets whatever is left.
pub(crate) struct Part<'a, T> {
    values: &'a mut [T],
    per_item: usize,
    per_band: usize,
}

impl<'a, T> Part<'a, T> {
    /// `len` values for each item. An empty slice gives every band an empty share.
    pub fn per_item(values: &'a mut [T], len: usize) -> Self {
        Self {
            values,
            per_item: len,
            per_band: 0,
        }
    }

    /// `len` values of scratch for each band.
    pub fn per_band(values: &'a mut [T], len: usize) -> Self {
        Self {
            values,
            per_item: 0,
            per_band: len,
        }
    }

    fn split_off_front(&mut self, bands: usize, items: usize) -> Self {
        let len = (bands * self.per_band + items * self.per_item).min(self.values.len());
        let (values, back) = core::mem::take(&mut self.values).split_at_mut(len);
        self.values = back;
        Self { values, ..*self }
    }
}
