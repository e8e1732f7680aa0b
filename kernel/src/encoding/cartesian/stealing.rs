//! Lets a fast core filter the last coil of a slow one.
//!
//! Cores differ in speed, by design or because a neighbour shares one. The coil is still added to
//! its own task's sum, and last, so no bit changes.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::tasks::MOST_GROUPS;

/// Tasks help each other in pairs. If both decide at once, both filter the coil and the helper's is
/// dropped, so plain loads and stores are enough.
#[derive(Default)]
pub(super) struct WorkStealing {
    /// The tasks that take part.
    count: usize,
    kept: [AtomicBool; MOST_GROUPS],
    claimed: [AtomicBool; MOST_GROUPS],
}

impl WorkStealing {
    /// For tasks that each have a worker and a coil image of their own.
    pub fn among(tasks: usize) -> Self {
        Self {
            count: tasks.min(MOST_GROUPS) / 2 * 2,
            ..Self::default()
        }
    }

    /// Whether `task`, which has come to its last coil, must do that itself.
    pub fn keeps_last(&self, task: usize) -> bool {
        if task >= self.count {
            return true;
        }
        let keeps = !self.claimed[task].load(Relaxed);
        self.kept[task].store(keeps, Relaxed);
        keeps
    }

    /// The task whose last coil `helper`, which has finished, is to filter.
    pub fn claim(&self, helper: usize) -> Option<usize> {
        let task = helper ^ 1;
        (task < self.count && !self.kept[task].load(Relaxed)).then(|| {
            self.claimed[task].store(true, Relaxed);
            task
        })
    }

    /// Once all have finished: each task that left its last coil, and the helper that has it.
    pub fn stolen(&self) -> impl Iterator<Item = (usize, usize)> {
        let left = (0..self.count).filter(|&task| !self.kept[task].load(Relaxed));
        left.map(|task| (task, task ^ 1))
    }
}
