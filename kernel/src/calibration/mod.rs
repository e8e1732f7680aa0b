//! What a reconstruction needs and the data can tell: coil maps, coil transforms, the noise level
//! and the weights that follow from it.
//!
//! ```
//! use larmor_kernel::calibration::*;
//! use larmor_kernel::problem::Scan;
//! use larmor_kernel::{Engine, Shape};
//!
//! let (shape, coils, engine) = (Shape::plane(31, 33), 4, Engine::serial());
//! let (kspace, mask) = (vec![1.0f32; 2 * coils * shape.points()], vec![1; shape.points()]);
//! let needed = maps_workspace_len(shape, coils, 1).max(scan_levels_workspace_len());
//! let (mut workspace, mut maps) = (vec![0.0; needed], vec![0.0; 2 * kspace.len()]);
//!
//! let scan = Scan::new(shape, coils, &kspace, &mask)?;
//! let levels = estimate_scan_levels(&scan, &mut workspace, engine)?;
//! let report = estimate_maps(&scan, levels.noise, &mut maps, &mut workspace, engine)?;
//! let (maps, weights) = (&maps[..report.sets * kspace.len()], levels.weights());
//! assert_eq!(maps.len(), kspace.len());
//! # let _ = weights;
//! # Ok::<(), larmor_kernel::Error>(())
//! ```

mod background;
mod coil_transform;
mod correlated_noise;
mod covariance;
mod detail;
mod diffusion;
mod espirit;
mod flattest;
mod grid;
mod haar;
mod image_noise;
mod kspace_noise;
mod noise_map;
pub(crate) mod off_grid;
mod restoration;
mod scattered_noise;
pub(crate) mod screening;
mod slabs;
mod weights;
mod zero_filled;

pub use coil_transform::CoilTransform;
pub use diffusion::{DiffusionLevels, estimate_diffusion_levels};
pub use espirit::{MapsReport, estimate_maps, maps_workspace_len};
pub use image_noise::{
    ImageLevels, NoiseKinds, estimate_image_levels, estimate_image_levels_with,
    estimate_stored_levels, estimate_stored_levels_with, stored_levels_workspace_len,
};
pub use kspace_noise::{ScanLevels, estimate_scan_levels, scan_levels_workspace_len};
pub use noise_map::{estimate_uneven_levels, uneven_levels_workspace_len};
pub use restoration::{
    RestorationLevels, estimate_restoration_levels, estimate_restoration_levels_with,
};

pub(crate) use coil_transform::Noise;
pub(crate) use covariance::Covariance;
pub(crate) use espirit::{CENTRE_WORK, Centre, Espirit};
pub(crate) use kspace_noise::measure_scan;
pub(crate) use zero_filled::typical_magnitude;
pub use zero_filled::{
    PhaseLevels, estimate_phase_levels, root_sum_of_squares, zero_filled_workspace_len,
};
