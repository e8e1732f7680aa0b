//! The primal and the dual update of one row.

use super::geometry::{Geometry, row_of, row_of_mut};
use super::stencil::{Factors, Rows, inner, tensor_len, unroll};
use crate::base::lanes::{Lanes, for_each};
use crate::base::real::Real;

/// The gradient of the data term at the image `u`: `curvature·u + gain·field`.
#[derive(Clone, Copy)]
pub(crate) struct DataGradient<'a, T> {
    pub curvature: T,
    pub gain: T,
    pub field: &'a [T],
}

impl<'a, T: Real> DataGradient<'a, T> {
    /// A gradient that does not depend on the image.
    pub fn given(field: &'a [T]) -> Self {
        Self {
            curvature: T::ZERO,
            gain: T::ONE,
            field,
        }
    }
}

/// The numbers that stay fixed through a sweep.
#[derive(Clone, Copy)]
pub(super) struct Rates<T> {
    /// For the image and the slope: `−τ / (1 + τ·curvature)`, which makes a gradient step the
    /// proximal step of a quadratic.
    pub primal: [T; 2],
    /// σ for `p` and `q`.
    pub dual: [T; 2],
    /// α and β.
    pub radii: [T; 2],
    pub damping: T,
    pub extrapolation: T,
    pub relaxation: T,
}

/// What the primal update of a row reads and writes.
pub(super) struct PrimalRow<'a, T> {
    pub factors: Factors<T>,
    pub data: DataGradient<'a, T>,
    pub dual: Rows<'a, T>,
    pub image: &'a mut [T],
    pub slope: &'a mut [T],
    pub extrapolated: &'a mut [T],
}

#[inline(always)]
pub(super) fn update_primal<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    geometry: &Geometry,
    rates: &Rates<T>,
    row: PrimalRow<'_, T>,
) {
    let (width, factors, rates) = (geometry.shape.width(), row.factors, *rates);
    let slope_len = if TGV { AXES * width } else { 0 };
    let (image_ahead, slope_ahead) = row.extrapolated.split_at_mut(geometry.image_row());
    let (curvature, gain) = (V::splat(row.data.curvature), V::splat(row.data.gain));
    let (relaxation, reach) = (
        V::splat(rates.relaxation),
        V::splat(T::ONE + rates.extrapolation),
    );
    for channel in 0..geometry.channels {
        let (vector, tensor) = geometry.dual_of::<T, AXES, TGV>(row.dual, channel);
        let field = row_of(row.data.field, channel, width);
        let image = row_of_mut(row.image, channel, width);
        let image_ahead = row_of_mut(image_ahead, channel, width);
        let slope = row_of_mut(row.slope, channel, slope_len);
        let slope_ahead = row_of_mut(slope_ahead, channel, slope_len);
        for_each::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let value = at.load(image, 0);
                let gradient = (curvature * value + gain * at.load(field, 0))
                    + factors.adjoint_on_image::<V, AXES>(at, vector);
                let change = gradient * V::splat(rates.primal[0]);
                if TGV {
                    let gradient = factors.adjoint_on_slope::<V, AXES>(at, vector, tensor);
                    unroll(
                        AXES,
                        #[inline(always)]
                        |axis| {
                            let value = at.load(slope, axis);
                            let change = (gradient[axis] + V::splat(rates.damping) * value)
                                * V::splat(rates.primal[1]);
                            at.store(slope, axis, value + relaxation * change);
                            at.store(slope_ahead, axis, value + reach * change);
                        },
                    );
                }
                at.store(image, 0, value + relaxation * change);
                at.store(image_ahead, 0, value + reach * change);
            },
        );
    }
}

/// What the dual update of a row reads and writes.
pub(super) struct DualRow<'a, T> {
    pub factors: Factors<T>,
    pub extrapolated: Rows<'a, T>,
    pub dual: &'a mut [T],
    /// Two lines through which the channels share their norms.
    pub shared: &'a mut [T],
}

/// Ascends and projects onto the balls of radius α and β.
///
/// The norm spans the channels, so all but the last are visited twice: to add to it, and then to be
/// scaled by it. Computing the ascent again is cheaper than keeping it.
#[inline(always)]
pub(super) fn update_dual<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    geometry: &Geometry,
    rates: &Rates<T>,
    row: DualRow<'_, T>,
) {
    let (width, channels) = (geometry.shape.width(), geometry.channels);
    let (factors, rates, shared) = (row.factors, *rates, &mut row.shared[..2 * width]);
    let counts = [AXES, if TGV { tensor_len(AXES) } else { 0 }];
    let slope_len = if TGV { AXES * width } else { 0 };
    let (vectors, tensors) = row.dual.split_at_mut(geometry.vector_row());
    let keep = V::splat(T::ONE - rates.relaxation);
    for visit in 0..2 * channels - 1 {
        let (adds, scales) = (visit < channels, visit + 1 >= channels);
        let channel = if adds { visit } else { visit - channels };
        let image = row.extrapolated.cut(channel * width, width);
        let slope = row
            .extrapolated
            .cut(channels * width + channel * slope_len, slope_len);
        let mut duals = [
            row_of_mut(vectors, channel, counts[0] * width),
            row_of_mut(tensors, channel, counts[1] * width),
        ];
        for_each::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let jet = factors.apply::<V, AXES, TGV>(at, image, slope);
                unroll(
                    1 + usize::from(TGV),
                    #[inline(always)]
                    |part| {
                        let (dual, count) = (&mut *duals[part], counts[part]);
                        let (mut old, mut ascended) = (jet.tensor, jet.tensor);
                        unroll(
                            count,
                            #[inline(always)]
                            |k| {
                                let direction = if part == 0 {
                                    jet.vector[k]
                                } else {
                                    jet.tensor[k]
                                };
                                old[k] = at.load(dual, k);
                                ascended[k] = old[k] + V::splat(rates.dual[part]) * direction;
                            },
                        );
                        let (radius, mut scale) =
                            (rates.radii[part], inner(count, &ascended, &ascended));
                        if channels > 1 {
                            if visit > 0 {
                                scale = if adds {
                                    scale + at.load(shared, part)
                                } else {
                                    at.load(shared, part)
                                };
                            }
                            at.store(shared, part, scale);
                            if !scales {
                                return;
                            }
                        }
                        let scale = V::splat(rates.relaxation * radius)
                            / scale.sqrt().max(V::splat(radius));
                        unroll(
                            count,
                            #[inline(always)]
                            |k| {
                                at.store(dual, k, keep * old[k] + scale * ascended[k]);
                            },
                        );
                    },
                );
            },
        );
    }
}
