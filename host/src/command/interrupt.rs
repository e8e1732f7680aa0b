//! Signals. Once a run has begun, the first Ctrl-C ends it at its next step. Any other ends the process.

use std::ffi::c_int;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use libc::{SIG_IGN, SIGINT, sighandler_t};

use crate::shutdown::{self, SIGNALS};

pub const EXIT_STATUS: u8 = 130;

static IS_LISTENING: AtomicBool = AtomicBool::new(false);
static WAS_PRESSED: AtomicBool = AtomicBool::new(false);

/// Has signals end the process without a stray file. Those that are ignored, as under `nohup`, stay so.
pub fn catch_signals() {
    for &(signal, _) in SIGNALS {
        if set(signal, None) != SIG_IGN {
            set(signal, Some(handle));
        }
    }
    // A write beyond `ulimit -f` then fails as on a full disk.
    #[cfg(unix)]
    set(libc::SIGXFSZ, None);
}

/// From here on there is a result to keep.
pub fn listen() {
    IS_LISTENING.store(true, Relaxed);
    set(SIGINT, Some(handle));
}

extern "C" fn handle(signal: c_int) {
    if signal != SIGINT || !IS_LISTENING.load(Relaxed) || WAS_PRESSED.swap(true, Relaxed) {
        shutdown::on_signal(signal);
    }
}

/// Installs a handler, or ignores the signal. Returns what was there before.
#[allow(unsafe_code)]
fn set(signal: c_int, handler: Option<extern "C" fn(c_int)>) -> sighandler_t {
    let handler = handler.map_or(SIG_IGN, |handler| handler as sighandler_t);
    // SAFETY: the only handler is `handle`, which uses atomics and calls what is written for handlers.
    unsafe { libc::signal(signal, handler) }
}

pub fn was_pressed() -> bool {
    WAS_PRESSED.load(Relaxed)
}

/// What an observer returns: a break once Ctrl-C has been pressed.
pub fn control_flow() -> ControlFlow<()> {
    if was_pressed() {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    }
}
