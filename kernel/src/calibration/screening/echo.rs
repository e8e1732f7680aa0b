//! The peak of k-space, where it is not at the centre.

use super::Power;
use crate::base::{Complex, Lanes, Real, Shape, Single, cis};
use crate::calibration::grid::{per_axis, positions};

/// Shims and eddy currents move any peak by up to this many samples, and that does no harm.
const USUAL_SHIFT: usize = 3;
/// An echo has this many times the mean power.
const PEAK_OVER_MEAN: f64 = 20.0;

/// How far the peak lies from the centre along each axis, or zeros if that is usual.
#[inline(never)]
pub(crate) fn shift<T: Real>(power: &Power<'_, T>) -> [isize; 3] {
    let ((peak, height), centre) = (power.highest(), power.centre());
    let (rival, distance) = (T::of(0.25) * height, power.distance(centre, peak));
    let at_centre = power.highest_around(centre, USUAL_SHIFT);
    // The lines through a true centre may have been skipped.
    let is_centred = at_centre > rival || (at_centre == T::ZERO && distance <= 4 * USUAL_SHIFT);
    // Stripes have a peak on either side of the centre. A corner is its own mirror image.
    let mirror = power.mirror(centre, peak);
    let has_twin =
        power.distance(peak, mirror) > 4 * USUAL_SHIFT && power.highest_around(mirror, 1) > rival;
    if is_centred || has_twin || height < T::of(PEAK_OVER_MEAN) * power.total_and_mean().1 {
        return [0; 3];
    }
    power.offset(centre, peak)
}

/// Moves the point at `shift` from the centre to the centre, in arrays with `parts` values a point.
pub(crate) fn recentre<V>(shape: Shape, shift: [isize; 3], parts: usize, arrays: &mut [V]) {
    let mut stride = parts;
    for (size, shift) in shape.zyx().into_iter().zip(shift).rev() {
        for block in arrays.chunks_exact_mut(size * stride) {
            // A rotation by three reversals, which needs no buffer on the stack.
            let (front, back) =
                block.split_at_mut(shift.rem_euclid(size as isize) as usize * stride);
            front.reverse();
            back.reverse();
            block.reverse();
        }
        stride *= size;
    }
}

/// The ramp of phase that such a shift of k-space stands for, as a complex factor for each point of the
/// middle `columns`. Without a shift there are none.
pub(crate) fn ramp<T: Real>(
    shape: Shape,
    shift: [isize; 3],
    columns: usize,
) -> impl Iterator<Item = Complex<T>> {
    let (sizes, columns) = (shape.zyx(), if shift == [0; 3] { 0 } else { columns });
    let shift = per_axis(|axis| shift[axis].rem_euclid(sizes[axis] as isize) as usize);
    positions([sizes[0], sizes[1], columns]).map(move |mut place| {
        place[2] += sizes[2] / 2 - columns / 2;
        let turns = (0..3).fold(T::ZERO, |sum, axis| {
            let size = sizes[axis];
            let steps = shift[axis] as u64 * (place[axis] + size - size / 2) as u64 % size as u64;
            sum + T::of_count(steps as usize) / T::of_count(size)
        });
        let Complex { re, im } = cis(Single::<T>::splat(T::of(core::f64::consts::TAU) * turns));
        Complex::new(re.first(), im.first())
    })
}
