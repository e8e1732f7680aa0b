//! The kernel as a static library for C. `firmware/include/larmor.h` is generated from this crate.
//!
//! Every problem has a plan, a workspace query and an `init`, and most a `next_frame`. All else goes
//! through the one `larmor_solver`, so a program links only the problems that it initialises.
//!
//! Each entry point trusts only that a pointer which is not null is valid for its stated length,
//! for as long as the header says.
#![no_std]
#![allow(unsafe_code, non_camel_case_types, unexpected_cfgs)]
#![cfg_attr(any(test, only_some), allow(dead_code))]

// Only the `firmware` profile builds without `std`: unwinding, which tests need, cannot.
#[cfg(not(panic = "abort"))]
extern crate std;

#[macro_use]
mod declare;
#[macro_use]
mod frames;

mod blind;
mod blocks;
mod buffers;
mod classify;
mod code;
mod deblur;
mod denoise;
mod dictionary;
mod display;
mod dti;
#[cfg(test)]
mod header;
mod inpaint;
mod joint;
mod phase;
mod pipeline;
mod qmri;
mod sense;
mod settings;
mod solver;
mod stream;
mod tiled;
mod trajectory;

/// No input reaches this. If a fault in Larmor does, the firmware's watchdog takes over.
#[cfg(panic = "abort")]
#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
