//! Density weights for any trajectory, by the iteration of Pipe and Menon (1999).

use super::gridding::Gridding;
use super::points::Points;
use super::window::Window;
use crate::base::{Real, fraction};

/// The iterations for a gridded image. With fewer, the weights are too even at the centre of spokes.
pub(crate) const SETTLED: usize = 12;

/// Sets `weights`, which are `[frame][place]`, to the part of k-space that each point of the frames'
/// `tables` stands for among all of them, in cells. `samples` has room for a frame's.
///
/// Each weight is divided by the density of the weighted points around it, until that is 1 everywhere.
#[inline(never)]
pub(crate) fn density_weights<T: Real>(
    gridding: &Gridding<'_, T>,
    (tables, frames): (&[T], usize),
    iterations: usize,
    weights: &mut [T],
    samples: &mut [T],
    scratch: &mut [T],
) {
    // Both precisions take one window, since its width decides what counts as a gap.
    let (window, grid, len) = (Window::NARROW, gridding.grid, weights.len() / frames);
    let each_frame = || {
        tables
            .chunks_exact(tables.len() / frames)
            .map(|table| Points::new(grid, table))
    };
    let area = window.transform::<T>()(T::ZERO);
    let even = (T::HALF * area * area).powi(grid.shape.axes() as i32);
    for (points, weights) in each_frame().zip(weights.chunks_exact_mut(len)) {
        weights.fill(T::ZERO);
        weights[..points.len()].fill(T::ONE);
    }
    for _ in 0..iterations {
        for (frame, (points, weights)) in each_frame().zip(weights.chunks_exact(len)).enumerate() {
            for (sample, &weight) in samples.as_chunks_mut().0.iter_mut().zip(weights) {
                *sample = [weight, T::ZERO];
            }
            gridding.spread(window, points, samples, frame == 0, scratch);
        }
        let (values, engine, _) = gridding.split(scratch);
        grid.wrap(values, true, engine);
        grid.wrap(values, false, engine);
        for (points, weights) in each_frame().zip(weights.chunks_exact_mut(len)) {
            gridding.interpolate(window, points, samples, scratch);
            for (weight, [density, _]) in weights[..points.len()]
                .iter_mut()
                .zip(samples.as_chunks().0)
            {
                *weight = fraction(*weight * even, *density);
            }
        }
    }
}
