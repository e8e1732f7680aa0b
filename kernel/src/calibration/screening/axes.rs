//! Data that is not Cartesian k-space from coils, though it has such a shape.

use super::Power;
use super::power::steps_with;
use crate::base::{Complex, Real, Total, larger, row_of};
use crate::calibration::grid::flat;

/// Images spread their energy widely, and neighbouring pixels are alike. K-space does at most one of these,
/// unless the object is tiny, and then it still peaks at the centre.
#[inline(never)]
pub(crate) fn are_images<T: Real>(power: &Power<'_, T>, kspace: &[T], peak: T) -> bool {
    let ((place, height), (total, mean)) = (power.highest(&|_| true), power.total_and_mean());
    let near = power.around(place, power.sizes.map(|size| size / 13));
    let is_spread = near.fold(T::ZERO, |sum, place| sum + power.at(place)) < T::of(0.35) * total;
    let is_like_the_next = |axis: usize| {
        let (stride, unit) = (power.sizes[axis + 1..].iter().product(), T::ONE / peak);
        let sample = |index| Complex::read(kspace, index).scale(unit);
        let mut sums = [Total::default(); 2];
        for index in stride..kspace.len() / 2 {
            let product = sample(index).mul_conj(sample(index - stride));
            sums[0].add(product.re);
            sums[1].add(product.im);
        }
        (sums[0].value() / total).powi(2) + (sums[1].value() / total).powi(2) > T::of(0.36)
    };
    is_spread
        && height > T::of(1.5) * mean
        && power.highest_around(power.centre(), 2) < T::of(0.98) * height
        && (0..3).all(|axis| power.sizes[axis] < 16 || is_like_the_next(axis))
}

/// Whether most steps along one axis come near the peak, and only a few along another.
#[inline(never)]
pub(crate) fn has_a_peak_at_every_step<T: Real>(power: &Power<'_, T>) -> bool {
    let (sizes, height) = (power.sizes, power.highest(&|_| true).1);
    let above =
        |axis, level: T| steps_with(sizes, axis, power.values, move |value| value > level).count();
    let high = [0, 1, 2].map(|axis| above(axis, T::of(0.05) * height));
    let is_broad = |axis: usize| {
        (sizes[axis] >= 4 && 4 * high[axis] > 3 * sizes[axis])
            || (high[axis] >= 16 && 10 * high[axis] >= 9 * above(axis, T::ZERO))
    };
    (0..3).any(is_broad) && (0..3).any(|axis| sizes[axis] >= 16 && 8 * high[axis] <= sizes[axis])
}

/// Whether the coils of a frame are partitions, of which only the middle ones hold the echo, or frames
/// that were sampled at different points.
#[inline(never)]
pub(crate) fn are_not_coils<T: Real>(power: &Power<'_, T>, frame: &[T], peak: T) -> bool {
    let (points, echo) = (
        power.values.len(),
        flat(power.sizes, power.highest(&|_| true).0),
    );
    let coils = frame.len() / (2 * points);
    let height = |coil| {
        Complex::read(frame, coil * points + echo)
            .scale(T::ONE / peak)
            .norm_squared()
    };
    let middle = (0..coils).filter(|coil| coil.abs_diff(coils / 2) <= 1 + coils / 32);
    let top = middle.map(height).fold(T::ZERO, larger);
    let faint =
        (0..coils).filter(|&coil| height(coil) > T::ZERO && height(coil) < T::of(0.01) * top);
    let are_partitions =
        coils >= 4 && 2 * faint.count() > coils && (0..coils).all(|coil| height(coil) <= top);

    // Small integers can be zero by chance, but not along whole lines through the echo.
    let is_zero = |coil, point| row_of(frame, coil * points + point, 2) == [T::ZERO; 2];
    let near = power
        .around(power.place(echo), [4; 3])
        .map(|place| flat(power.sizes, place));
    let only_in = |[one, other]: [usize; 2]| {
        near.clone()
            .filter(|&point| !is_zero(one, point) && is_zero(other, point))
            .count()
    };
    are_partitions || (coils > 1 && only_in([0, 1]).min(only_in([1, 0])) >= 8)
}
