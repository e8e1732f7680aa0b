//! Keeps threads awake between the short tasks of an iteration.
//!
//! Rayon's threads fall asleep within microseconds. Waking one can take longer than its task, and
//! in a virtual machine it often wakes on the waker's core, and stays there for milliseconds.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use rayon_core::Yield;

/// How long a thread waits awake.
const PATIENCE: Duration = Duration::from_millis(20);
/// How long it then sleeps if no one wakes it, which bounds the cost of a missed call.
const NAP: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct Vigil {
    /// The threads that may still fork.
    leaders: AtomicUsize,
    sleepers: AtomicUsize,
    bed: Mutex<()>,
    call: Condvar,
}

/// Tells the others when a leader has left, even by a panic.
pub(super) struct Leader<'a>(&'a Vigil);

impl Vigil {
    /// To be called before the threads start.
    pub fn expect(&self, leaders: usize) {
        self.leaders.store(leaders, Relaxed);
    }

    pub fn leader(&self) -> Leader<'_> {
        Leader(self)
    }

    /// Takes on the leaders' tasks until they have all left.
    pub fn keep(&self) {
        let mut since = Instant::now();
        while self.leaders.load(Acquire) > 0 {
            if rayon_core::yield_now() == Some(Yield::Executed) {
                since = Instant::now();
            } else if since.elapsed() < PATIENCE {
                // If threads outnumber cores, one with work to do should have this one.
                thread::yield_now();
            } else if self.nap() {
                since = Instant::now();
            }
        }
    }

    /// Says whether it was woken.
    fn nap(&self) -> bool {
        let bed = self.bed.lock().unwrap_or_else(PoisonError::into_inner);
        self.sleepers.fetch_add(1, Relaxed);
        let woken = self.leaders.load(Acquire) == 0
            || self
                .call
                .wait_timeout(bed, NAP)
                .is_ok_and(|(_, wait)| !wait.timed_out());
        self.sleepers.fetch_sub(1, Relaxed);
        woken
    }

    pub fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        let is_running = AtomicBool::new(false);
        let own = || {
            if self.sleepers.load(Relaxed) > 0 {
                self.call.notify_all();
            }
            first();
            let since = Instant::now();
            while is_running.load(Acquire) && since.elapsed() < PATIENCE {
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

impl Drop for Leader<'_> {
    fn drop(&mut self) {
        let _bed = self.0.bed.lock();
        self.0.leaders.fetch_sub(1, Release);
        self.0.call.notify_all();
    }
}
