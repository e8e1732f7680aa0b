//! One channel of an image, cut into blocks of small cells.
//!
//! In the Haar transform of a cell, white noise is independent from one coefficient to the next. So
//! the lower orders can pick out the flattest blocks, and the highest order then measures the noise
//! there, with no bias from the choice.

use super::background::{Rankings, Reading};
use super::flattest::{Block, FEW_CELLS, MIN_BLOCKS, MIN_CELLS};
use super::grid::{Triple, flat, long_axes, per_axis, positions};
use super::slabs::{Slabs, Source};
use crate::base::folds::{sum, sum_of_squares};
use crate::base::{Real, Total, fraction, larger, product, smaller};

/// Its cells have 2×2×2, 2×2 or 4 values.
#[derive(Clone, Copy)]
pub(super) struct Channel<T> {
    pub first: usize,
    pub unit: T,
    /// The mean of the magnitudes over the peak, each weighted by itself.
    pub typical: f32,
    /// The variance of the values over the squared peak.
    pub contrast: f32,
    /// Each value of a cell is the mean of a box of this size.
    pub bin: Triple,
    sizes: Triple,
    stride: usize,
    cell: Triple,
    /// The least and the greatest value, where clipping would have left it.
    limits: [T; 2],
}

impl<T: Real> Channel<T> {
    pub fn new(slabs: &mut Slabs<impl Source<T>>, first: usize, peak: T) -> Self {
        let (sizes, stride, unit) = (slabs.sizes, slabs.channels, T::ONE / peak);
        let (mut limits, mut origin, mut totals) = ([peak, -peak], None, [Total::default(); 3]);
        slabs.for_each(slabs.thickness(), 0, |_, values| {
            // About one of the values, the variance of an image with a large offset does not cancel.
            let origin = *origin.get_or_insert(values[first]);
            for run in values[first..].chunks(stride.saturating_mul(256)) {
                let mut sums = [T::ZERO; 3];
                for &value in run.iter().step_by(stride) {
                    limits = [smaller(limits[0], value), larger(limits[1], value)];
                    let offset = (value - origin) * unit;
                    sums = [
                        sums[0] + offset,
                        sums[1] + offset * offset,
                        sums[2] + value.abs() * unit,
                    ];
                }
                totals
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(total, sum)| total.add(sum));
            }
        });
        let [offset, square, magnitude] =
            totals.map(|total| total.value() / T::of_count(product(sizes)));
        let (mean, contrast) = (
            origin.unwrap_or(peak) * unit + offset,
            square - offset * offset,
        );
        let side = if long_axes(sizes) == 1 { 4 } else { 2 };
        Self {
            first,
            unit,
            typical: narrow(fraction(mean * mean + contrast, magnitude)),
            contrast: narrow(contrast),
            bin: [1; 3],
            sizes,
            stride,
            cell: sizes.map(|size| if size > 1 { side } else { 1 }),
            limits,
        }
    }

    /// The same at a coarser scale, as far as a cell then fits in the image and in a slab.
    pub fn binned(&self, slabs: &Slabs<impl Source<T>>, side: usize) -> Self {
        let room = slabs.sizes_of(slabs.thickness().min(self.sizes[slabs.axis]));
        let bin = per_axis(|axis| 1 << (room[axis] / self.cell[axis]).clamp(1, side).ilog2());
        Self { bin, ..*self }
    }

    /// The points that a cell covers.
    pub fn span(&self) -> Triple {
        per_axis(|axis| self.cell[axis] * self.bin[axis])
    }

    /// The flattest blocks, unless too few hold noise.
    #[inline(never)]
    pub fn read(&self, slabs: &mut Slabs<impl Source<T>>, skip_clipped: bool) -> Option<Reading> {
        let span = self.span();
        let cells = per_axis(|axis| self.sizes[axis] / span[axis]);
        let mut sides = [slabs.thickness() / span[slabs.axis]; 3];
        if self.bin == [1; 3] {
            let blocks_of = |side: usize| cells.map(|count| count / side.min(count));
            while sides[0] > 1 && product(blocks_of(sides[0])) < MIN_BLOCKS {
                sides = [sides[0] / 2; 3];
            }
        } else {
            // A slab is only a cell or two thick, so blocks stretch along it.
            let along = if long_axes(self.sizes) == 3 {
                2
            } else {
                8 / sides[0]
            };
            sides = per_axis(|axis| if axis == slabs.axis { sides[0] } else { along });
        }
        let extent = per_axis(|axis| sides[axis].min(cells[axis]));
        let block = per_axis(|axis| extent[axis] * span[axis]);
        let mut rankings = Rankings::new(
            skip_clipped,
            self.typical,
            narrow(self.limits[0] * self.unit),
        );
        slabs.for_each(block[slabs.axis], 0, |sizes, values| {
            for at in positions(per_axis(|axis| sizes[axis] / block[axis])) {
                rankings.add(&self.measure(values, at, extent));
            }
        });
        rankings.reading(match self.bin.into_iter().max() {
            Some(1) => [MIN_CELLS, FEW_CELLS],
            // At this scale a few blocks of anatomy are often white by chance.
            Some(2) => [MIN_CELLS; 2],
            _ => [FEW_CELLS; 2],
        })
    }

    /// Measures the block at a position, among blocks of `extent` cells.
    pub fn measure(&self, values: &[T], at: Triple, extent: Triple) -> Block {
        let (values, corner) = (
            &values[self.first..],
            per_axis(|axis| at[axis] * extent[axis]),
        );
        let share = T::ONE / T::of_count(product(self.bin));
        let point = |at: usize| values[at];
        let mean =
            |at: usize| share * sum(positions(self.bin).map(|step| values[at + self.index(step)]));
        match (product(self.cell), self.bin) {
            (8, [1, 1, 1]) => self.sum_cells::<8>(point, corner, extent),
            (_, [1, 1, 1]) => self.sum_cells::<4>(point, corner, extent),
            (8, _) => self.sum_cells::<8>(mean, corner, extent),
            _ => self.sum_cells::<4>(mean, corner, extent),
        }
    }

    fn index(&self, at: Triple) -> usize {
        flat(self.sizes, at) * self.stride
    }

    /// Sums over `extent` cells of `N` values, from the cell at `corner`.
    fn sum_cells<const N: usize>(
        &self,
        value_at: impl Fn(usize) -> T,
        corner: Triple,
        extent: Triple,
    ) -> Block {
        let (mut offsets, span) = ([0; N], self.span());
        for (offset, at) in offsets.iter_mut().zip(positions(self.cell)) {
            *offset = self.index(per_axis(|axis| at[axis] * self.bin[axis]));
        }
        let mut block = Block {
            cells: product(extent),
            ..Block::default()
        };
        let (mut total, mut texture, mut noise) = (T::ZERO, T::ZERO, T::ZERO);
        for at in positions(extent) {
            let start = self.index(per_axis(|axis| (corner[axis] + at[axis]) * span[axis]));
            let mut cell = [T::ZERO; N];
            for (value, offset) in cell.iter_mut().zip(offsets) {
                let found = value_at(start + offset);
                block.at_limit +=
                    usize::from((found == self.limits[0]) | (found == self.limits[1]));
                *value = found * self.unit;
            }
            haar(&mut cell);
            let lower = sum_of_squares(&cell[1..N - 1]);
            let highest = cell[N - 1] * cell[N - 1];
            block.constant += usize::from(lower + highest == T::ZERO);
            (total, texture, noise) = (total + cell[0], texture + lower, noise + highest);
        }
        block.mean = narrow(total) / (N * block.cells) as f32;
        block.texture = narrow(texture) / (N * (N - 2)) as f32;
        block.noise = narrow(noise) / N as f32;
        block
    }
}

pub(super) fn narrow<T: Real>(value: T) -> f32 {
    value.to_f32().unwrap_or(0.0)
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
