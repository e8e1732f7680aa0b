//! What a reconstruction is given.

use super::estimators::OffGrid;
use crate::base::{Real, Shape, builders};
use crate::encoding::Trajectory;

/// K-space as it was acquired, and what is known besides. None of it is changed.
///
/// Complex numbers are interleaved, and an empty slice stands for something that is not there.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Acquisition<'a, T> {
    /// The axes of the image, and of each coil's k-space.
    pub shape: Shape,
    /// The number of coils.
    pub coils: usize,
    /// `[coil][point]`, centred on index `⌊N/2⌋`, at any scale. A series has that for each frame.
    pub kspace: &'a [T],
    /// A byte for each point and frame, not zero where it was sampled. Default: where any coil is not zero.
    pub mask: &'a [u8],
    /// `[coil][sample]`, acquired without excitation, by which to whiten the coils.
    pub noise: &'a [T],
    /// Where the coil maps come from.
    pub maps: Maps<'a, T>,
    /// A scan like the k-space to estimate the maps from, in place of its own centre.
    pub calibration: &'a [T],
    /// Compress to this many coils, if there are more.
    pub virtual_coils: usize,
    /// Keep only so many columns of the image, around its centre, if there are more: readouts are often
    /// oversampled. Only [`Pipeline::sense`](super::Pipeline::sense) can.
    pub columns: usize,
    /// Gradient delays that another scan has shown, as [`Screening::delays`](super::Screening::delays) has them.
    /// Default: zeros, which leaves them to be estimated.
    pub delays: [i16; 6],
    pub(super) off_grid: Option<OffGrid<'a, T>>,
}

/// A source of coil maps, which are `[set][coil][point]`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Maps<'a, T> {
    /// ESPIRiT, with at most so many sets: 1, or 2 for an object that may fold over.
    Estimated(usize),
    /// These, at any scale.
    Given(&'a [T]),
    /// The [`estimated_maps`](super::Pipeline::estimated_maps) of another scan by the same coils.
    Reused(&'a [T]),
}

impl<'a, T: Real> Acquisition<'a, T> {
    /// Only the samples, along a `trajectory`. `kspace` is `[coil][readout][sample]`, and a mask has a byte for each
    /// sample. Of the [`Defects`](super::Defects), it is screened for NaN, and spokes for delays and gains.
    pub fn along(trajectory: Trajectory<'a, T>, coils: usize, kspace: &'a [T]) -> Self {
        Self {
            off_grid: Some(OffGrid::new(trajectory)),
            ..Self::new(trajectory.shape(), coils, kspace)
        }
    }
}

impl<'a, T> Acquisition<'a, T> {
    /// Only the samples.
    pub const fn new(shape: Shape, coils: usize, kspace: &'a [T]) -> Self {
        Self {
            shape,
            coils,
            kspace,
            mask: &[],
            noise: &[],
            maps: Maps::Estimated(2),
            calibration: &[],
            virtual_coils: usize::MAX,
            columns: usize::MAX,
            delays: [0; 6],
            off_grid: None,
        }
    }

    /// The shape of the output.
    pub(super) const fn image(&self) -> Shape {
        self.shape.narrowed(self.columns)
    }

    /// Whether a problem that takes one coil without a map has maps to calibrate or to take.
    pub(super) fn needs_maps(&self) -> bool {
        self.coils > 1 || !matches!(self.maps, Maps::Estimated(_))
    }

    builders! {
        with_mask(mask: &'a [u8]),
        with_noise(noise: &'a [T]),
        with_maps(maps: Maps<'a, T>),
        with_calibration(calibration: &'a [T]),
        with_virtual_coils(virtual_coils: usize),
        with_columns(columns: usize),
        with_delays(delays: [i16; 6]),
    }
}
