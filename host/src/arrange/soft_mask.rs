//! Tells a black and white mask that compression or interpolation has blurred from one of labels.

use crate::Array;
use crate::array::quantiles;

/// Whole numbers below this are labels or counts, and no grey levels.
const LEAST_WHITE: f64 = 64.0;
/// With this many dark levels besides one dominant white, they are no labels either.
const MANY_LEVELS: usize = 6;

/// Half of white, if the mask is nearly binary and has values below that which are not zero.
pub(super) fn threshold(mask: &Array) -> Option<f64> {
    if mask.is_complex() {
        return None;
    }
    let values = mask.values().all::<f64>();
    let largest = values.iter().copied().fold(0.0, f64::max);
    if !values
        .iter()
        .any(|&value| value != 0.0 && value < largest / 2.0)
    {
        return None;
    }
    // Ringing overshoots, so white is not the largest value.
    let bright = Vec::from_iter(
        values
            .iter()
            .copied()
            .filter(|&value| value > largest / 2.0),
    );
    let [white] = quantiles(&bright, [0.5])?;
    let is_white = |value: &&f64| (**value - white).abs() <= white / 8.0;
    // An image that serves as its own mask has most of its sum at other levels.
    let is_two_toned =
        bright.iter().filter(is_white).sum::<f64>() > 0.6 * values.iter().sum::<f64>();
    let is_counted = white < LEAST_WHITE && values.iter().all(|value| value.fract() == 0.0);

    // Labels cover areas, where a point equals the next along every axis. Ringing and rims do not.
    let steps = mask.steps(&mask.long_axes());
    let (mut dark, mut flat, mut levels) = (0, 0, Vec::new());
    for (at, &value) in values.iter().enumerate() {
        if value != 0.0
            && !is_white(&&value)
            && levels.len() < MANY_LEVELS
            && !levels.contains(&value)
        {
            levels.push(value);
        }
        if value != 0.0 && value < white / 2.0 {
            dark += 1;
            flat += usize::from(
                steps
                    .iter()
                    .all(|step| values.get(at + step.stride) == Some(&value)),
            );
        }
    }
    let is_blurred = levels.len() == MANY_LEVELS || (levels.len() > 1 && 4 * flat < dark);
    let is_soft = mask.extras.is_lossy || (is_two_toned && !is_counted && is_blurred);
    (dark > 0 && is_soft).then_some(white / 2.0)
}
