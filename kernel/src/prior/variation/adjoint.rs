//! `∇ᵀp` as a field, for data terms whose proximal map the sweep cannot take itself.

use super::Variation;
use super::stencil::{Factors, Lines, Order};
use crate::base::{Lanes, Part, Real, for_each, with_lanes};

impl<T: Real> Variation<'_, T> {
    /// Sets the image `out` to `∇ᵀp`.
    pub(super) fn gradient_adjoint(&self, out: &mut [T]) {
        let (geometry, engine) = (&self.grid.geometry, &self.grid.engine);
        let (order, width, lanes) = (geometry.order, geometry.shape.width(), engine.lanes());
        let parts = [Part::per_item(out, geometry.slab_rows * geometry.image_row)];
        engine.for_each_band(geometry.bands, parts, &|band, [out]| {
            let first = band.items.start * geometry.slab_rows;
            for (row, out) in (first..).zip(out.chunks_exact_mut(geometry.image_row)) {
                let (factors, [before, _]) = (&self.grid.factors(row), geometry.neighbours(row));
                for (channel, line) in out.chunks_exact_mut(width).enumerate() {
                    let dual = geometry.lines(self.dual, before, channel, order.dual());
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
