//! The noise level of an image of which only some points are known.
//!
//! Whole cells are rare when most points are missing. So a cell here is a few known points that
//! follow each other along a Z-order curve. The plane that fits them gives the texture, and what it
//! leaves gives the noise. With every point of a picture known, that is the Haar transform.

use super::background::Rankings;
use super::flattest::{Block, FEW_CELLS, MIN_BLOCKS, MIN_CELLS, Quartile, unclipped_if_possible};
use super::grid::{Triple, flat, long_axes, per_axis, positions};
use super::haar::narrow;
use crate::base::folds::total;
use crate::base::{Real, fraction, larger, product, smaller};
use crate::operator::MaskedImage;

/// A block is to hold about this many known points, and in a small image at least the second.
const POINTS: [usize; 2] = [64, 16];
/// With noise alone, a block's texture is seldom more than this many times its noise.
const CHANCE: f32 = 1.5;
/// A plane through a volume has four coefficients, and a cell has one point more.
const MAX_CELL: usize = 5;

/// The variance of one channel over the squared peak, or 0 if too few blocks hold noise; and that
/// in the object, if it is clearly more.
pub(super) fn variance<T: Real>(
    image: &MaskedImage<'_, T>,
    sizes: Triple,
    channel: usize,
) -> (f32, Option<f32>) {
    let widen = |[low, high]: [T; 2], value| [smaller(low, value), larger(high, value)];
    let limits = image
        .channel(channel)
        .fold([image.peak, -image.peak], widen);
    let wanted = (image.known / MIN_BLOCKS).clamp(POINTS[1], POINTS[0]);
    let extent = block_extent(sizes, wanted.saturating_mul(product(sizes) / image.known));
    let unknown = 1.0 - image.known as f32 / product(sizes) as f32;
    let axes = long_axes(sizes);
    let magnitudes = || image.channel(channel).map(|value| value.abs() / image.peak);
    let typical = narrow(fraction(
        total(magnitudes().map(|value| value * value)),
        total(magnitudes()),
    ));
    unclipped_if_possible(|skip_clipped| {
        let mut rankings = Rankings::new(skip_clipped, typical, narrow(limits[0] / image.peak));
        let (mut quartile, mut blocks) = (Quartile::new(), 0);
        for place in positions(per_axis(|axis| sizes[axis].div_ceil(extent[axis]))) {
            let corner = per_axis(|axis| place[axis] * extent[axis]);
            let value_at = |offset: Triple| {
                let at = per_axis(|axis| corner[axis] + offset[axis]);
                let is_inside = (0..3).all(|axis| at[axis] < sizes[axis]);
                let point = is_inside.then(|| flat(sizes, at))?;
                let value = image.values[point * image.channels + channel];
                image.is_known(point).then_some(value)
            };
            let mut block = measure(extent, value_at, axes, image.peak, limits, &mut quartile);
            // Between points that are far apart, texture bends too. Noise alone would bend as much
            // as it tilts, so any excess of tilt tells how much of the bending is not noise.
            let excess = (block.texture - CHANCE * block.noise).max(0.0);
            block.noise = (block.noise - unknown * excess).max(0.0);
            // In a cell or two, flatness is chance.
            if block.cells > 2 {
                rankings.add(&block);
                blocks += 1;
            }
        }
        // If nearly all blocks are constant, the rest hold the edges of a drawing.
        let reading = rankings
            .reading([MIN_CELLS, FEW_CELLS])
            .filter(|_| rankings.all.len() > blocks / 6)?;
        let (variance, bound) = (reading.all.noise, quartile.bound());
        // Air may be most of the cells, and then bounds nothing but itself.
        let is_noise = variance <= bound || reading.all.texture < CHANCE * variance;
        Some((
            variance.min(bound),
            reading.louder_object().filter(|_| is_noise),
        ))
    })
    .unwrap_or_default()
}

/// Cuts a block's known points into cells. `limits` are the values that clipping would leave.
fn measure<T: Real>(
    extent: Triple,
    value_at: impl Fn(Triple) -> Option<T>,
    axes: usize,
    peak: T,
    limits: [T; 2],
    quartile: &mut Quartile,
) -> Block {
    let (mut block, unit, mut len) = (Block::default(), T::ONE / peak, 0);
    let (mut places, mut values) = ([[0; 3]; MAX_CELL], [T::ZERO; MAX_CELL]);
    for count in 0..product(extent) {
        let place = z_order(extent, count);
        let Some(value) = value_at(place) else {
            continue;
        };
        block.at_limit += usize::from(limits.contains(&value));
        (places[len], values[len]) = (place, value * unit);
        len += 1;
        if len == axes + 2 {
            let [texture, noise] = fit_plane(&places[..len], &values[..len]);
            block.cells += 1;
            if values[..len].iter().all(|&value| value == values[0]) {
                block.constant += 1;
            } else {
                quartile.add(noise);
            }
            block.texture += texture;
            block.noise += noise;
            block.mean += narrow(values[0]);
            len = 0;
        }
    }
    block.mean /= block.cells.max(1) as f32;
    block
}

/// The energy in the slopes of the best plane and in what it leaves, each per degree of freedom.
fn fit_plane<T: Real>(places: &[Triple], values: &[T]) -> [f32; 2] {
    type Column = [f32; MAX_CELL];
    let len = values.len();
    let centred = |entry: &dyn Fn(usize) -> f32| -> Column {
        let mean = (0..len).map(entry).sum::<f32>() / len as f32;
        core::array::from_fn(|k| if k < len { entry(k) - mean } else { 0.0 })
    };
    let dot = |a: &Column, b: &Column| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let along = |axis: usize| centred(&|index| places[index][axis] as f32);
    let data = centred(&|index| (values[index] - values[0]).to_f32().unwrap_or(0.0));
    let mut columns = [along(0), along(1), along(2), data];

    // Gram-Schmidt, without the directions in which the points do not spread.
    let mut slopes = 0;
    for axis in 0..3 {
        let direction = columns[axis];
        let norm = dot(&direction, &direction);
        if norm > 1e-3 {
            slopes += 1;
            for column in &mut columns[axis + 1..] {
                let share = dot(column, &direction) / norm;
                (0..MAX_CELL).for_each(|k| column[k] -= share * direction[k]);
            }
        }
    }
    let left = dot(&columns[3], &columns[3]);
    [
        (dot(&data, &data) - left).max(0.0) / slopes.max(1) as f32,
        left / (len - 1 - slopes).max(1) as f32,
    ]
}

/// The smallest box whose sides are powers of two that has this many points, or covers `sizes`.
fn block_extent(sizes: Triple, points: usize) -> Triple {
    let mut extent = [1; 3];
    while let Some(axis) = (0..3)
        .rev()
        .filter(|&axis| extent[axis] < sizes[axis])
        .min_by_key(|&axis| extent[axis])
        && product(extent) < points
    {
        extent[axis] *= 2;
    }
    extent
}

/// A point of the Z-order curve through such a box: the bits of `count` are dealt to the axes in turn.
#[inline]
fn z_order(extent: Triple, mut count: usize) -> Triple {
    let (mut at, mut bit) = ([0; 3], 1);
    while count > 0 {
        for axis in [2, 1, 0] {
            if bit < extent[axis] {
                at[axis] += bit * (count & 1);
                count >>= 1;
            }
        }
        bit *= 2;
    }
    at
}
