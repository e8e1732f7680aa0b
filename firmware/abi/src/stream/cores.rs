//! Further cores, lent by C.

use core::cell::Cell;
use core::ffi::c_void;

use larmor_kernel::Executor;

type Task = unsafe extern "C" fn(*mut c_void);
pub(crate) type Join = Option<unsafe extern "C" fn(*mut c_void, Task, *mut c_void, *mut c_void)>;

/// The declaration of [`Join`].
#[cfg(test)]
pub(crate) const JOIN: &str = "\
// It must call task(first) and task(second), each once and on any core, and return when both have.
// Each core must see what the other wrote before the call, and this one what both wrote in it.
// Allow a task 8 KiB of stack. With two cores it never calls a join itself, and with more it may.
typedef void (*larmor_join)(void *context, void (*task)(void *), void *first, void *second);
";

pub(super) struct Cores {
    pub count: usize,
    pub join: Cell<(Join, *mut c_void)>,
}

// SAFETY: `join` is set only between steps, and other cores run only within one.
unsafe impl Sync for Cores {}

type Closure<'a> = &'a mut (dyn FnMut() + Send);

/// # Safety
/// `closure` must point at a [`Closure`] that nothing else is using.
unsafe extern "C" fn call(closure: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe { (*closure.cast::<Closure>())() }
}

impl Executor for Cores {
    fn workers(&self) -> usize {
        self.count
    }

    fn join(&self, mut first: &mut (dyn FnMut() + Send), mut second: &mut (dyn FnMut() + Send)) {
        let (Some(join), context) = self.join.get() else {
            first();
            return second();
        };
        // SAFETY: the C caller supplied the function with its context, and promised to call each task once.
        unsafe {
            join(
                context,
                call,
                (&raw mut first).cast(),
                (&raw mut second).cast(),
            )
        }
    }
}
