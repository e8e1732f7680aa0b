//! The regulariser's value, and its share of the duality gap.

use super::geometry::{Geometry, gather, row_of, with_geometry};
use super::stencil::{Factors, Rows, inner, tensor_len, unroll};
use super::update::DataGradient;
use super::{Fields, TALLIES};
use crate::base::engine::Part;
use crate::base::lanes::{Lanes, Sum, for_each};
use crate::base::real::{Real, smaller};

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
}

struct Row<'a, T> {
    factors: Factors<T>,
    radii: [T; 2],
    damping: T,
    data: DataGradient<'a, T>,
    image: Rows<'a, T>,
    slope: Rows<'a, T>,
    dual: Rows<'a, T>,
    /// Three lines, in which the channels' squared norms and pairings add up.
    shared: &'a mut [T],
}

impl<T: Real> Fields<'_, T> {
    pub fn assess(&mut self, image: &[T], data: DataGradient<'_, T>) -> Assessment<T> {
        let (geometry, lanes, weights) = (&self.geometry, self.engine.lanes(), self.weights);
        let (slope, dual, inverse_spacing) = (&*self.slope, &*self.dual, self.inverse_spacing);
        let slab = geometry.slab_rows();
        let parts = [
            Part::per_item(self.tallies, slab * TALLIES),
            Part::per_band(self.scratch, Self::scratch_len(*geometry)),
        ];
        let bands = geometry.bands(self.engine.workers());
        self.engine
            .for_each_band(bands, parts, &|band, [tallies, scratch]| {
                for (index, tallies) in (band.items.start * slab..).zip(tallies.as_chunks_mut().0) {
                    let (before, after) = geometry.neighbours(index);
                    let rows = |field, len, beside| {
                        gather(index, beside, |other| row_of(field, other, len))
                    };
                    let row = Row {
                        factors: geometry.factors(inverse_spacing, index),
                        radii: [weights.alpha, weights.beta],
                        damping: weights.damping,
                        data: DataGradient {
                            field: row_of(data.field, index, geometry.image_row()),
                            ..data
                        },
                        image: rows(image, geometry.image_row(), after),
                        slope: rows(slope, geometry.slope_row(), after),
                        dual: rows(dual, geometry.dual_row(), before),
                        shared: &mut *scratch,
                    };
                    *tallies = with_geometry!(geometry, lanes, assess_row::<T>(geometry, row));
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
        }
    }
}

/// The gap is summed pixel by pixel from terms that are not negative. As a difference of two
/// objectives it would drown in `f32` rounding.
#[inline(always)]
fn assess_row<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    geometry: &Geometry,
    row: Row<'_, T>,
) -> [T; TALLIES] {
    let (width, factors) = (geometry.shape.width(), row.factors);
    let (slope_len, tensor_len) = if TGV {
        (AXES * width, tensor_len(AXES))
    } else {
        (0, 0)
    };
    let shared = &mut row.shared[..3 * width];
    shared.fill(T::ZERO);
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
        let (vector, tensor) = geometry.dual_of::<T, AXES, TGV>(row.dual, channel);
        let field = row_of(row.data.field, channel, width);
        let image = row.image.cut(channel * width, width);
        let slope = row.slope.cut(channel * slope_len, slope_len);
        for_each::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let value = at.load(image.here, 0);
                let pull = V::splat(row.data.curvature) * value
                    + V::splat(row.data.gain) * at.load(field, 0);
                let net = pull + factors.adjoint_on_image::<V, AXES>(at, vector);
                image_norm.add(at, value * value);
                gradient.add(at, pull * pull);
                residual.add(at, net * net);

                let jet = factors.apply::<V, AXES, TGV>(at, image, slope);
                let mut pairing = at.load(shared, 2);
                unroll(
                    AXES,
                    #[inline(always)]
                    |k| pairing = pairing + jet.vector[k] * at.load(vector.here, k),
                );
                unroll(
                    tensor_len,
                    #[inline(always)]
                    |k| pairing = pairing + jet.tensor[k] * at.load(tensor.here, k),
                );
                at.store(shared, 2, pairing);
                at.store(
                    shared,
                    0,
                    at.load(shared, 0) + inner(AXES, &jet.vector, &jet.vector),
                );
                if TGV {
                    at.store(
                        shared,
                        1,
                        at.load(shared, 1) + inner(tensor_len, &jet.tensor, &jet.tensor),
                    );
                    let mut net = factors.adjoint_on_slope::<V, AXES>(at, vector, tensor);
                    let mut values = net;
                    unroll(
                        AXES,
                        #[inline(always)]
                        |axis| {
                            values[axis] = at.load(slope.here, axis);
                            net[axis] = net[axis] + V::splat(row.damping) * values[axis];
                        },
                    );
                    slope_norm.add(at, inner(AXES, &values, &values));
                    slope_residual.add(at, inner(AXES, &net, &net));
                }
            },
        );
    }
    for_each::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let mut weighted = V::splat(row.radii[0]) * at.load(shared, 0).sqrt();
            if TGV {
                weighted = weighted + V::splat(row.radii[1]) * at.load(shared, 1).sqrt();
            }
            norms.add(at, weighted);
            slack.add(at, V::splat(T::ZERO).max(weighted - at.load(shared, 2)));
        },
    );
    sums.map(Sum::total)
}
