//! Shares a job's items, and the work within each, among threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use larmor_kernel::{Executor, Serial};

use super::vigil::Vigil;
use crate::{Error, Result};

/// A number of threads, as crews that each solve one item at a time.
///
/// Items need no coordination, so a crew has more than one thread only if there are threads to spare.
pub(super) struct Threads {
    pub count: usize,
    crews: usize,
    items: usize,
    vigil: Vigil,
}

impl Threads {
    pub fn new(count: Option<usize>, items: usize, most_crews: usize) -> Self {
        let count =
            count.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        Self {
            count,
            crews: count.min(items).min(most_crews),
            items,
            vigil: Vigil::default(),
        }
    }

    /// What a crew lends to the kernel, inside [`map`](Self::map).
    pub fn executor(&self) -> &dyn Executor {
        if self.workers() > 1 { self } else { &Serial }
    }

    /// Calls `work` with each item's index and its crew's state. Returns the results in order, and
    /// the states. After a failure no further item is begun.
    pub fn map<S: Default + Send, R: Send>(
        &self,
        work: impl Fn(usize, &mut S) -> Result<R> + Sync,
    ) -> Result<(Vec<R>, Vec<S>)> {
        let next = AtomicUsize::new(0);
        let crew = || {
            let (mut done, mut state) = (Vec::new(), S::default());
            loop {
                let index = next.fetch_add(1, Relaxed);
                if index >= self.items {
                    return (done, state);
                }
                let result = work(index, &mut state);
                if result.is_err() {
                    next.store(self.items, Relaxed);
                }
                done.push((index, result));
            }
        };
        let (done, states): (Vec<_>, Vec<_>) = self.run_crews(crew)?.into_iter().unzip();
        let mut done: Vec<_> = done.into_iter().flatten().collect();
        // Items are begun in order, so the first failure is the same whatever the timing.
        done.sort_by_key(|&(index, _)| index);
        let results = done.into_iter().map(|(_, result)| result);
        Ok((results.collect::<Result<_>>()?, states))
    }

    fn run_crews<R: Send>(&self, crew: impl Fn() -> R + Sync) -> Result<Vec<R>> {
        if self.count == 1 {
            return Ok(vec![crew()]);
        }
        let pool = rayon_core::ThreadPoolBuilder::new()
            .num_threads(self.crews * self.workers())
            .build()
            .map_err(|cause| {
                Error::solver(format!(
                    "cannot start {} threads: {cause}; lower --threads",
                    self.count
                ))
            })?;
        // A broadcast cannot be stolen, so a leader that waits in a join never takes on a second crew.
        self.vigil.expect(self.crews);
        let results = pool.broadcast(|thread| {
            if thread.index() >= self.crews {
                self.vigil.keep();
                return None;
            }
            let _leaving = self.vigil.leader();
            Some(crew())
        });
        Ok(results.into_iter().flatten().collect())
    }
}

impl Executor for Threads {
    fn workers(&self) -> usize {
        self.count / self.crews
    }

    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        self.vigil.join(first, second);
    }
}
