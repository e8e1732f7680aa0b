//! Transforms and dense or iterative linear algebra.

pub(crate) mod cholesky;
mod conjugate_gradient;
pub(crate) mod dense;
pub(crate) mod eigen;
pub(crate) mod fft;

pub(crate) use conjugate_gradient::{ConjugateGradient, SymmetricOperator};
pub use fft::Fft;
