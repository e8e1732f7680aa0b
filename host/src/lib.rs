//! Variational image and MRI reconstruction on a host.
//!
//! The mathematics is in `larmor-kernel`. This crate adds what needs an operating system:
//!
//! - [`recon()`], [`phase()`], [`qmri()`], [`dti()`], [`denoise()`], [`deblur()`] and [`inpaint()`] are the jobs. They take
//!   [`ModelOptions`] and [`RunOptions`], choose what is not given from the data, run on all cores
//!   and return a [`Report`].
//! - [`Array`], with its [`Axis`] names and [`Geometry`], is what every job takes and returns.
//! - [`read`] and [`write()`] move arrays from and to files of each [`Format`].
//! - [`classify`] trains a low-rank neural network, and labels samples with it.
//! - [`compare()`] measures a result against a reference.
//! - [`simulate`] makes phantoms whose truth is known.
//!
//! ```no_run
//! let kspace = larmor::read("kspace.npy")?;
//! let found = larmor::recon(&kspace, &Default::default())?;
//! larmor::write("image.nii.gz", &found.image)?;
//! # Ok::<(), larmor::Error>(())
//! ```
//!
//! # What is stable
//!
//! Options, results and errors may gain fields and variants, so start from `Default` and set fields.
//! These are not part of the interface, and may change in any release:
//!
//! - The implementations of `clap`'s traits, and the hidden `run_command` and `Allocator`. They serve the command.
//! - The supertraits of [`Element`], which no other crate can implement.
//! - The wording of errors, warnings and a [`Summary`].

mod arrange;
mod array;
mod axis;
pub mod classify;
mod command;
mod compare;
mod deblur;
mod denoise;
mod dti;
mod error;
mod geometry;
mod inpaint;
mod io;
mod job;
mod join;
mod phase;
mod preview;
mod qmri;
mod recon;
mod scan;
mod shutdown;
pub mod simulate;
mod summary;
mod trajectory;
mod words;

pub use array::{Array, Element};
pub use axis::Axis;
#[doc(hidden)]
pub use command::run_command;
pub use compare::{CompareOptions, Comparison, compare};
pub use deblur::{BlindlyDeblurred, Blur, DeblurOptions, Deblurred, deblur, deblur_blind};
pub use denoise::{DenoiseOptions, Denoised, denoise};
pub use dti::{DtiOptions, Gradients, TensorFormat, TensorMaps, dti};
pub use error::{Error, Result};
pub use geometry::Geometry;
pub use inpaint::{InpaintOptions, Inpainted, inpaint};
pub use io::{Format, ReadOptions, check_output, read, read_with, write};
pub use job::{
    Correction, ItemReport, Iterate, ModelOptions, Observer, Precision, Progress, Regulariser,
    Report, RunOptions, Solver, Stop,
};
pub use join::join;
pub use larmor_kernel::Simd;
pub use larmor_kernel::problem::{Boundary, Preparation, QmriMethod};
pub use phase::{PhaseImages, PhaseOptions, phase};
pub use qmri::{QmriOptions, Sequence, TissueMaps, qmri};
pub use recon::{ReconMethod, ReconOptions, Reconstruction, recon};
#[doc(hidden)]
pub use shutdown::Allocator;
pub use summary::Summary;
pub use trajectory::{TrajectoryOptions, TrajectoryUnit};
