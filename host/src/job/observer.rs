//! Watching a run, and stopping it.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

/// How far one item has come. An item is a slice, frame or whatever else is solved on its own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Which item, from 0. Several may be under way at once.
    pub item: usize,
    /// How many items there are.
    pub items: usize,
    /// The iterations taken.
    pub iterations: u32,
    /// The latest measure of the relative distance from the minimiser; infinite before the first.
    pub error: f64,
    /// A guess at the share of the item's work that is done. It is 1 once the item is finished.
    pub fraction: f64,
}

/// A function that is called after every iteration and every item, from any of the job's threads.
///
/// If it breaks, all items stop where they are and the job returns their iterates.
///
/// ```
/// use std::ops::ControlFlow::{Break, Continue};
/// use larmor::{DenoiseOptions, Observer, Stop, simulate};
///
/// let mut options = DenoiseOptions::default();
/// options.run.observer = Some(Observer::new(|progress| {
///     if progress.iterations < 2 { Continue(()) } else { Break(()) }
/// }));
/// let noisy = simulate::image(&Default::default())?.noisy;
/// let report = larmor::denoise(&noisy, &options)?.report;
/// assert_eq!((report.stop(), report.iterations()), (Stop::Interrupted, 2));
/// # Ok::<(), larmor::Error>(())
/// ```
#[derive(Clone)]
pub struct Observer(Arc<Callback>);

type Callback = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

impl Observer {
    /// Wraps the function.
    pub fn new(observe: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Arc::new(observe))
    }

    pub(super) fn tell(&self, progress: &Progress) -> ControlFlow<()> {
        self.0(progress)
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Observer").finish_non_exhaustive()
    }
}
