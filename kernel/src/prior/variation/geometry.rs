//! How the regulariser's fields lie in memory, row by row.

use super::model::Regulariser;
use super::stencil::{Lines, Order, Rows};
use super::update::SUM_LINES;
use crate::base::{Bands, Error, Shape, padded, product, require};

/// The sizes of the fields. Each is a run of rows, and a row has a bundle of lines for each channel.
#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    pub shape: Shape,
    pub channels: usize,
    pub regulariser: Regulariser,
    pub order: Order,
    pub image_row: usize,
    pub slope_row: usize,
    pub dual_row: usize,
    /// Each bundle has the image and then the slope.
    pub extrapolated_row: usize,
    /// The rows in a slab: one step along the slowest axis, and the reach of the stencil.
    pub slab_rows: usize,
    /// Of whole slabs.
    pub bands: Bands,
    /// For each band: a few lines, and a ring of extrapolated rows.
    pub scratch_len: usize,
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
pub(super) use with_order;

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
            is_tgv: matches!(regulariser, Regulariser::Tgv),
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

    /// The rows of the dual that its adjoint reads at once.
    pub const fn ring_len(&self) -> usize {
        padded(product([self.slab_rows.saturating_add(1), self.dual_row]))
    }

    /// Refuses an empty image, and the lack of a regulariser.
    pub fn check_regularised(&self) -> Result<(), Error> {
        self.shape.check()?;
        require(self.channels > 0, "channels", "at least 1")?;
        let is_given = self.regulariser != Regulariser::None;
        require(is_given, "the regulariser", "TV or TGV")
    }

    /// `row` with the rows before it along y and z, and with those after it.
    #[cfg_attr(target_pointer_width = "64", inline)]
    pub fn neighbours(&self, row: usize) -> [Rows<usize>; 2] {
        let [depth, height, _] = self.shape.zyx();
        let (z, y) = (row / height, row % height);
        let by = |stride: usize, exists: bool| if exists { stride } else { 0 };
        let before = [row - by(1, y > 0), row - by(height, z > 0)];
        let after = [row + by(1, y + 1 < height), row + by(height, z + 1 < depth)];
        let around = |beside| Rows { here: row, beside };
        [around(before), around(after)]
    }

    /// One channel of these rows of a whole field, whose bundles have `count` lines.
    pub fn lines<'a, T>(
        &self,
        field: &'a [T],
        rows: Rows<usize>,
        channel: usize,
        count: usize,
    ) -> Lines<'a, T> {
        let len = count * self.image_row;
        let rows = rows.map(|row| &field[row * len..][..len]);
        rows.bundles(channel, count, self.shape.width())
    }
}
