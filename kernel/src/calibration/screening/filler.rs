//! Points that were skipped, but do not hold zeros. Each test clears them in the mask, and counts them.

use super::Power;
use crate::base::{Real, larger};
use crate::calibration::grid::positions;

/// Filler takes at least one point in this many, and leaves at least one in the next.
const FILLED_ONE_IN: usize = 20;
const LEFT_ONE_IN: usize = 50;
/// Rounding errors have less than this share of the mean power. Those of 16-bit images have 1e-9.
const ROUNDING: f64 = 1e-7;
/// The powers of ten below that in which to look for a gap.
const DECADES: usize = 14;

fn unsample(mask: &mut [u8], is_filler: impl Fn(usize) -> bool) -> usize {
    let points = mask.iter_mut().enumerate();
    let filled = points.filter(|(point, sampled)| **sampled != 0 && is_filler(*point));
    filled.map(|(_, sampled)| *sampled = 0).count()
}

fn is_plausible(filled: usize, mask: &[u8]) -> bool {
    let left = mask.iter().filter(|&&sampled| sampled != 0).count() - filled;
    filled * FILLED_ONE_IN >= mask.len() && left * LEFT_ONE_IN >= mask.len()
}

/// Every coil's sample at a point of one frame.
fn coils<T: Real>(frame: &[T], points: usize, point: usize) -> impl Iterator<Item = [T; 2]> {
    frame.as_chunks().0[point..].iter().step_by(points).copied()
}

/// The points at which any coil holds NaN.
pub(crate) fn unsample_nan<T: Real>(frame: &[T], mask: &mut [u8]) -> usize {
    let points = mask.len();
    unsample(mask, |point| {
        coils(frame, points, point).flatten().any(T::is_nan)
    })
}

/// The points at which all coils hold one value, which many points share.
#[inline(never)]
pub(crate) fn unsample_constant<T: Real>(frame: &[T], width: usize, mask: &mut [u8]) -> usize {
    let (points, first) = (mask.len(), &frame.as_chunks::<2>().0[..mask.len()]);
    let repeats = |point: usize| {
        let before = |step| point.checked_sub(step).map(|before| first[before]);
        mask[point] != 0 && (before(1) == Some(first[point]) || before(width) == Some(first[point]))
    };
    // The majority vote of Boyer and Moore.
    let (mut value, mut lead) = ([T::ZERO; 2], 0);
    for point in (0..points).filter(|&point| repeats(point)) {
        value = if lead == 0 { first[point] } else { value };
        lead = if first[point] == value {
            lead + 1
        } else {
            lead - 1
        };
    }
    if lead == 0 || value == [T::ZERO; 2] {
        return 0;
    }
    let is_filler = |point| coils(frame, points, point).all(|sample| sample == value);
    let filled = (0..points).filter(|&point| mask[point] != 0 && is_filler(point));
    let (count, in_runs) = filled.fold((0, 0), |(count, in_runs), point| {
        (count + 1, in_runs + usize::from(repeats(point)))
    });
    // One coil's small integers also repeat by chance, but not in runs.
    let is_chance = frame.len() == 2 * points && 2 * in_runs < count;
    match is_plausible(count, mask) && !is_chance {
        true => unsample(mask, is_filler),
        false => 0,
    }
}

/// The points far below all others, with a gap between. Noise and a signal that dies away leave no gap.
#[inline(never)]
pub(crate) fn unsample_rounding<T: Real>(power: &mut Power<'_, T>, mask: &mut [u8]) -> usize {
    let below = |level: T| {
        let points = power.values.iter().zip(&*mask);
        points
            .filter(|&(&value, &sampled)| (sampled != 0) & (value <= level))
            .count()
    };
    let mut level = T::of(ROUNDING) * power.total_and_mean().1;
    let (mut count, mut gap) = (below(T::of(10.0) * level), None);
    for _ in 0..DECADES {
        let fewer = below(level);
        if fewer * FILLED_ONE_IN < mask.len() {
            break;
        }
        if (count - fewer) * 1000 <= fewer && is_plausible(count, mask) {
            gap = Some(T::of(10.0) * level);
        }
        (count, level) = (fewer, T::of(0.1) * level);
    }
    // A drawing without noise has true zeros in its spectrum. Being real, it is symmetric.
    let is_symmetric = |level: T| {
        positions(power.sizes).all(|place| {
            let (own, other) = (
                power.at(place),
                power.at(power.mirror(power.centre(), place)),
            );
            (own - other).abs() <= larger(T::of(0.01) * own, level)
        })
    };
    let Some(level) = gap.filter(|&level| !is_symmetric(level)) else {
        return 0;
    };
    power
        .values
        .iter_mut()
        .filter(|value| **value <= level)
        .for_each(|value| *value = T::ZERO);
    unsample(mask, |point| power.values[point] == T::ZERO)
}
