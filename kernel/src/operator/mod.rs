//! Maps with their adjoints and norm bounds, over plain slices.
//!
//! They compose into problems of one's own, and are the reference for the fused fast paths.

mod chain;
mod coarse;
mod coil_maps;
pub(crate) mod convolution;
mod data_term;
mod derivative;
mod mask;
mod mri;
mod nonlinear;
mod smoothing;

pub use chain::{Chain, Identity};
pub(crate) use coarse::CoarseMaps;
pub(crate) use coil_maps::CoilMaps;
pub(crate) use data_term::{DataTerm, Gains, Spectral, expanded_misfit};
pub(crate) use derivative::Derivatives;
pub use derivative::{Gradient, SymmetrisedGradient};
pub(crate) use mask::{Known, MaskedImage};
pub(crate) use mri::zero_unsampled;
pub use mri::{Coils, Sampling};
pub use nonlinear::NonlinearOperator;
pub(crate) use smoothing::Smoothing;

/// A linear map `K` between real vectors. Complex numbers are interleaved pairs.
///
/// Both products *add* to their destination, so that sums and blocks of operators need no scratch.
/// They may panic on slices of other lengths than the operator states.
pub trait LinearOperator<T> {
    /// The length of `x`.
    fn input_len(&self) -> usize;
    /// The length of `Kx`.
    fn output_len(&self) -> usize;
    /// An upper bound on `‖K‖`.
    fn norm_bound(&self) -> T;
    /// `y ← y + gain·Kx`.
    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]);
    /// `x ← x + gain·Kᵀy`.
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]);
}
