//! The sizes of a Cartesian encoding, and what its masks may look like.

use super::columns::Columns;
use crate::base::{Error, Shape, product, require};
use crate::encoding::Dimensions;
use crate::encoding::scan::Scan;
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
        }
    }

    pub const fn dimensions(&self) -> Dimensions {
        let columns = Columns::image_len(self.shape, self.shape.width());
        Dimensions {
            shape: self.shape,
            coils: self.coils,
            frames: self.frames,
            stored_len: product([2, self.shape.points()]),
            scratch_len: columns.saturating_add(strip_len(self.shape)),
        }
    }

    /// Refuses a scan that is not as planned.
    pub fn check<T>(&self, scan: &Scan<'_, T>) -> Result<(), Error> {
        let is_planned = (scan.shape, scan.coils) == (self.shape, self.coils);
        require(is_planned, "the scan", "of the planned shape and coils")?;
        require(self.suits(scan.mask), "the mask", "whole lines, as planned")
    }

    /// Whether the masks of any number of frames are of the planned kind.
    pub fn suits(&self, masks: &[u8]) -> bool {
        self.mask_kind == MaskKind::Points || MaskKind::of(self.shape, masks) == MaskKind::Lines
    }
}
