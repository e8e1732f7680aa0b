//! Shares a job's items, and the work within each, among threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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
        let next = AtomicUsize::new(0);
        let team = || {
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
        let (done, states): (Vec<_>, Vec<_>) = self.run_teams(team)?.into_iter().unzip();
        let mut done: Vec<_> = done.into_iter().flatten().collect();
        // Items are begun in order, so the first failure is the same whatever the timing.
        done.sort_by_key(|&(index, _)| index);
        let results = done.into_iter().map(|(_, result)| result);
        Ok((results.collect::<Result<_>>()?, states))
    }

    fn run_teams<R: Send>(&self, team: impl Fn() -> R + Sync) -> Result<Vec<R>> {
        if self.count == 1 {
            return Ok(vec![team()]);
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
        let results = pool.broadcast(|thread| {
            if thread.index() >= self.teams {
                self.spin_wait.steal_tasks();
                return None;
            }
            let _guard = self.spin_wait.primary_guard();
            Some(team())
        });
        Ok(results.into_iter().flatten().collect())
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
