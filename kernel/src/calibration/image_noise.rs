//! The noise level of an image.
//!
//! In the Haar transform of a small cell, white noise is independent from one coefficient to the
//! next. So the lower orders can pick out the flattest blocks of cells, and the highest order then
//! measures the noise there, with no bias from the choice.

use super::detail::Pairs;
use super::flattest::{Block, MIN_BLOCKS, Ranking, unclipped_if_possible};
use super::grid::{Triple, flat, long_axes, per_axis, positions};
use super::slabs::{self, Slabs, Source};
use crate::base::folds::{sum, sum_of_squares};
use crate::base::store::Store;
use crate::base::{
    Error, Real, Shape, Supported, check_len, check_scale, larger, peak, product, smaller,
};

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

impl<T: Real> ImageLevels<T> {
    pub(super) fn noiseless(sizes: Triple, channels: usize) -> Self {
        Self {
            noise: T::ZERO,
            detail: T::ZERO,
            axes: long_axes(sizes),
            channels,
        }
    }

    /// `variance` gives that of each channel, over the squared peak.
    pub(super) fn set_noise(&mut self, peak: T, variance: impl FnMut(usize) -> f32) {
        let mean = sum((0..self.channels).map(variance)) / self.channels as f32;
        self.noise = T::of(f64::from(mean)).sqrt() * peak;
    }
}

/// Measures an image with interleaved channels; a complex image has two.
///
/// Edges, texture, constant backgrounds and clipped areas are left out. The noise is 0 for a
/// constant and for fewer than four points. It needs no workspace.
///
/// # Errors
/// If the length does not match, or the data is not finite or too far from 1 to be squared.
#[inline(never)]
pub fn estimate_image_levels<T: Real>(
    shape: Shape,
    channels: usize,
    image: &[T],
) -> Result<ImageLevels<T>, Error> {
    check_len("image", image, product([shape.points(), channels]))?;
    levels(&mut Slabs::new(shape, channels, image)?)
}

/// The scalars of workspace that [`estimate_stored_levels`] needs: 9 rows of an image, or 5 planes
/// of a volume.
pub const fn stored_levels_workspace_len(shape: Shape, channels: usize) -> usize {
    slabs::buffer_len(shape, channels)
}

/// [`estimate_image_levels`] of the input of a store, to the bit. It reads that twice and more.
///
/// # Errors
/// If the workspace is too short, or the data is not finite or too far from 1 to be squared.
#[inline(never)]
pub fn estimate_stored_levels<T: Real>(
    shape: Shape,
    channels: usize,
    store: &mut dyn Store<T>,
    workspace: &mut [T],
) -> Result<ImageLevels<T>, Error> {
    let needed = stored_levels_workspace_len(shape, channels);
    let found = workspace.len();
    if found < needed {
        return Err(Error::Workspace { needed, found });
    }
    levels(&mut Slabs::new(shape, channels, (store, workspace))?)
}

fn levels<T: Real>(slabs: &mut Slabs<impl Source<T>>) -> Result<ImageLevels<T>, Error> {
    let (sizes, channels, lanes) = (slabs.sizes, slabs.channels, Supported::detect());
    let mut largest = Some(T::ZERO);
    slabs.for_each(slabs.thickness(), 0, |_, values| {
        largest = largest.and_then(|so_far| Some(larger(so_far, peak(lanes, values)?)));
    });
    let peak = largest.ok_or(Error::NotFinite { name: "image" })?;
    check_scale("image", peak)?;
    let mut levels = ImageLevels::noiseless(sizes, channels);
    if peak == T::ZERO || product(sizes) < 4 {
        return Ok(levels);
    }
    levels.set_noise(peak, |first| {
        let channel = Channel::new(slabs, first, peak);
        unclipped_if_possible(|skip_clipped| channel.variance(slabs, skip_clipped))
    });

    // Each slab begins with the last layer of the one before, whose own pairs are counted already.
    let (mut pairs, mut counted, layer) = (Pairs::default(), Pairs::default(), slabs.sizes_of(1));
    slabs.for_each(slabs.thickness(), 1, |sizes, values| {
        if pairs.all > 0 {
            let first = &values[..product(layer) * channels];
            counted.add(layer, channels, first, levels.noise, |_| true);
        }
        pairs.add(sizes, channels, values, levels.noise, |_| true);
    });
    (pairs.large, pairs.all) = (pairs.large - counted.large, pairs.all - counted.all);
    levels.detail = pairs.detail();
    Ok(levels)
}

