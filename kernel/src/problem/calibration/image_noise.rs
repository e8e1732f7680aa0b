//! The noise level of an image.
//!
//! In the Haar transform of a small cell, white noise is independent from one coefficient to the
//! next. So the lower orders can pick out the flattest blocks of cells, and the highest order then
//! measures the noise there, with no bias from the choice.

use super::flattest::{Block, Ranking};
use super::grid::{Triple, flat, long_axes, per_axis, positions};
use crate::base::error::{Error, check_len, require};
use crate::base::lanes::Supported;
use crate::base::real::{Real, larger, smaller};
use crate::base::shape::Shape;
use crate::base::vector::checked_peak;
use crate::base::workspace::product;

/// Blocks shrink until there are this many.
pub(super) const MIN_BLOCKS: usize = 64;

/// What the weights for an image follow from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImageLevels<T> {
    /// The standard deviation of the white noise; of several channels, the root mean square.
    pub noise: T,
    /// From 0 to 1: the share of differences between neighbours that noise does not explain.
    pub detail: T,
    pub(super) axes: usize,
    pub(super) channels: usize,
}

/// Measures an image with interleaved channels; a complex image has two.
///
/// Edges, texture, constant backgrounds and clipped areas are left out. The noise is 0 for a
/// constant and for fewer than four points. It needs no workspace.
///
/// # Errors
/// If the length does not match, or the data is not finite or too far from 1 to be squared.
pub fn estimate_image_levels<T: Real>(
    shape: Shape,
    channels: usize,
    image: &[T],
) -> Result<ImageLevels<T>, Error> {
    shape.check()?;
    require(channels > 0, "channels", "at least 1")?;
    check_len("image", image, product([shape.points(), channels]))?;
    let peak = checked_peak(Supported::detect(), "image", image)?;
    let mut levels = ImageLevels {
        noise: T::ZERO,
        detail: T::ZERO,
        axes: long_axes(shape.zyx()),
        channels,
    };
    if peak == T::ZERO || shape.points() < 4 {
        return Ok(levels);
    }
    let mut variance = 0.0;
    for first in 0..channels {
        let channel = Channel::new(shape.zyx(), &image[first..], channels, peak);
        // Heavy clipping can touch every block, and a low estimate is then better than none.
        variance += channel
            .variance(true)
            .or_else(|| channel.variance(false))
            .unwrap_or(0.0);
    }
    levels.noise = T::of(f64::from(variance / channels as f32)).sqrt() * peak;
    levels.detail = detail(shape.zyx(), channels, image, levels.noise, |_| true);
    Ok(levels)
}

/// Counting large differences, instead of summing them, keeps a few strong edges from passing for
/// texture. `is_known` takes the index of a value.
pub(super) fn detail<T: Real>(
    sizes: Triple,
    channels: usize,
    image: &[T],
    noise: T,
    is_known: impl Fn(usize) -> bool,
) -> T {
    const WITHIN_TWO_DEVIATIONS: f64 = 0.9545;
    let limit = T::of(2.0 * core::f64::consts::SQRT_2) * noise;
    let (mut large, mut pairs, mut stride) = (0, 0, channels);
    for size in sizes.into_iter().rev() {
        for (index, line) in image.chunks_exact(stride * size).enumerate() {
            for (offset, (&a, &b)) in line.iter().zip(&line[stride..]).enumerate() {
                let at = index * line.len() + offset;
                let known = is_known(at) & is_known(at + stride);
                large += usize::from(known & ((a - b).abs() > limit));
                // A masked background is neither noise nor detail.
                pairs += usize::from(known & ((a != T::ZERO) | (b != T::ZERO)));
            }
        }
        stride *= size;
    }
    let small = T::of_count(pairs - large) / T::of_count(pairs.max(1));
    // In a short signal, chance and the error of `noise` explain about this much more.
    let chance = T::HALF / T::of_count(pairs.max(1)).sqrt();
    larger(
        T::ONE - small / T::of(WITHIN_TWO_DEVIATIONS) - chance,
        T::ZERO,
    )
}

