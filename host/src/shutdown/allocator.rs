//! The command's allocator. Where Rust would abort for lack of memory, it ends in good order.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
}

/// Runs a request, such as `try_reserve`, whose caller has a better message for its failure.
pub(crate) fn fallibly<R>(request: impl FnOnce() -> R) -> R {
    let outer = MAY_FAIL.replace(true);
    let outcome = request();
    MAY_FAIL.set(outer);
    outcome
}

/// The system's allocator, which ends the process with a message when memory runs out.
pub struct Allocator;

#[inline]
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() && !MAY_FAIL.get() {
        super::out_of_memory(bytes);
    }
    block
}

#[allow(unsafe_code)]
// SAFETY: every call goes to `System` unchanged, and returns what that returns or not at all.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: as above, and the block came from `System`.
        granted(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
