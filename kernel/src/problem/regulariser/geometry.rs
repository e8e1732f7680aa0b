//! How the regulariser's fields lie in memory, row by row.

use super::model::Regulariser;
use super::stencil::{Factors, Rows, tensor_len};
use crate::base::engine::Bands;
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::workspace::product;

/// The sizes of the fields. Each is a run of rows, and a row a run of lines of `width` values.
///
/// | Row of | Lines |
/// |---|---|
/// | the image `u` | one per channel |
/// | the slope `w` | per channel, one per axis |
/// | the dual | `p` like the slope, then `q` with a tensor's entries per channel |
/// | the extrapolation | a row of the image, then one of the slope |
#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    pub shape: Shape,
    pub channels: usize,
    pub regulariser: Regulariser,
}

/// Calls a lane function with the number of axes and the order of the regulariser as constants.
macro_rules! with_geometry {
    ($geometry:expr, $lanes:expr, $f:ident::<$T:ty>($($argument:ident),*)) => {{
        use $crate::base::lanes::with_lanes;
        match ($geometry.shape.axes(), $geometry.is_tgv()) {
            (1, false) => with_lanes!($lanes, $f::<$T, _, 1, false>($($argument),*)),
            (1, true) => with_lanes!($lanes, $f::<$T, _, 1, true>($($argument),*)),
            (2, false) => with_lanes!($lanes, $f::<$T, _, 2, false>($($argument),*)),
            (2, true) => with_lanes!($lanes, $f::<$T, _, 2, true>($($argument),*)),
            (_, false) => with_lanes!($lanes, $f::<$T, _, 3, false>($($argument),*)),
            (_, true) => with_lanes!($lanes, $f::<$T, _, 3, true>($($argument),*)),
        }
    }};
}
pub(super) use with_geometry;

impl Geometry {
    pub const fn is_tgv(&self) -> bool {
        matches!(self.regulariser, Regulariser::Tgv)
    }

    pub const fn image_len(&self) -> usize {
        product([self.shape.rows(), self.image_row()])
    }

    pub const fn image_row(&self) -> usize {
        product([self.channels, self.shape.width()])
    }

    pub(super) const fn vector_row(&self) -> usize {
        product([self.image_row(), self.shape.axes()])
    }

    pub(super) const fn slope_row(&self) -> usize {
        if self.is_tgv() { self.vector_row() } else { 0 }
    }

    pub(super) const fn dual_row(&self) -> usize {
        let axes = self.shape.axes();
        let tensor = if self.is_tgv() { tensor_len(axes) } else { 0 };
        product([self.image_row(), axes + tensor])
    }

    pub(super) const fn extrapolated_row(&self) -> usize {
        self.image_row().saturating_add(self.slope_row())
    }

    /// The rows in a slab: one step along the slowest axis, and the reach of the stencil.
    pub(super) const fn slab_rows(&self) -> usize {
        match self.shape.axes() {
            3 => self.shape.zyx()[1],
            _ => 1,
        }
    }

    /// Bands of whole slabs.
    pub(super) const fn bands(&self, workers: usize) -> Bands {
        let slabs = match self.shape.axes() {
            3 => self.shape.zyx()[0],
            _ => self.shape.rows(),
        };
        Bands::new(
            slabs,
            product([self.slab_rows(), self.image_row()]),
            workers,
        )
    }

    /// The rows before `row` along y and z, and those after it; `row` itself at a boundary.
    pub(super) fn neighbours(&self, row: usize) -> ([usize; 2], [usize; 2]) {
        let [depth, height, _] = self.shape.zyx();
        let (z, y) = (row / height, row % height);
        let by = |stride: usize, exists: bool| if exists { stride } else { 0 };
        (
            [row - by(1, y > 0), row - by(height, z > 0)],
            [row + by(1, y + 1 < height), row + by(height, z + 1 < depth)],
        )
    }

    pub(super) fn factors<T: Real>(&self, inverse_spacing: [T; 3], row: usize) -> Factors<T> {
        let (before, after) = self.neighbours(row);
        let where_distinct = |others: [usize; 2]| {
            [0, 1].map(|k| {
                if others[k] == row {
                    T::ZERO
                } else {
                    inverse_spacing[k + 1]
                }
            })
        };
        Factors {
            inverse_spacing,
            previous: where_distinct(before),
            own: where_distinct(after),
        }
    }

    /// One channel's `p` and `q`, out of rows of the dual.
    #[inline(always)]
    pub(super) fn dual_of<'a, T: Copy, const AXES: usize, const TGV: bool>(
        &self,
        dual: Rows<'a, T>,
        channel: usize,
    ) -> (Rows<'a, T>, Rows<'a, T>) {
        let width = self.shape.width();
        let (vector, tensor) = (AXES * width, if TGV { tensor_len(AXES) * width } else { 0 });
        (
            dual.cut(channel * vector, vector),
            dual.cut(self.channels * vector + channel * tensor, tensor),
        )
    }
}

/// Row `row` and its neighbours `beside`, each found by `find`.
pub(super) fn gather<'a, T>(
    row: usize,
    beside: [usize; 2],
    find: impl Fn(usize) -> &'a [T],
) -> Rows<'a, T> {
    Rows {
        here: find(row),
        beside: [find(beside[0]), find(beside[1])],
    }
}

/// Row `index` of a field whose rows are `len` long.
pub(super) fn row_of<T>(field: &[T], index: usize, len: usize) -> &[T] {
    &field[index * len..][..len]
}

pub(super) fn row_of_mut<T>(field: &mut [T], index: usize, len: usize) -> &mut [T] {
    &mut field[index * len..][..len]
}
