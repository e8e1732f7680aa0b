//! The kernel, tested through its public surface against independent truth.

mod fft;
mod support;
