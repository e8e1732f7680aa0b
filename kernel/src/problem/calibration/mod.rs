//! What a reconstruction needs and the data can tell: coil maps, coil transforms, the noise level
//! and the weights that follow from it.

mod coil_transform;
mod espirit;
mod grid;
mod image_noise;
mod kspace_noise;
mod scan;

pub use coil_transform::CoilTransform;
pub use espirit::{MapsReport, estimate_maps, maps_workspace_len};
pub use image_noise::estimate_image_noise;
pub use kspace_noise::{ScanLevels, estimate_levels, levels_workspace_len};
pub use scan::Scan;
