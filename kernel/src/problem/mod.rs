//! What a user asks for: each problem ties a model to a solver.

pub mod calibration;
mod channels;
mod denoise;
mod least_squares;
mod regulariser;
mod scan;
mod sense;
mod settings;

pub use denoise::{Denoise, DenoisePlan};
pub use regulariser::{Regulariser, Weights};
pub use scan::Scan;
pub use sense::{MaskKind, Sense, SensePlan};
pub use settings::Settings;
