//! One image from those of several sets of maps.

use crate::job::Float;
use crate::scan::support;

/// The root sum of squares of complex `[point][set]` images, with the phase of the first.
///
/// Where a set's maps are zero its image is whatever the regulariser spread there, and is left out.
pub(super) fn sets<T: Float>(images: &[T], maps: &[T], sets: usize) -> Vec<T> {
    let points = images.len() / (2 * sets);
    let seen: Vec<_> = maps
        .chunks_exact(maps.len() / sets)
        .map(|set| support(set, points))
        .collect();
    let combine = |(point, values): (usize, &[[T; 2]])| {
        let value = |set: usize| {
            if seen[set][point] == 0 {
                [0.0; 2]
            } else {
                values[set].map(T::as_f64)
            }
        };
        let energy = |set| value(set).iter().map(|part| part * part).sum::<f64>();
        let (first, all) = (energy(0), (0..sets).map(energy).sum::<f64>());
        if first.is_normal() {
            value(0).map(|part| T::of(part * (all.sqrt() / first.sqrt())))
        } else {
            [T::of(all.sqrt()), T::ZERO]
        }
    };
    let pixels = images.as_chunks().0.chunks_exact(sets).enumerate();
    pixels.map(combine).collect::<Vec<_>>().into_flattened()
}
