//! Transforms and dense or iterative linear algebra.

mod conjugate_gradient;
pub(crate) mod fft;

pub(crate) use conjugate_gradient::{ConjugateGradient, SymmetricOperator};
pub use fft::Fft;
