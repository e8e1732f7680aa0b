//! A Rust application that links the C library. It succeeds only if its own panic handler runs.

unsafe extern "C" {
    fn larmor_step(solver: *mut u8) -> i32;
}

fn main() {
    // SAFETY: the library refuses a null pointer.
    let code = unsafe { larmor_step(std::ptr::null_mut()) };
    std::panic::set_hook(Box::new(move |_| std::process::exit(code + 1)));
    panic!();
}
