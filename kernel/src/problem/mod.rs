//! What a user asks for: each problem ties a model to a solver.

pub mod calibration;
mod channels;
mod denoise;
mod least_squares;
mod regulariser;
mod sense;

pub use denoise::{Denoise, DenoisePlan};
pub use regulariser::{Regulariser, Weights};
pub use sense::{Frame, MaskKind, Sense, SensePlan};
