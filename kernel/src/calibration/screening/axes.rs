//! Data that is not Cartesian k-space from coils, though it has such a shape.

use super::Power;
use super::power::steps_with;
use crate::base::{Complex, Pace, Real, Total, larger};
use crate::calibration::grid::flat;
use crate::encoding::Storage;

/// Images spread their energy widely, and neighbouring pixels are alike. K-space does at most one of these,
/// unless the object is tiny, and then it still peaks at the centre.
pub(crate) async fn are_images<T: Real>(
    power: &Power<'_, T>,
    (kspace, storage): (&[T], Storage<'_, T>),
    peak: T,
    pace: &Pace,
) -> bool {
    let points = power.values.len();
    pace.spend(2 * points).await;
    let ((place, height), (total, mean)) = (power.highest(), power.total_and_mean());
    let near = power.around(place, power.sizes.map(|size| size / 13));
    let is_spread = near.fold(T::ZERO, |sum, place| sum + power.at(place)) < T::of(0.35) * total;
    if !(is_spread
        && height > T::of(1.5) * mean
        && power.highest_around(power.centre(), 2) < T::of(0.98) * height)
    {
        return false;
    }
    for axis in (0..3).filter(|&axis| power.sizes[axis] >= 16) {
        let (stride, unit) = (power.sizes[axis + 1..].iter().product(), T::ONE / peak);
        let mut sums = [Total::default(); 2];
        for coil in kspace.chunks_exact(2 * storage.points) {
            pace.spend(5 * points).await;
            let sample = |point| storage.sample(coil, 0, point).scale(unit);
            for point in stride..points {
                let product = sample(point).mul_conj(sample(point - stride));
                sums[0].add(product.re);
                sums[1].add(product.im);
            }
        }
        if (sums[0].value() / total).powi(2) + (sums[1].value() / total).powi(2) <= T::of(0.36) {
            return false;
        }
    }
    true
}

/// Whether most steps along one axis come near the peak, and only a few along another.
#[inline(never)]
pub(crate) fn has_a_peak_at_every_step<T: Real>(power: &Power<'_, T>) -> bool {
    let (sizes, height) = (power.sizes, power.highest().1);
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
pub(crate) fn are_not_coils<T: Real>(
    power: &Power<'_, T>,
    (frame, storage): (&[T], Storage<'_, T>),
    peak: T,
) -> bool {
    let echo = flat(power.sizes, power.highest().0);
    let coils = frame.len() / (2 * storage.points);
    let height = |coil| {
        storage
            .sample(frame, coil, echo)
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
    let is_zero = |coil, point| storage.sample(frame, coil, point) == Complex::default();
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
