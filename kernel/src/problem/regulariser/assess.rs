//! The regulariser's value, and its share of the duality gap.

use super::geometry::{Geometry, gather, row_of};
use super::stencil::{Factors, Rows};
use super::update::DataGradient;
use super::{Fields, TALLIES, Weights};
use crate::base::engine::Part;
use crate::base::lanes::{Lanes, Sum, for_each_compactly, unroll, with_lanes};
use crate::base::real::{Real, fraction, larger, smaller};

/// What one pass over the iterate finds.
pub(crate) struct Assessment<T> {
    /// `R(u)`, at the present `w`.
    pub value: T,
    /// The regulariser's terms of the duality gap, if the dual is within its balls.
    pub gap: T,
    /// `‖g + ∇ᵀp‖²`, for the data gradient `g`.
    pub residual_squared: T,
    /// `‖g‖²`.
    pub gradient_squared: T,
    /// `‖u‖²`.
    pub image_squared: T,
    /// The part of `gap` that is `F(Kx) − ⟨Kx, y⟩`.
    pub slack: T,
    /// `‖w‖²`.
    pub slope_squared: T,
    /// `‖Eᵀq − p + aw‖²`.
    pub slope_residual_squared: T,
}

impl<T: Real> Assessment<T> {
    /// A bound on the relative error, where the data gradient was `u − f`.
    pub fn denoising_error(&self) -> T {
        // The objective is 1-strongly convex in `u`, so this bounds the squared distance.
        let twice_gap = self.residual_squared + T::TWO * self.gap;
        // An image with little noise or a large offset is within 1% before any work is done, so the
        // error also counts against ten times what has been removed.
        let (image, removed) = (self.image_squared, self.gradient_squared);
        let scale = smaller(
            larger(image, T::of(0.01) * removed),
            T::of(100.0) * (removed + T::epsilon() * image),
        );
        fraction(twice_gap, scale).sqrt()
    }
}

struct Row<'a, T> {
    factors: Factors<T>,
    data: DataGradient<'a, T>,
    image: Rows<&'a [T]>,
    slope: Rows<&'a [T]>,
    dual: Rows<&'a [T]>,
}

impl<T: Real> Fields<'_, T> {
    #[inline(always)]
    pub fn assess(&mut self, image: &[T], data: DataGradient<'_, T>) -> Assessment<T> {
        self.assess_as::<false>(image, data)
    }

    /// The same, for an image of angles if `CYCLIC`.
    pub fn assess_as<const CYCLIC: bool>(
        &mut self,
        image: &[T],
        data: DataGradient<'_, T>,
    ) -> Assessment<T> {
        let (geometry, lanes, weights) = (&self.geometry, self.engine.lanes(), &self.weights);
        let (slope, dual, inverse_spacing) = (&*self.slope, &*self.dual, self.inverse_spacing);
        let parts = [
            Part::per_item(self.tallies, geometry.slab_rows * TALLIES),
            Part::per_band(self.scratch, geometry.scratch_len),
        ];
        self.engine
            .for_each_band(geometry.bands, parts, &|band, [tallies, scratch]| {
                for (index, tallies) in
                    (band.items.start * geometry.slab_rows..).zip(tallies.as_chunks_mut().0)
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
                        assess_row::<T, _, CYCLIC>(geometry, weights, row, scratch, tallies)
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
    tallies: &mut [T; TALLIES],
) {
    let (width, order, factors) = (geometry.shape.width(), geometry.order, row.factors);
    // Over the channels: the squared norms of both blocks of `Kx`, and its pairing with the dual.
    let joint = &mut scratch[..3 * width];
    joint.fill(T::ZERO);
    let mut sums = [Sum::ZERO; TALLIES];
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
                let pull = V::splat(row.data.curvature) * value - at.load(field, 0);
                let net = pull + factors.adjoint_on_image(at, order, dual);
                image_norm.add(at, value * value);
                gradient.add(at, pull * pull);
                residual.add(at, net * net);

                let pulls = factors.adjoint_on_slope(at, order, dual);
                let [mut slope_squared, mut net_squared] = [V::splat(T::ZERO); 2];
                unroll::<3>(
                    order.slope(),
                    #[inline(always)]
                    |axis| {
                        let value = at.get(slope.here, axis);
                        let net = pulls[axis] + V::splat(weights.damping) * value;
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
    for (tally, sum) in tallies.iter_mut().zip(&mut sums) {
        *tally = sum.total();
    }
}
