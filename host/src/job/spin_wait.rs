//! Spin-waits, which keep threads awake between the short tasks of an iteration.
//!
//! Rayon's threads fall asleep within microseconds. Waking one can take longer than its task, and
//! in a virtual machine it often wakes on the waker's core, and stays there for milliseconds.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use rayon_core::Yield;

/// How long an idle thread spins before it sleeps.
const SPIN_TIME: Duration = Duration::from_millis(20);
/// The longest that it then sleeps, which bounds the cost of a missed wake-up.
const SLEEP_TIMEOUT: Duration = Duration::from_millis(5);

/// Primary threads solve items and fork tasks. The other threads wait here for those tasks.
#[derive(Default)]
pub(super) struct SpinWait {
    /// The primary threads that have not finished.
    primaries: AtomicUsize,
    sleepers: AtomicUsize,
    lock: Mutex<()>,
    wake: Condvar,
}

/// Counts a primary thread as finished when it is dropped, even by a panic.
pub(super) struct PrimaryGuard<'a>(&'a SpinWait);

impl SpinWait {
    /// Call this before the threads start.
    pub fn set_primaries(&self, count: usize) {
        self.primaries.store(count, Relaxed);
    }

    pub fn primary_guard(&self) -> PrimaryGuard<'_> {
        PrimaryGuard(self)
    }

    /// Runs forked tasks until all primary threads have finished.
    pub fn steal_tasks(&self) {
        let mut since = Instant::now();
        while self.primaries.load(Acquire) > 0 {
            if rayon_core::yield_now() == Some(Yield::Executed) {
                since = Instant::now();
            } else if since.elapsed() < SPIN_TIME {
                // If threads outnumber cores, a thread with work to do should have this core.
                thread::yield_now();
            } else if self.sleep() {
                since = Instant::now();
            }
        }
    }

    /// Returns whether the thread was woken before the timeout.
    fn sleep(&self) -> bool {
        let guard = super::lock(&self.lock);
        self.sleepers.fetch_add(1, Relaxed);
        let woken = self.primaries.load(Acquire) == 0
            || self
                .wake
                .wait_timeout(guard, SLEEP_TIMEOUT)
                .is_ok_and(|(_, wait)| !wait.timed_out());
        self.sleepers.fetch_sub(1, Relaxed);
        woken
    }

    /// Rayon's `join`, but it wakes the sleepers, and spins while another thread runs `second`.
    pub fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        let is_running = AtomicBool::new(false);
        let own = || {
            if self.sleepers.load(Relaxed) > 0 {
                self.wake.notify_all();
            }
            first();
            let since = Instant::now();
            while is_running.load(Acquire) && since.elapsed() < SPIN_TIME {
                thread::yield_now();
            }
        };
        rayon_core::join(own, || {
            is_running.store(true, Release);
            second();
            is_running.store(false, Release);
        });
    }
}

impl Drop for PrimaryGuard<'_> {
    fn drop(&mut self) {
        let _guard = self.0.lock.lock();
        self.0.primaries.fetch_sub(1, Release);
        self.0.wake.notify_all();
    }
}
