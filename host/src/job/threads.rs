//! Shares a job's items, and the work within each, among threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use larmor_kernel::{Executor, Serial};

use super::spin_wait::SpinWait;
use crate::{Error, Result};

/// A number of threads, as teams that each solve one item at a time.
///
/// Items need no coordination, so a team has more than one thread only if there are threads to spare.
pub(super) struct Threads {
    pub count: usize,
    teams: usize,
    items: usize,
    spin_wait: SpinWait,
}

impl Threads {
    pub fn new(count: Option<usize>, items: usize, most_teams: usize) -> Self {
        let count =
            count.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        Self {
            count,
            teams: count.min(items).min(most_teams),
            items,
            spin_wait: SpinWait::default(),
        }
    }

    /// The executor for the kernel. Use it only inside [`map`](Self::map).
    pub fn executor(&self) -> &dyn Executor {
        if self.workers() > 1 { self } else { &Serial }
    }

    /// Calls `work` with each item's index and its team's state. Returns the results in order, and
    /// the states. After a failure no further item is begun.
    pub fn map<S: Default + Send, R: Send>(
        &self,
        work: impl Fn(usize, &mut S) -> Result<R> + Sync,
    ) -> Result<(Vec<R>, Vec<S>)> {
        let (next, states) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        let results: Vec<_> = (0..self.items).map(|_| Mutex::new(None)).collect();
        self.run_teams(&|| {
            let mut state = S::default();
            let turns = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for index in turns.take_while(|&index| index < self.items) {
                let result = work(index, &mut state);
                if result.is_err() {
                    next.store(self.items, Relaxed);
                }
                *lock(&results[index]) = Some(result);
            }
            lock(&states).push(state);
        })?;
        // Items are begun in order, so the first failure is the same whatever the timing.
        let results = results.iter().filter_map(|result| lock(result).take());
        Ok((
            results.collect::<Result<_>>()?,
            std::mem::take(&mut *lock(&states)),
        ))
    }

    fn run_teams(&self, team: &(dyn Fn() + Sync)) -> Result<()> {
        if self.count == 1 {
            team();
            return Ok(());
        }
        let pool = rayon_core::ThreadPoolBuilder::new()
            .num_threads(self.teams * self.workers())
            .build()
            .map_err(|cause| {
                Error::solver(format!(
                    "cannot start {} threads: {cause}; lower --threads",
                    self.count
                ))
            })?;
        // A broadcast cannot be stolen, so a primary thread that waits in a join never starts
        // another team's loop.
        self.spin_wait.set_primaries(self.teams);
        pool.broadcast(|thread| {
            if thread.index() >= self.teams {
                return self.spin_wait.steal_tasks();
            }
            let _guard = self.spin_wait.primary_guard();
            team();
        });
        Ok(())
    }
}

impl Executor for Threads {
    fn workers(&self) -> usize {
        self.count / self.teams
    }

    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        self.spin_wait.join(first, second);
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
