//! How the regulariser's fields lie in memory, row by row.

use super::model::Regulariser;
use super::stencil::{Factors, Order, Rows};
use super::update::SUM_LINES;
use crate::base::{Bands, Real, Shape, padded, product};

/// The sizes of the fields. Each is a run of rows, and a row has a bundle of lines for each channel.
#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    pub shape: Shape,
    pub channels: usize,
    pub regulariser: Regulariser,
    pub(crate) order: Order,
    pub(crate) image_row: usize,
    pub(crate) slope_row: usize,
    pub(crate) dual_row: usize,
    /// Each bundle has the image and then the slope.
    pub(crate) extrapolated_row: usize,
    /// The rows in a slab: one step along the slowest axis, and the reach of the stencil.
    pub(crate) slab_rows: usize,
    /// Of whole slabs.
    pub(crate) bands: Bands,
    /// For each band: a few lines, and a ring of extrapolated rows.
    pub(crate) scratch_len: usize,
}

/// Calls a lane function with the [`Order`] as constants, before any further ones.
macro_rules! with_order {
    ($order:expr, $lanes:expr, $f:ident::<$T:ty $(, $more:tt)*>($($argument:ident),*)) => {{
        use $crate::base::with_lanes;
        match ($order.axes, $order.is_tgv) {
            (2, false) => with_lanes!($lanes, $f::<$T, _, 2, false $(, $more)*>($($argument),*)),
            (2, true) => with_lanes!($lanes, $f::<$T, _, 2, true $(, $more)*>($($argument),*)),
            (_, false) => with_lanes!($lanes, $f::<$T, _, 3, false $(, $more)*>($($argument),*)),
            (_, true) => with_lanes!($lanes, $f::<$T, _, 3, true $(, $more)*>($($argument),*)),
        }
    }};
}
pub(crate) use with_order;

impl Geometry {
    pub const fn new(
        shape: Shape,
        channels: usize,
        regulariser: Regulariser,
        workers: usize,
    ) -> Self {
        let [depth, height, width] = shape.zyx();
        let (axes, slabs, slab_rows) = match shape.axes() {
            3 => (3, depth, height),
            _ => (2, height, 1),
        };
        let order = Order {
            axes,
            is_tgv: match regulariser {
                Regulariser::Tgv => true,
                Regulariser::Tv | Regulariser::None => false,
            },
        };
        let image_row = product([channels, width]);
        let extrapolated_row = product([image_row, 1 + order.slope()]);
        let ring = product([slab_rows.saturating_add(1), extrapolated_row]);
        Self {
            shape,
            channels,
            regulariser,
            order,
            image_row,
            slope_row: product([image_row, order.slope()]),
            dual_row: product([image_row, order.dual()]),
            extrapolated_row,
            slab_rows,
            bands: Bands::new(slabs, product([slab_rows, image_row]), workers),
            scratch_len: padded(product([SUM_LINES, width]).saturating_add(ring)),
        }
    }

    pub const fn image_len(&self) -> usize {
        product([self.shape.rows(), self.image_row])
    }

    pub const fn slope_len(&self) -> usize {
        product([self.shape.rows(), self.slope_row])
    }

    /// The rows before `row` along y and z, and those after it; `row` itself at a boundary.
    pub(crate) fn neighbours(&self, row: usize) -> ([usize; 2], [usize; 2]) {
        let [depth, height, _] = self.shape.zyx();
        let (z, y) = (row / height, row % height);
        let by = |stride: usize, exists: bool| if exists { stride } else { 0 };
        (
            [row - by(1, y > 0), row - by(height, z > 0)],
            [row + by(1, y + 1 < height), row + by(height, z + 1 < depth)],
        )
    }

    pub(crate) fn factors<T: Real>(&self, inverse_spacing: [T; 3], row: usize) -> Factors<T> {
        let (before, after) = self.neighbours(row);
        let factor = |others: [usize; 2], k: usize| {
            if others[k] == row {
                T::ZERO
            } else {
                inverse_spacing[k + 1]
            }
        };
        Factors {
            inverse_spacing,
            previous: [factor(before, 0), factor(before, 1)],
            own: [factor(after, 0), factor(after, 1)],
        }
    }
}

/// Row `row` and its neighbours `beside`, each found by `find`.
pub(crate) fn gather<'a, T>(
    row: usize,
    beside: [usize; 2],
    find: &impl Fn(usize) -> &'a [T],
) -> Rows<&'a [T]> {
    Rows {
        here: find(row),
        beside: [find(beside[0]), find(beside[1])],
    }
}
