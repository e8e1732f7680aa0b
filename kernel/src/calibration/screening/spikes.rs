//! Spikes: a few samples along one readout that stand far above all around them.
//!
//! A peak of the object's own spectrum is as wide across the readouts as along them, and has a twin on
//! the other side of the echo.

use super::Power;
use crate::base::{Pace, Real, larger, smaller};
use crate::calibration::grid::{Triple, flat, per_axis};

/// A spike has this many times the power of the highest point around it.
const CONTRAST: f64 = 25.0;
/// Its stripes do not show unless it has this contrast, or this share of the total power.
const VISIBLE: [f64; 2] = [400.0, 2e-3];
/// It ends within so many samples along its readout, and the points around it lie so far beyond that and to
/// each side. The narrow form serves near the echo, and the wide one long spikes and sparse masks.
const FORMS: [[usize; 2]; 2] = [[2, 2], [5, 4]];
/// How many points around it must have been sampled.
const FEWEST_AROUND: usize = 8;
/// A point this near the echo or the centre belongs to it.
const ECHO_REACH: usize = 4;
/// The work of [`isolation`] at a point that stands out.
const ISOLATION_WORK: usize = 500;

/// Most points are no spike by this test of neighbours, which lie around them in either form.
fn has_high_neighbours<T: Real>(power: &Power<'_, T>, point: usize) -> bool {
    let limit = power.values[point] / T::of(CONTRAST);
    let is_high = |step: usize| {
        power
            .values
            .get(point + step)
            .is_some_and(|&other| other > limit)
    };
    is_high(power.sizes[2] + 1) || (is_high(3) && is_high(6))
}

/// The place and the power of the highest point that does not stand out as a spike does.
async fn highest_broad_peak<T: Real>(power: &Power<'_, T>, pace: &Pace) -> (Triple, T) {
    let (mut best, mut most) = (0, T::ZERO);
    pace.spend(2 * power.values.len()).await;
    for (point, &value) in power.values.iter().enumerate() {
        if value > most {
            pace.spend(ISOLATION_WORK).await;
            if has_high_neighbours(power, point) || isolation(power, point).is_none() {
                (best, most) = (point, value);
            }
        }
    }
    (power.place(best), most)
}

/// How far a spike at the point reaches, and the highest power around it, if it stands out as one does.
fn isolation<T: Real>(power: &Power<'_, T>, point: usize) -> Option<(Triple, T)> {
    let limit = power.values[point] / T::of(CONTRAST);
    let place = power.place(point);
    let around = |readout: usize, [length, margin]: [usize; 2]| {
        let (mut highest, mut sampled) = (T::ZERO, 0);
        for other in power.around(place, reach(readout, length + margin, margin)) {
            let is_in_line = || (0..3).all(|axis| axis == readout || other[axis] == place[axis]);
            let value = power.at(other);
            if value > T::ZERO && !(is_in_line() && power.distance(place, other) <= length) {
                (highest, sampled) = (larger(highest, value), sampled + 1);
                if highest > limit {
                    return None;
                }
            }
        }
        (sampled >= FEWEST_AROUND).then_some((reach(readout, length, 0), highest))
    };
    let mut readouts = (0..3).rev().filter(|&axis| power.sizes[axis] > 1);
    readouts.find_map(|readout| {
        FORMS
            .into_iter()
            .rev()
            .find_map(|form| around(readout, form))
    })
}

fn reach(readout: usize, along: usize, across: usize) -> Triple {
    per_axis(|axis| if axis == readout { along } else { across })
}

/// The least mean of a few sampled points in a row, which is about the power of the noise.
fn quiet_level<T: Real>(power: &Power<'_, T>) -> T {
    let (mut least, mut sum, mut count) = (T::infinity(), T::ZERO, 0);
    for &value in power.values.iter().filter(|&&value| value > T::ZERO) {
        (sum, count) = (sum + value, count + 1);
        if count == 4 * FEWEST_AROUND {
            (least, sum, count) = (smaller(least, sum), T::ZERO, 0);
        }
    }
    least / T::of_count(4 * FEWEST_AROUND)
}

/// Clears the spikes in the mask and in the power, and counts them.
pub(crate) async fn unsample<T: Real>(
    power: &mut Power<'_, T>,
    mask: &mut [u8],
    pace: &Pace,
) -> usize {
    let (mut count, mut echo) = (0, None);
    pace.spend(mask.len()).await;
    // Most points are too low to be one.
    let floor = T::of(CONTRAST) * quiet_level(power);
    for point in 0..mask.len() {
        let value = power.values[point];
        if value <= floor || has_high_neighbours(power, point) {
            continue;
        }
        pace.spend(ISOLATION_WORK).await;
        let Some((extent, around)) = isolation(power, point) else {
            continue;
        };
        let ((echo, height), total) = match echo {
            Some(found) => found,
            None => *echo.insert((
                highest_broad_peak(power, pace).await,
                power.total_and_mean().0,
            )),
        };
        let (place, centre) = (power.place(point), power.centre());
        let is_echo = |origin| power.distance(origin, place) <= ECHO_REACH;
        let has_twin = power.highest_around(power.mirror(echo, place), 2) > value / T::of(CONTRAST)
            && power.distance(power.mirror(echo, place), place) > 2 * ECHO_REACH;
        // An object that fills the view has one lone peak, and nothing else above the noise.
        let is_all_there_is = larger(height, power.at(centre)) < T::of(CONTRAST) * around;
        let is_faint = value < T::of(VISIBLE[0]) * around && value < T::of(VISIBLE[1]) * total;
        if is_faint || is_echo(echo) || is_echo(centre) || has_twin || is_all_there_is {
            continue;
        }
        count += 1;
        for other in power.around(place, extent) {
            let other = flat(power.sizes, other);
            if power.values[other] > T::of(4.0) * around {
                (power.values[other], mask[other]) = (T::ZERO, 0);
            }
        }
    }
    count
}
