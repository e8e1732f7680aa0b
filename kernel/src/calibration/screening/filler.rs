//! Points that were skipped, but do not hold zeros. Each test clears them in the mask, and counts them.

use super::Power;
use crate::base::{Complex, Pace, Real, larger};
use crate::calibration::grid::positions;
use crate::encoding::Storage;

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

/// The points at which any coil holds NaN.
pub(crate) async fn unsample_nan<T: Real>(
    (frame, storage): (&[T], Storage<'_, T>),
    mask: &mut [u8],
    pace: &Pace,
) -> usize {
    let mut count = 0;
    for coil in frame.chunks_exact(2 * storage.points) {
        pace.spend(2 * mask.len()).await;
        count += unsample(mask, |point| {
            let Complex { re, im } = storage.sample(coil, 0, point);
            re.is_nan() || im.is_nan()
        });
    }
    count
}

/// The points at which all coils hold one value, which many points share.
pub(crate) async fn unsample_constant<T: Real>(
    (frame, storage): (&[T], Storage<'_, T>),
    width: usize,
    mask: &mut [u8],
    pace: &Pace,
) -> usize {
    let (points, first) = (mask.len(), |point| storage.sample(frame, 0, point));
    let repeats = |point: usize| {
        let before = |step| point.checked_sub(step).map(first);
        mask[point] != 0 && (before(1) == Some(first(point)) || before(width) == Some(first(point)))
    };
    pace.spend(5 * points).await;
    // The majority vote of Boyer and Moore.
    let (mut value, mut lead) = (Complex::default(), 0);
    for point in (0..points).filter(|&point| repeats(point)) {
        value = if lead == 0 { first(point) } else { value };
        lead = if first(point) == value {
            lead + 1
        } else {
            lead - 1
        };
    }
    if lead == 0 || value == Complex::default() {
        return 0;
    }
    let is_filler = |point| {
        first(point) == value
            && storage
                .across(frame, point)
                .all(|&sample| sample == [value.re, value.im])
    };
    let (coils, mut count, mut in_runs) = (frame.len() / (2 * storage.points), 0, 0);
    for point in (0..points).filter(|&point| mask[point] != 0) {
        pace.spend(5 + coils).await;
        if is_filler(point) {
            (count, in_runs) = (count + 1, in_runs + usize::from(repeats(point)));
        }
    }
    // One coil's small integers also repeat by chance, but not in runs.
    if !is_plausible(count, mask) || (coils == 1 && 2 * in_runs < count) {
        return 0;
    }
    for (row, mask) in mask.chunks_exact_mut(width).enumerate() {
        pace.spend(width * (2 + coils)).await;
        unsample(mask, |x| is_filler(row * width + x));
    }
    count
}

/// The points far below all others, with a gap between. Noise and a signal that dies away leave no gap.
pub(crate) async fn unsample_rounding<T: Real>(
    power: &mut Power<'_, T>,
    mask: &mut [u8],
    pace: &Pace,
) -> usize {
    pace.spend(2 * mask.len()).await;
    let below = |level: T| {
        let points = power.values.iter().zip(&*mask);
        points
            .filter(|&(&value, &sampled)| (sampled != 0) & (value <= level))
            .count()
    };
    let mut level = T::of(ROUNDING) * power.total_and_mean().1;
    let (mut count, mut gap) = (below(T::of(10.0) * level), None);
    for _ in 0..DECADES {
        pace.spend(mask.len()).await;
        let fewer = below(level);
        if fewer * FILLED_ONE_IN < mask.len() {
            break;
        }
        if (count - fewer) * 1000 <= fewer && is_plausible(count, mask) {
            gap = Some(T::of(10.0) * level);
        }
        (count, level) = (fewer, T::of(0.1) * level);
    }
    pace.spend(gap.map_or(0, |_| 8 * mask.len())).await;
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
