//! Transforms and dense or iterative linear algebra.

pub(crate) mod fft;

pub use fft::Fft;
