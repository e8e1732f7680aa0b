//! The sizes of a Cartesian encoding, and what its masks may look like.

use super::columns::Columns;
use crate::base::{Shape, product};
use crate::encoding::Dimensions;
use crate::linalg::fft::strip_len;

/// What a sampling mask may look like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MaskKind {
    /// Any set of points.
    Points,
    /// Whole lines along x. Their transform cancels, which saves half the time and some memory.
    Lines,
}

impl MaskKind {
    /// The narrowest kind that describes `mask`.
    pub fn of(shape: Shape, mask: &[u8]) -> Self {
        if shape.width() == 0 || varies(mask, 1, shape.width()) {
            Self::Points
        } else {
            Self::Lines
        }
    }
}

/// Whether `mask` changes along the axis with this stride and length.
pub(super) fn varies(mask: &[u8], stride: usize, len: usize) -> bool {
    mask.chunks_exact(stride * len).any(|block| {
        block
            .iter()
            .zip(&block[stride..])
            .any(|(&a, &b)| (a == 0) != (b == 0))
    })
}

/// Everything that the size of a Cartesian encoding depends on.
#[derive(Clone, Copy)]
pub(crate) struct CartesianPlan {
    pub shape: Shape,
    pub coils: usize,
    pub map_sets: usize,
    pub frames: usize,
    pub mask_kind: MaskKind,
    /// Whether the maps are [coarse](crate::operator::CoarseMaps).
    pub coarse_maps: bool,
    /// Whether images are padded with zeros to twice their size, which makes a filter a convolution that
    /// does not wrap around. Its weights are then no mask, and it has no samples.
    pub is_padded: bool,
}

impl CartesianPlan {
    /// One set of maps, and one frame.
    pub const fn new(shape: Shape, coils: usize, mask_kind: MaskKind) -> Self {
        Self {
            shape,
            coils,
            map_sets: 1,
            frames: 1,
            mask_kind,
            coarse_maps: false,
            is_padded: false,
        }
    }

    /// The shape that is transformed.
    pub const fn grid(&self) -> Shape {
        if self.is_padded {
            self.shape.doubled()
        } else {
            self.shape
        }
    }

    pub const fn dimensions(&self) -> Dimensions {
        let columns = Columns::image_len(self.grid(), self.shape.width());
        Dimensions {
            shape: self.shape,
            coils: self.coils,
            frames: self.frames,
            stored_len: product([2, self.shape.points()]),
            scratch_len: columns.saturating_add(strip_len(self.grid())),
        }
    }
}
