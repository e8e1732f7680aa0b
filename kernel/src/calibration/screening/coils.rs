//! Coils that give nothing, or far more noise than the others.

use super::power::steps_with;
use crate::base::{Pace, Real, Shape, fraction, larger, row_of};
use crate::calibration::grid::{flat, per_axis, positions};
use crate::encoding::Storage;

/// A noisy coil has this many times the median coil's power at the edge of k-space. Sound arrays reach 3.
const NOISY: f64 = 6.0;
/// Noise is white. A coil that is merely bright has more than this many times that power halfway out.
const WHITE: f64 = 1.5;
/// The fewest samples that measure a shell, and about the most points to visit.
const FEWEST: usize = 64;
const MOST_POINTS: usize = 16_384;

/// Sets each coil's weight: 0 if it is dead, that which brings its noise to the median coil's if it is
/// noisy, and otherwise 1. `kspace` has any number of frames, and `scratch` two values for each coil.
pub(crate) async fn weigh<T: Real>(
    shape: Shape,
    (kspace, storage): (&[T], Storage<'_, T>),
    (masks, peak): (&[u8], T),
    [weights, scratch]: [&mut [T]; 2],
    pace: &Pace,
) {
    pace.spend(2 * masks.len()).await;
    let (sizes, points, coils) = (shape.zyx(), shape.points(), weights.len());
    // Shells follow what was sampled, so that padding with zeros does not empty them.
    let per_reach = per_axis(|axis| {
        let distances = steps_with(sizes, axis, masks, |sampled| sampled != 0)
            .map(|index| index.abs_diff(sizes[axis] / 2));
        distances.max().unwrap_or(0).max(1)
    })
    .map(|reach| T::ONE / T::of_count(reach));
    let squared = |axis: usize, index: usize| {
        (T::of_count(index.abs_diff(sizes[axis] / 2)) * per_reach[axis]).powi(2)
    };
    let sampled = masks.iter().filter(|&&sampled| sampled != 0).count();
    let (step, unit, mut counts) = ((sampled / MOST_POINTS) | 1, T::ONE / peak, [0; 2]);
    let shells = &mut scratch.as_chunks_mut::<2>().0[..coils];
    shells.fill([T::ZERO; 2]);
    for (frame, mask) in kspace
        .chunks_exact(2 * coils * storage.points)
        .zip(masks.chunks_exact(points))
    {
        for [z, y, _] in positions([sizes[0], sizes[1], 1]) {
            pace.spend(sizes[2] * (2 + coils)).await;
            let (row, across) = (flat(sizes, [z, y, 0]), squared(0, z) + squared(1, y));
            for x in (row % step..sizes[2])
                .step_by(step)
                .filter(|x| mask[row + x] != 0)
            {
                let shell = match across + squared(2, x) {
                    radius if radius > T::HALF => 1,
                    radius if radius > T::of(0.1) && radius < T::of(0.3) => 0,
                    _ => continue,
                };
                counts[shell] += 1;
                let samples = storage.across(frame, row + x);
                for (sums, &[re, im]) in shells.iter_mut().zip(samples) {
                    sums[shell] += (unit * re).powi(2) + (unit * im).powi(2);
                }
            }
        }
    }

    let edges = || {
        shells
            .iter()
            .map(|sums| sums[1])
            .filter(|&edge| edge > T::ZERO)
    };
    let is_not_above_median =
        |&edge: &T| 2 * edges().filter(|&other| other < edge).count() < edges().count();
    let median = edges().filter(is_not_above_median).fold(T::ZERO, larger);
    for (coil, (weight, &[halfway, edge])) in weights.iter_mut().zip(&*shells).enumerate() {
        pace.spend(if edge > T::ZERO { coils } else { points })
            .await;
        let mut frames = kspace.chunks_exact(2 * coils * storage.points);
        let is_live = edge > T::ZERO
            || frames.any(|frame| {
                row_of(frame, coil, 2 * storage.points)
                    .iter()
                    .any(|value| !value.is_zero())
            });
        let is_white =
            halfway * T::of_count(counts[1]) < T::of(WHITE) * edge * T::of_count(counts[0]);
        *weight =
            match counts[0].min(counts[1]) >= FEWEST && is_white && edge > T::of(NOISY) * median {
                true => fraction(median, edge).sqrt(),
                false => T::of_count(is_live.into()),
            };
    }
}
