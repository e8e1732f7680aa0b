//! Whether the samples and the points belong together, as far as their peak shows.

use super::OffGrid;
use crate::arrange::Arrangement;
use crate::array::nth_least;
use crate::{Array, Result};

/// Fewer samples show too little.
const FEWEST: usize = 1000;
/// The strongest are one sample in this many. Those of an object have this many times the median's power.
const STRONGEST: usize = 200;
const PEAKED: f64 = 30.0;
/// About so many samples are looked at.
const MOST: usize = 1 << 16;

/// Refuses samples whose strongest lie as far out as any others: their image would be scrambled.
pub(super) fn check_peak(scan: &OffGrid, samples: &Arrangement, trajectory: &Array) -> Result<()> {
    let (item, len) = (
        samples.item_count() / 2,
        scan.readouts()[0] * scan.readouts()[1],
    );
    if len < FEWEST {
        return Ok(());
    }
    let (values, points) = (
        samples.unchecked_item::<f32>(item),
        scan.points::<f32>(samples)?,
    );
    let (coils, axes) = (
        &values.as_chunks::<2>().0[..samples.coils() * len],
        scan.points.names.len(),
    );
    let (mut powers, mut radii) = (Vec::new(), Vec::new());
    // An odd step meets every place along a readout whose length is a power of two.
    for index in (0..len).step_by((len / MOST) | 1) {
        let squares = |values: &[f32]| {
            values
                .iter()
                .map(|&value| f64::from(value).powi(2))
                .sum::<f64>()
        };
        let power: f64 = coils[index..]
            .iter()
            .step_by(len)
            .map(|sample| squares(sample))
            .sum();
        if power.is_normal() {
            powers.push(power);
            radii.push(squares(&points.item(item)[index * axes..][..axes]).sqrt());
        }
    }
    let count = powers.len();
    if count < FEWEST {
        return Ok(());
    }
    let [median, strong] =
        [count / 2, count - count / STRONGEST].map(|rank| nth_least(&mut powers.clone(), rank));
    let mut of_strong = Vec::from_iter(
        (0..count)
            .filter(|&at| powers[at] >= strong)
            .map(|at| radii[at]),
    );
    let (middle, usual) = (of_strong.len() / 2, nth_least(&mut radii, count / 2));
    match nth_least(&mut of_strong, middle) {
        radius if strong > PEAKED * median && radius > 0.6 * usual => Err(scan.samples.error(format!(
            "its strongest samples lie {radius:.0} cycles from the centre of k-space by {}, as far out as the others, so the image would be scrambled; check that both have readouts and samples in the same order, or give --no-correct axes",
            trajectory.origin.as_ref().map_or("its trajectory".into(), |_| trajectory.name()),
        ))),
        _ => Ok(()),
    }
}
