//! Blur kernels as other tools and cameras leave them: centred on index 0, or on a constant background.

use crate::array::{quantiles, sorted_by};

/// A shorter kernel has no room to show a background.
const LEAST_SIDE: usize = 7;
/// The share of a kernel's points, the farthest from its centre, that make its rim.
const RIM: f64 = 0.15;
/// A background that is less of the sum than this does no visible harm.
const LEAST_SHARE: f64 = 0.01;

/// The index along each axis of a point in C order, with that axis's length.
fn indices(sizes: &[usize], point: usize) -> impl Iterator<Item = (usize, usize)> {
    let stride = |axis: usize| sizes[axis + 1..].iter().product::<usize>();
    (0..sizes.len()).map(move |axis| (point / stride(axis) % sizes[axis], sizes[axis]))
}

/// The squared distance from the centre, with each axis's length as its unit.
fn radius(sizes: &[usize], point: usize) -> f64 {
    let along = |(at, size): (usize, usize)| at.abs_diff(size / 2) as f64 / size as f64;
    indices(sizes, point)
        .map(along)
        .map(|part| part * part)
        .sum()
}

/// Moves index 0 to the middle if the kernel wraps around it. Returns whether it has.
pub(super) fn centre(sizes: &[usize], values: &mut [f64]) -> bool {
    let moved =
        |point| indices(sizes, point).fold(0, |to, (at, size)| to * size + (at + size / 2) % size);
    let [least, median] = quantiles(values, [0.0, 0.5]).unwrap_or_default();
    // Sums a gain over the kernel's part above a background.
    let total = |background: f64, gain: &dyn Fn(usize) -> f64| -> f64 {
        let weighted = |(point, value): (usize, &f64)| (value - background).max(0.0) * gain(point);
        values.iter().enumerate().map(weighted).sum()
    };
    let index = |point, axis| indices(sizes, point).nth(axis).map_or(0, |along| along.0);
    // The second moment about the middle, and the squared offset of the centroid.
    let [given, shifted] = [&(|point| point) as &dyn Fn(usize) -> usize, &moved].map(|place| {
        let offset = |axis: usize| {
            total(median, &|point| {
                index(place(point), axis) as f64 - (sizes[axis] / 2) as f64
            })
            .powi(2)
        };
        (
            total(median, &|point| radius(sizes, place(point))),
            (0..sizes.len()).map(offset).sum::<f64>(),
        )
    });
    // A streak that starts at an edge runs through the middle, and must not be cut there.
    let wraps = |axis: usize| {
        let layer = |at| total(least, &|point| f64::from(index(point, axis) == at));
        sizes[axis] < 3
            || layer(sizes[axis].div_ceil(2)) <= layer(sizes[axis] - 1) + 0.05 * layer(0)
    };
    // Two points are a double image, however far apart.
    let is_spread = values.iter().filter(|&&value| value != 0.0).count() > 2
        && sizes.iter().any(|&size| size > 3);
    let is_in_corner = is_spread
        && 2.0 * shifted.0 < given.0
        && shifted.1 < given.1
        && (0..sizes.len()).all(wraps);
    if is_in_corner {
        let given = values.to_vec();
        for (point, value) in given.into_iter().enumerate() {
            values[moved(point)] = value;
        }
    }
    is_in_corner
}

/// Takes away a constant background with its noise, if there is one, and returns its level.
///
/// A true tail still falls towards the rim. A background is as high there as further in.
pub(super) fn subtract_offset(sizes: &[usize], values: &mut [f64]) -> Option<f64> {
    if sizes.iter().all(|&size| size < LEAST_SIDE) {
        return None;
    }
    let radii = Vec::from_iter((0..values.len()).map(|point| radius(sizes, point)));
    let order = sorted_by(Vec::from_iter(0..values.len()), &|a, b| {
        radii[b].total_cmp(&radii[a])
    });
    let count = ((RIM * values.len() as f64) as usize).max(2);
    let [rim, within] =
        [0, 1].map(|ring| crate::array::select(values, &order[ring * count..][..count]));
    let ([low, median, high], [inner]) = (
        quantiles(&rim, [0.16, 0.5, 0.84])?,
        quantiles(&within, [0.5])?,
    );
    let noise = (high - low) / 2.0;
    // The mean is finer than the median of whole numbers, once hot pixels are limited.
    let limited = rim
        .iter()
        .map(|value| value.clamp(median - 3.0 * noise, median + 3.0 * noise));
    let offset = limited.sum::<f64>() / count as f64;
    let height = values.iter().copied().fold(f64::MIN, f64::max) - offset;

    let chance = 3.0 * noise / (count as f64).sqrt();
    let is_flat = (inner - median).abs() <= (0.1 * offset).min(0.03 * height) + chance;
    let matters = offset * values.len() as f64 > LEAST_SHARE * values.iter().sum::<f64>().abs();
    if !(is_flat && matters && offset > chance && height > 8.0 * noise) {
        return None;
    }
    for value in values {
        *value = if *value - offset > 2.5 * noise {
            *value - offset
        } else {
            0.0
        };
    }
    Some(offset)
}
