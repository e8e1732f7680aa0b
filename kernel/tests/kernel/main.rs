//! The kernel, tested through its public surface against independent truth.

mod allocation;
mod denoise;
mod fft;
mod newton;
mod operators;
mod reference;
mod restore;
mod rules;
mod sense;
mod support;
