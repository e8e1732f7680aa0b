//! The signal of a diffusion tensor, `s₀·exp(−b·gᵀDg)`, as a magnitude in noise, and its fit in one voxel.

mod dropouts;
mod equations;
mod rician;
mod scan;
mod tensor;
mod voxel;

pub use dropouts::Dropout;
pub(crate) use equations::{UNKNOWNS, Unknowns};
pub(crate) use rician::Floor;
pub use scan::DiffusionScan;
pub(crate) use scan::{design, is_usable};
pub use tensor::Ellipsoid;
pub(crate) use tensor::{ENTRIES, margin, project, to_entries};
pub(crate) use voxel::{Voxel, logarithm};
