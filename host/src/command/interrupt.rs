//! Ctrl-C: the first ends a run at its next step, and the second ends the process.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::SIGINT;
use signal_hook::flag;

pub const EXIT_STATUS: u8 = 130;

static PRESSED: OnceLock<Arc<AtomicBool>> = OnceLock::new();

/// Installs the handler. Before this call there is no result to keep, so Ctrl-C ends the process.
pub fn listen() {
    PRESSED.get_or_init(|| {
        let pressed = Arc::new(AtomicBool::new(false));
        // If the system refuses, Ctrl-C ends the process as before, which harms no file.
        let _ = flag::register_conditional_shutdown(SIGINT, EXIT_STATUS.into(), pressed.clone())
            .and_then(|_| flag::register(SIGINT, pressed.clone()));
        pressed
    });
}

pub fn was_pressed() -> bool {
    PRESSED.get().is_some_and(|pressed| pressed.load(Relaxed))
}

/// What an observer returns: a break once Ctrl-C has been pressed.
pub fn control_flow() -> ControlFlow<()> {
    if was_pressed() {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    }
}
