//! The regulariser's value, and its share of the duality gap.

use super::geometry::{Geometry, gather};
use super::stencil::{Factors, Rows};
use super::{ROW_SUMS, Variation, Weights};
use crate::base::{
    Lanes, Part, Real, Sum, for_each_compactly, row_of, smaller, unroll, with_lanes,
};
use crate::prior::{Assessment, DataGradient};

struct Row<'a, T> {
    factors: Factors<T>,
    data: DataGradient<'a, T>,
    image: Rows<&'a [T]>,
    slope: Rows<&'a [T]>,
    dual: Rows<&'a [T]>,
}

impl<T: Real> Variation<'_, T> {
    /// [`Prior::assess`](crate::prior::Prior::assess), for an image of angles if `CYCLIC`.
    pub fn assess_as<const CYCLIC: bool>(
        &mut self,
        image: &[T],
        data: DataGradient<'_, T>,
    ) -> Assessment<T> {
        let (geometry, lanes, weights) = (&self.geometry, self.engine.lanes(), &self.weights);
        let (slope, dual, inverse_spacing) = (&*self.slope, &*self.dual, self.inverse_spacing);
        let parts = [
            Part::per_item(self.row_sums, geometry.slab_rows * ROW_SUMS),
            Part::per_band(self.scratch, geometry.scratch_len),
        ];
        self.engine
            .for_each_band(geometry.bands, parts, &|band, [row_sums, scratch]| {
                for (index, row_sums) in
                    (band.items.start * geometry.slab_rows..).zip(row_sums.as_chunks_mut().0)
                {
                    let (before, after) = geometry.neighbours(index);
                    let rows = |field, len, beside| {
                        gather(index, beside, &|other| row_of(field, other, len))
                    };
                    let row = &Row {
                        factors: geometry.factors(inverse_spacing, index),
                        data: DataGradient {
                            field: row_of(data.field, index, geometry.image_row),
                            ..data
                        },
                        image: rows(image, geometry.image_row, after),
                        slope: rows(slope, geometry.slope_row, after),
                        dual: rows(dual, geometry.dual_row, before),
                    };
                    let scratch = &mut *scratch;
                    with_lanes!(
                        lanes,
                        assess_row::<T, _, CYCLIC>(geometry, weights, row, scratch, row_sums)
                    );
                }
            });
        let [
            norms,
            slack,
            residual_squared,
            gradient_squared,
            image_squared,
            slope_squared,
            slope_residual_squared,
        ] = self.totals();
        // Undamped, the conjugate in `w` is infinite. The pseudo-gap bounds it by taking `w` to be
        // no farther from its optimum than from zero (Valkonen and Pock 2017, section 5.1).
        let mut slope_gap = slope_squared.sqrt() * slope_residual_squared.sqrt();
        if weights.damping > T::ZERO {
            slope_gap = smaller(
                slope_gap,
                T::HALF * slope_residual_squared / weights.damping,
            );
        }
        Assessment {
            value: norms + T::HALF * weights.damping * slope_squared,
            gap: slack + slope_gap,
            residual_squared,
            gradient_squared,
            image_squared,
            slack,
            slope_squared,
            slope_residual_squared,
        }
    }
}

/// The gap is summed pixel by pixel from terms that are not negative. As a difference of two
/// objectives it would drown in `f32` rounding. It is seldom wanted, so one copy of the loop serves
/// every order.
#[inline(always)]
fn assess_row<T: Real, V: Lanes<T>, const CYCLIC: bool>(
    geometry: &Geometry,
    weights: &Weights<T>,
    row: &Row<'_, T>,
    scratch: &mut [T],
    row_sums: &mut [T; ROW_SUMS],
) {
    let (width, order, factors) = (geometry.shape.width(), geometry.order, row.factors);
    // Over the channels: the squared norms of both blocks of `Kx`, and its pairing with the dual.
    let joint = &mut scratch[..3 * width];
    joint.fill(T::ZERO);
    let mut sums = [Sum::ZERO; ROW_SUMS];
    let [
        norms,
        slack,
        residual,
        gradient,
        image_norm,
        slope_norm,
        slope_residual,
    ] = &mut sums;
    for channel in 0..geometry.channels {
        let field = row_of(row.data.field, channel, width);
        let image = row.image.bundles(channel, 1, width).of(order, 1, width);
        let slope =
            row.slope
                .bundles(channel, order.slope(), width)
                .of(order, order.slope(), width);
        let dual = row
            .dual
            .bundles(channel, order.dual(), width)
            .of(order, order.dual(), width);
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let value = at.get(image.here, 0);
                let data_term = V::splat(row.data.curvature) * value - at.load(field, 0);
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

                let jet = factors.apply_to::<V, CYCLIC, _, _>(at, order, image, (slope, 0));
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
