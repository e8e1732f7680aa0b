//! Ends the process early, on a signal or for lack of memory, with a message and no stray file.
//!
//! Either can come between any two instructions. So ending allocates nothing, waits for no lock, and
//! makes only calls that a signal handler may make.

mod allocator;

use std::ffi::{CString, c_int};
use std::fmt::{self, Display, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

pub use allocator::Allocator;
pub(crate) use allocator::fallibly;

/// The signals by which a user, a scheduler or a closing terminal ends a run.
pub(crate) const SIGNALS: &[(c_int, &str)] = &[
    (libc::SIGINT, "SIGINT"),
    (libc::SIGTERM, "SIGTERM"),
    #[cfg(unix)]
    (libc::SIGHUP, "SIGHUP"),
];

/// Paths to remove, oldest first, each with the output that it is for.
type List = Vec<(CString, PathBuf)>;

static UNFINISHED: Mutex<List> = Mutex::new(Vec::new());
/// The signal that has come, or 0.
static SIGNAL: AtomicI32 = AtomicI32::new(0);

/// Marks a temporary file or a new folder, to be removed if the process ends while this lives.
pub(crate) struct Unfinished(CString);

impl Unfinished {
    pub fn new(path: &Path, output: &Path) -> Self {
        let path = CString::new(path.as_os_str().as_encoded_bytes()).unwrap_or_default();
        let entry = (path.clone(), output.into());
        with_list(|list| list.push(entry));
        Self(path)
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        with_list(|list| list.retain(|entry| entry.0 != self.0));
    }
}

/// Has a signal wait for `work`, which must neither make nor drop an [`Unfinished`].
pub(crate) fn uninterrupted<R>(work: impl FnOnce() -> R) -> R {
    with_list(|_| work())
}

fn with_list<R>(work: impl FnOnce(&mut List) -> R) -> R {
    let outcome = work(&mut UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner));
    match SIGNAL.load(SeqCst) {
        0 => {}
        signal => on_signal(signal),
    }
    outcome
}

fn try_list() -> Option<MutexGuard<'static, List>> {
    match UNFINISHED.try_lock() {
        Ok(list) => Some(list),
        Err(TryLockError::Poisoned(list)) => Some(list.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Ends the process: now, or as soon as the list is free.
pub(crate) fn on_signal(signal: c_int) {
    SIGNAL.store(signal, SeqCst);
    if let Some(list) = try_list() {
        let known = SIGNALS.iter().find(|known| known.0 == signal);
        let name = known.map_or("a signal", |known| known.1);
        end(&list, &format_args!("stopped by {name}"), 128 + signal)
    }
}

fn out_of_memory(bytes: usize) -> ! {
    // Threads often run out together. The first ends them all.
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    while IS_ENDING.swap(true, SeqCst) {
        std::thread::yield_now();
    }
    let megabytes = bytes.div_ceil(1_000_000);
    let cause = format_args!(
        "out of memory, with another {megabytes} MB needed; free some, lower --threads, or split the input"
    );
    end(try_list().as_deref().unwrap_or(&Vec::new()), &cause, 1)
}

#[allow(unsafe_code)]
fn end(unfinished: &List, cause: &dyn Display, status: c_int) -> ! {
    let mut lost = None;
    for (path, output) in unfinished.iter().rev() {
        // SAFETY: both calls only read a C string, which outlives them.
        if unsafe { libc::unlink(path.as_ptr()) == 0 || libc::rmdir(path.as_ptr()) == 0 } {
            lost = lost.or(Some(output));
        }
    }
    let _ = match lost {
        Some(output) => writeln!(
            RawStderr,
            "error: {}: not written: {cause}",
            output.display()
        ),
        None => writeln!(RawStderr, "error: {cause}"),
    };
    // SAFETY: it takes a number, and runs none of this program's code.
    unsafe { libc::_exit(status) }
}

/// Standard error without its lock, which the interrupted code may hold.
struct RawStderr;

impl Write for RawStderr {
    #[allow(unsafe_code)]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the pointer and the length are those of one slice.
        let written = unsafe { libc::write(2, text.as_ptr().cast(), text.len() as _) };
        (written >= 0).then_some(()).ok_or(fmt::Error)
    }
}