/// One channel, cut into cells of 2×2×2, 2×2 or 4 points.
struct Channel<T> {
    first: usize,
    sizes: Triple,
    stride: usize,
    cell: Triple,
    unit: T,
    /// The least and the greatest value, where clipping would have left it.
    limits: [T; 2],
}

impl<T: Real> Channel<T> {
    fn new(slabs: &mut Slabs<impl Source<T>>, first: usize, peak: T) -> Self {
        let (sizes, stride, mut limits) = (slabs.sizes, slabs.channels, [peak, -peak]);
        slabs.for_each(slabs.thickness(), 0, |_, values| {
            for &value in values[first..].iter().step_by(stride) {
                limits = [smaller(limits[0], value), larger(limits[1], value)];
            }
        });
        let side = if long_axes(sizes) == 1 { 4 } else { 2 };
        Self {
            first,
            sizes,
            stride,
            cell: sizes.map(|size| if size > 1 { side } else { 1 }),
            unit: T::ONE / peak,
            limits,
        }
    }

    /// The variance over the squared peak, unless too few blocks hold noise.
    fn variance(&self, slabs: &mut Slabs<impl Source<T>>, skip_clipped: bool) -> Option<f32> {
        let cells = per_axis(|axis| self.sizes[axis] / self.cell[axis]);
        let mut side = slabs.thickness() / self.cell[slabs.axis];
        let blocks_of = |side: usize| cells.map(|count| count / side.min(count));
        while side > 1 && product(blocks_of(side)) < MIN_BLOCKS {
            side /= 2;
        }
        let extent = cells.map(|count| side.min(count));
        let block = per_axis(|axis| extent[axis] * self.cell[axis]);
        let mut ranking = Ranking::new(skip_clipped);
        slabs.for_each(block[slabs.axis], 0, |sizes, values| {
            for at in positions(per_axis(|axis| sizes[axis] / block[axis])) {
                let values = &values[self.first..];
                let corner = per_axis(|axis| at[axis] * block[axis]);
                ranking.add(&match product(self.cell) {
                    8 => self.measure::<8>(values, corner, extent),
                    _ => self.measure::<4>(values, corner, extent),
                });
            }
        });
        ranking.variance()
    }

    /// Measures a block of `extent` cells of `N` points.
    fn measure<const N: usize>(&self, values: &[T], corner: Triple, extent: Triple) -> Block {
        let index = |at: Triple| flat(self.sizes, at) * self.stride;
        let mut offsets = [0; N];
        for (offset, at) in offsets.iter_mut().zip(positions(self.cell)) {
            *offset = index(at);
        }
        let mut block = Block {
            cells: product(extent),
            ..Block::default()
        };
        let (mut texture, mut noise) = (T::ZERO, T::ZERO);
        for at in positions(extent) {
            let start = index(per_axis(|axis| corner[axis] + at[axis] * self.cell[axis]));
            let mut cell = [T::ZERO; N];
            for (value, offset) in cell.iter_mut().zip(offsets) {
                let found = values[start + offset];
                block.at_limit +=
                    usize::from((found == self.limits[0]) | (found == self.limits[1]));
                *value = found * self.unit;
            }
            haar(&mut cell);
            let lower = sum_of_squares(&cell[1..N - 1]);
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
