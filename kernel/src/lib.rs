//! Variational image and MRI reconstruction without a heap, with the same bits on every processor.
//!
//! # A tour
//!
//! The crate is a stack, and a layer uses only those below it:
//!
//! | Layer | Holds |
//! |---|---|
//! | [`pipeline`] | from samples to the finished result, with nothing given |
//! | [`problem`] | each model with its solver, such as [`problem::Denoise`] and [`problem::Sense`] |
//! | [`calibration`] | coil maps, noise levels and weights, from the data |
//! | [`solver`] | iterations that know no physics, and their stopping rules |
//! | `encoding`, `prior`, `signal` | ways of sampling, regularisers and signal models. They are private, and [`problem`] offers their kinds |
//! | [`operator`], [`prox`] | linear maps and proximal maps, from which to pose a new problem |
//! | [`linalg`] | the FFT, and dense and iterative linear algebra |
//! | [`display`] | grey levels for a screen |
//! | the root | scalars, shapes, the [`Engine`] and the [`Error`] |
//!
//! Every problem follows one pattern. A *plan* holds its sizes, and a `const fn` on it gives the
//! length of the workspace. A constructor checks the input, once, and borrows the caller's slices.
//! The result is a [`solver::Solver`], which the caller steps, inspects and resumes at will, and
//! which can no longer fail. [`problem`] lists the parts that they share. Complex numbers are
//! interleaved, real part first.
//!
//! An [`Engine`] says which threads and which instruction set to use. It changes the speed and
//! never the result.
#![no_std]

mod base;
pub mod calibration;
pub mod display;
mod encoding;
// Firmware is one program, and the unit tests need few of the loops.
#[cfg(not(any(test, target_os = "none")))]
#[doc(hidden)]
pub mod instances;
pub mod linalg;
pub mod operator;
pub mod pipeline;
mod prior;
pub mod problem;
pub mod prox;
mod signal;
pub mod solver;

pub use base::engine::{Engine, Executor, Profiler, Serial, Stage};
pub use base::error::Error;
pub use base::lanes::Simd;
pub use base::lanes::real::Real;
pub use base::shape::Shape;
