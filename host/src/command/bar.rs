//! The progress bar.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressStyle};

use super::interrupt;
use crate::{Observer, RunOptions};

const STEPS_PER_ITEM: u64 = 1000;

/// A bar on standard error, if that is a terminal. Dropping it clears the line.
pub struct Bar(Option<ProgressBar>);

impl Bar {
    /// Becomes the observer of `run`, and stops it on Ctrl-C.
    pub fn attach(run: &mut RunOptions) -> Self {
        interrupt::listen();
        if !io::stderr().is_terminal() {
            run.observer = Some(Observer::new(|_| interrupt::control_flow()));
            return Self(None);
        }
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {percent:>3}% {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(STEPS_PER_ITEM).with_style(style);

        let (shown, steps) = (bar.clone(), OnceLock::<Vec<AtomicU64>>::new());
        run.observer = Some(Observer::new(move |progress| {
            let steps = steps.get_or_init(|| {
                shown.set_length(progress.items as u64 * STEPS_PER_ITEM);
                (0..progress.items).map(|_| AtomicU64::new(0)).collect()
            });
            // The error may rise for a while, but a bar should not go back.
            let now = (progress.fraction * STEPS_PER_ITEM as f64) as u64;
            shown.inc(now.saturating_sub(steps[progress.item].fetch_max(now, Relaxed)));
            shown.set_message(match progress.items {
                1 => format!(
                    "iteration {}, error {:.1e}",
                    progress.iterations, progress.error
                ),
                items => format!("of {items} images"),
            });
            interrupt::control_flow()
        }));
        Self(Some(bar))
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if let Some(bar) = &self.0 {
            bar.finish_and_clear();
        }
    }
}
