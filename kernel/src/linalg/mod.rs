//! Transforms and dense or iterative linear algebra.

mod bicgstab;
pub(crate) mod cholesky;
mod conjugate_gradient;
mod dct;
pub(crate) mod dense;
pub(crate) mod eigen;
pub(crate) mod fft;
mod krylov;
mod matrix;
pub(crate) mod nufft;
mod polar;
mod power;
mod small;

pub(crate) use bicgstab::Bicgstab;
pub(crate) use conjugate_gradient::{ConjugateGradient, SymmetricOperator};
pub use dct::Dct;
pub(crate) use dct::cosine;
pub use fft::Fft;
pub(crate) use krylov::{LinearSystem, Preconditioned, PreconditionedCg, vectors};
pub(crate) use matrix::Matrix;
pub use nufft::Nufft;
pub(crate) use polar::nearest_orthogonal;
pub(crate) use power::{LargestEigenvalue, largest_eigenvalue};
pub(crate) use small::{inverse_form, solve_in_box};
