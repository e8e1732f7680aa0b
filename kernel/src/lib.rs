//! Variational image and MRI reconstruction without a heap.
#![no_std]

mod base;
pub mod linalg;
pub mod problem;

pub use base::engine::{Engine, Executor, Serial};
pub use base::error::Error;
pub use base::lanes::Simd;
pub use base::real::Real;
pub use base::shape::Shape;
