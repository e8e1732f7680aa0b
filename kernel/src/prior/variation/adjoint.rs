//! `∇ᵀp` as a field, for data terms whose proximal map the sweep cannot take itself.

use super::Variation;
use super::geometry::gather;
use super::stencil::{Factors, Lines, Order};
use crate::base::{Lanes, Part, Real, for_each, row_of, with_lanes};

impl<T: Real> Variation<'_, T> {
    /// Sets the image `out` to `∇ᵀp`.
    pub(super) fn gradient_adjoint(&self, out: &mut [T]) {
        let (geometry, lanes) = (&self.geometry, self.engine.lanes());
        let (order, width) = (geometry.order, geometry.shape.width());
        let parts = [Part::per_item(out, geometry.slab_rows * geometry.image_row)];
        self.engine
            .for_each_band(geometry.bands, parts, &|band, [out]| {
                for (row, out) in (band.items.start * geometry.slab_rows..)
                    .zip(out.chunks_exact_mut(geometry.image_row))
                {
                    let factors = &geometry.factors(self.inverse_spacing, row);
                    let dual = gather(row, geometry.neighbours(row).0, &|other| {
                        row_of(self.dual, other, geometry.dual_row)
                    });
                    for (channel, line) in out.chunks_exact_mut(width).enumerate() {
                        let dual = dual.bundles(channel, order.dual(), width);
                        with_lanes!(lanes, adjoint_line::<T, _>(order, factors, dual, line));
                    }
                }
            });
    }
}

#[inline(always)]
fn adjoint_line<T: Real, V: Lanes<T>>(
    order: Order,
    factors: &Factors<T>,
    dual: Lines<'_, T>,
    line: &mut [T],
) {
    let (factors, dual) = (*factors, dual.of(order, order.dual(), line.len()));
    for_each::<T, V>(
        line.len(),
        #[inline(always)]
        |at| at.store(line, 0, factors.adjoint_on_image(at, order, dual)),
    );
}