/// One channel, cut into cells of 2×2×2, 2×2 or 4 points.
struct Channel<'a, T> {
    values: &'a [T],
    sizes: Triple,
    stride: usize,
    cell: Triple,
    unit: T,
    /// The least and the greatest value, where clipping would have left it.
    limits: [T; 2],
}

impl<'a, T: Real> Channel<'a, T> {
    fn new(sizes: Triple, values: &'a [T], stride: usize, peak: T) -> Self {
        let side = if long_axes(sizes) == 1 { 4 } else { 2 };
        let limits = values
            .iter()
            .step_by(stride)
            .fold([values[0]; 2], |[low, high], &value| {
                [smaller(low, value), larger(high, value)]
            });
        let cell = sizes.map(|size| if size > 1 { side } else { 1 });
        Self {
            values,
            sizes,
            stride,
            cell,
            unit: T::ONE / peak,
            limits,
        }
    }

    /// The variance over the squared peak, unless too few blocks hold noise.
    fn variance(&self, skip_clipped: bool) -> Option<f32> {
        let cells = per_axis(|axis| self.sizes[axis] / self.cell[axis]);
        let mut side = [16, 16, 4, 2][long_axes(self.sizes)];
        let blocks_of = |side: usize| cells.map(|count| count / side.min(count));
        while side > 1 && product(blocks_of(side)) < MIN_BLOCKS {
            side /= 2;
        }
        let extent = cells.map(|count| side.min(count));
        let mut ranking = Ranking::new(skip_clipped);
        for at in positions(blocks_of(side)) {
            let corner = per_axis(|axis| at[axis] * extent[axis] * self.cell[axis]);
            ranking.add(&match product(self.cell) {
                8 => self.measure::<8>(corner, extent),
                _ => self.measure::<4>(corner, extent),
            });
        }
        ranking.variance()
    }

    /// Measures a block of `extent` cells of `N` points.
    fn measure<const N: usize>(&self, corner: Triple, extent: Triple) -> Block {
        let index = |at: Triple| flat(self.sizes, at) * self.stride;
        let mut offsets = [0; N];
        offsets
            .iter_mut()
            .zip(positions(self.cell))
            .for_each(|(offset, at)| *offset = index(at));
        let mut block = Block {
            cells: product(extent),
            ..Block::default()
        };
        let (mut texture, mut noise) = (T::ZERO, T::ZERO);
        for at in positions(extent) {
            let start = index(per_axis(|axis| corner[axis] + at[axis] * self.cell[axis]));
            let mut cell = [T::ZERO; N];
            for (value, offset) in cell.iter_mut().zip(offsets) {
                let found = self.values[start + offset];
                block.at_limit +=
                    usize::from((found == self.limits[0]) | (found == self.limits[1]));
                *value = found * self.unit;
            }
            haar(&mut cell);
            let lower = cell[1..N - 1].iter().fold(T::ZERO, |sum, &c| sum + c * c);
            let highest = cell[N - 1] * cell[N - 1];
            block.constant += usize::from(lower + highest == T::ZERO);
            (texture, noise) = (texture + lower, noise + highest);
        }
        block.texture = texture.to_f32().unwrap_or(0.0) / (N * (N - 2)) as f32;
        block.noise = noise.to_f32().unwrap_or(0.0) / N as f32;
        block
    }
}

/// Sums and differences along every axis of a cell, not normalised.
#[inline(always)]
fn haar<T: Real, const N: usize>(cell: &mut [T; N]) {
    for span in [1, 2, 4] {
        for i in 0..N {
            if i & span == 0 && span < N {
                (cell[i], cell[i + span]) = (cell[i] + cell[i + span], cell[i] - cell[i + span]);
            }
        }
    }
}
