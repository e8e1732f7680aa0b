//! Variational image and MRI reconstruction on a host.
//!
//! The mathematics is in `larmor-kernel`. This crate adds what needs an operating system:
//!
//! - [`Array`], with its [`Axis`] names and [`Geometry`], is what every job takes and returns.
//! - [`read`] and [`write()`] move arrays from and to `.npy`, BART, NIfTI and PNG files.
//! - [`compare()`] measures a result against a reference.
//! - [`simulate`] makes phantoms whose truth is known.

mod arrange;
mod array;
mod axis;
mod compare;
mod error;
mod geometry;
mod io;
mod preview;
pub mod simulate;
mod summary;

pub use array::{Array, Element};
pub use axis::Axis;
pub use compare::{CompareOptions, Comparison, compare};
pub use error::{Error, Result};
pub use geometry::Geometry;
pub use io::{Format, check_output, read, write, write_folder};
pub use summary::Summary;
