//! The regulariser's value, and its share of the duality gap.

use super::grid::Grid;
use super::{ROW_SUMS, Variation};
use crate::base::{
    Lanes, Part, Real, Sum, for_each_compactly, row_of, smaller, unroll, with_lanes,
};
use crate::prior::{Assessment, DataGradient};

impl<T: Real> Variation<'_, T> {
    /// [`Prior::assess`](crate::prior::Prior::assess), for an image of angles if `CYCLIC`.
    pub fn assess_as<const CYCLIC: bool>(
        &mut self,
        image: &[T],
        data: DataGradient<'_, T>,
    ) -> Assessment<T> {
        let (grid, engine) = (&self.grid, &self.grid.engine);
        let (geometry, damping) = (&grid.geometry, grid.weights.damping);
        let fields = &[image, self.slope, self.dual];
        let parts = [
            Part::per_item(self.row_sums, geometry.slab_rows * ROW_SUMS),
            Part::per_band(self.scratch, geometry.scratch_len),
        ];
        engine.for_each_band(geometry.bands, parts, &|band, [row_sums, scratch]| {
            let first = band.items.start * geometry.slab_rows;
            for (row, row_sums) in (first..).zip(row_sums.as_chunks_mut().0) {
                let (data, scratch) = (&data, &mut *scratch);
                with_lanes!(
                    engine.lanes(),
                    assess_row::<T, _, CYCLIC>(grid, fields, data, row, scratch, row_sums)
                );
            }
        });
        let [norms, slack, squares @ ..] = self.totals();
        let [residual, gradient, image, slope, slope_residual] = squares;
        // Undamped, the conjugate in `w` is infinite. The pseudo-gap bounds it by taking `w` to be
        // no farther from its optimum than from zero (Valkonen and Pock 2017, section 5.1).
        let mut slope_gap = slope.sqrt() * slope_residual.sqrt();
        if damping > T::ZERO {
            slope_gap = smaller(slope_gap, T::HALF * slope_residual / damping);
        }
        Assessment {
            value: norms + T::HALF * damping * slope,
            gap: slack + slope_gap,
            residual_squared: residual,
            gradient_squared: gradient,
            image_squared: image,
            slack,
            slope_squared: slope,
            slope_residual_squared: slope_residual,
        }
    }
}

/// The gap is summed pixel by pixel from terms that are not negative. As a difference of two
/// objectives it would drown in `f32` rounding. It is seldom wanted, so one copy of the loop serves
/// every order.
#[inline(always)]
fn assess_row<T: Real, V: Lanes<T>, const CYCLIC: bool>(
    grid: &Grid<'_, T>,
    [image, slope, dual]: &[&[T]; 3],
    data: &DataGradient<'_, T>,
    row: usize,
    scratch: &mut [T],
    row_sums: &mut [T; ROW_SUMS],
) {
    let (geometry, weights) = (&grid.geometry, &grid.weights);
    let [before, after] = geometry.neighbours(row);
    let (width, order, factors) = (geometry.shape.width(), geometry.order, grid.factors(row));
    // Over the channels: the squared norms of both blocks of `Kx`, and its pairing with the dual.
    let joint = &mut scratch[..3 * width];
    joint.fill(T::ZERO);
    let mut sums = [Sum::ZERO; ROW_SUMS];
    let [norms, slack, squares @ ..] = &mut sums;
    let [residual, gradient, image_norm, slope_norm, slope_residual] = squares;
    for channel in 0..geometry.channels {
        let field = row_of(data.field, row * geometry.channels + channel, width);
        let image = geometry.lines(image, after, channel, 1).of(order, 1, width);
        let slope = geometry.lines(slope, after, channel, order.slope());
        let dual = geometry.lines(dual, before, channel, order.dual());
        let slope = slope.of(order, order.slope(), width);
        let dual = dual.of(order, order.dual(), width);
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let value = at.get(image.here, 0);
                let data_term = V::splat(data.curvature) * value - at.load(field, 0);
                let net = data_term + factors.adjoint_on_image(at, order, dual);
                image_norm.add(at, value * value);
                gradient.add(at, data_term * data_term);
                residual.add(at, net * net);

                let on_slope = factors.adjoint_on_slope(at, order, dual);
                let [mut slope_squared, mut net_squared] = [V::splat(T::ZERO); 2];
                unroll::<3>(
                    order.slope(),
                    #[inline(always)]
                    |axis| {
                        let value = at.get(slope.here, axis);
                        let net = on_slope[axis] + V::splat(weights.damping) * value;
                        slope_squared = slope_squared + value * value;
                        net_squared = net_squared + net * net;
                    },
                );
                slope_norm.add(at, slope_squared);
                slope_residual.add(at, net_squared);

                let jet = factors.apply::<V, CYCLIC, _, _>(at, order, image, (slope, 0));
                let (mut squares, mut pairing) =
                    ([at.load(joint, 0), at.load(joint, 1)], at.load(joint, 2));
                order.for_each_dual(
                    #[inline(always)]
                    |block, k, line| {
                        squares[block] = squares[block] + jet[block][k] * jet[block][k];
                        pairing = pairing + jet[block][k] * at.get(dual.here, line);
                    },
                );
                if channel + 1 < geometry.channels {
                    at.store(joint, 0, squares[0]);
                    at.store(joint, 1, squares[1]);
                    return at.store(joint, 2, pairing);
                }
                let weighted = V::splat(weights.alpha) * squares[0].sqrt()
                    + V::splat(weights.beta) * squares[1].sqrt();
                norms.add(at, weighted);
                slack.add(at, V::splat(T::ZERO).max(weighted - pairing));
            },
        );
    }
    for (row_sum, sum) in row_sums.iter_mut().zip(&mut sums) {
        *row_sum = sum.total();
    }
}
