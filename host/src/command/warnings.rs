//! Warnings. Those of a reader wait here, so that each is shown once, whichever input or command it is of.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Array;

static UNTOLD: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn untold() -> MutexGuard<'static, Vec<String>> {
    UNTOLD.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn warn(warning: impl Display) {
    let _ = writeln!(io::stderr(), "warning: {warning}");
}

/// Keeps what the reader of `array` warned of or put right.
pub fn keep(array: &Array) {
    let repairs = array.extras.repairs.iter().map(|repair| &repair.1);
    let lines = array.extras.warnings.iter().chain(repairs);
    untold().extend(lines.map(|line| format!("{}: {line}", array.name())));
}

/// Prints what was kept and then the warnings of a `job`, and returns the lines.
pub fn tell(job: &[String]) -> Vec<String> {
    let mut kept = std::mem::take(&mut *untold());
    // A job passes some on itself, and may add the flag that turns a repair off.
    kept.retain(|line| !job.iter().any(|own| own.starts_with(line)));
    let mut told = Vec::new();
    for line in kept.iter().chain(job) {
        if !told.contains(line) {
            warn(line);
            told.push(line.clone());
        }
    }
    told
}
