//! Turns a panic inside another crate's decoder into an error about the file.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use super::source::damaged;
use crate::Result;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn guarded<T>(path: &Path, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_GUARDED.set(outer);
    outcome.unwrap_or_else(|_| Err(damaged(path, "its decoder gave up")))
}

/// Keeps those panics off standard error. The hook is the process's, so only the command sets it.
pub(crate) fn silence_decoder_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !IS_GUARDED.get() {
            usual(panic);
        }
    }));
}
