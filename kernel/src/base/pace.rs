//! Cutting long work into bounded steps.
//!
//! Work that comes before a solver is an `async fn`, so that the compiler keeps its place between steps.
//! It needs no executor and no heap. Pauses change no bit.

use core::cell::Cell;
use core::pin::{Pin, pin};
use core::task::{Context, Poll, Waker};

/// The work that a step may do. Its unit is a complex multiplication and addition in a loop, which
/// is some 25 instructions of a Cortex-M.
pub(crate) struct Pace {
    budget: usize,
    spent: Cell<usize>,
}

/// The work for a point of an image's FFT.
pub(crate) const FFT_WORK: usize = 24;
/// That of a sine in `f64`, which a small core computes in software.
pub(crate) const SINE_WORK: usize = 150;

impl Pace {
    pub const fn new(budget: usize) -> Self {
        Self {
            budget,
            spent: Cell::new(0),
        }
    }

    /// For work that is done in one call.
    pub const fn unbounded() -> Self {
        Self::new(usize::MAX)
    }

    /// Comes before so much work, and ends the step first if that would not fit in it.
    #[inline]
    pub fn spend(&self, work: usize) -> Pause {
        let spent = self.spent.get().saturating_add(work);
        let is_due = spent > self.budget && spent > work;
        self.spent.set(if is_due { work } else { spent });
        Pause(is_due)
    }

    /// Ends the step, if anything was done in it, and gives what follows one of its own.
    pub fn pause(&self) -> Pause {
        self.spend(self.budget)
    }

    /// How many items of so much work fit in a step: at least one.
    #[inline]
    pub fn items(&self, work: usize) -> usize {
        (self.budget / work.max(1)).max(1)
    }
}

/// Whether the step is yet to end.
#[must_use]
pub(crate) struct Pause(bool);

impl Future for Pause {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        if !core::mem::take(&mut self.0) {
            return Poll::Ready(());
        }
        // An executor, if there is one, may go on at once.
        context.waker().wake_by_ref();
        Poll::Pending
    }
}

/// Takes one bounded step of `work`, and returns its result if that was the last. No step may follow that.
#[inline(always)]
pub fn step<F: Future + ?Sized>(work: Pin<&mut F>) -> Option<F::Output> {
    match work.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => Some(result),
        Poll::Pending => None,
    }
}

/// Takes all its steps.
#[inline(always)]
pub(crate) fn block_on<F: Future>(work: F) -> F::Output {
    let mut work = pin!(work);
    loop {
        if let Some(result) = step(work.as_mut()) {
            return result;
        }
    }
}

/// Awaits `work` in a frame of stack of its own. Otherwise the caller's frame holds the copies of all that it awaits.
macro_rules! await_apart {
    ($work:expr) => {{
        let mut work = core::pin::pin!($work);
        core::future::poll_fn(|context| $crate::base::apart(|| work.as_mut().poll(context))).await
    }};
}
pub(crate) use await_apart;
