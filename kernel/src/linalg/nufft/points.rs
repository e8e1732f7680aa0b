//! The points of a trajectory, sorted by their place on the grid.
//!
//! Neighbours in that order share their part of the grid, so it stays in the cache. And every sum on
//! the grid takes its terms in that order, whichever thread owns it.

use core::ops::Range;

use super::grid::Grid;
use super::window::{BATCH, TAPS};
use crate::base::{Complex, Engine, Error, Real, Shape, Supported, peak, product, require};

/// The points are sorted by slabs of so many planes, and within those by rows and columns of tiles.
/// A window reaches no farther than the next slab.
pub(super) const SLAB: usize = TAPS;
const TILE: [usize; 3] = [SLAB, 8, 16];
/// Beyond so many cycles, `f32` would not tell a point from its neighbours.
const FARTHEST: f64 = 1e6;

/// The number of points in `[sample][axis]`.
pub(crate) fn check_points<T: Real>(shape: Shape, points: &[T]) -> Result<usize, Error> {
    let name = "the trajectory";
    shape.check()?;
    require(
        shape.axes() > 1,
        "the shape",
        "of 2 or 3 axes for a trajectory",
    )?;
    let samples = points.len() / shape.axes();
    let is_whole = samples > 0 && points.len().is_multiple_of(shape.axes());
    require(
        is_whole,
        name,
        "one or more points, with a component for each axis",
    )?;
    let reach = peak(Supported::detect(), points).ok_or(Error::NotFinite { name })?;
    require(reach < T::of(FARTHEST), name, "in cycles per field of view")?;
    // The tables hold 32-bit indices.
    match u32::try_from(samples.max(Grid::new(shape).len() / 2)) {
        Ok(_) => Ok(samples),
        Err(_) => Err(Error::Shape),
    }
}

/// A table of sorted points.
#[derive(Clone, Copy)]
pub(crate) struct Points<'a, T> {
    /// The first point of each slab, and then their number.
    starts: &'a [T],
    batches: &'a [T],
    batch_len: usize,
}

/// Up to [`BATCH`] points.
pub(super) struct Batch<'a, T> {
    /// Where the grid has the first tap of each, as the packed index of a complex number.
    pub corners: &'a [T],
    /// `[axis][point]`.
    pub fractions: &'a [T],
}

const fn slabs(grid: Grid) -> usize {
    grid.sizes()[0].div_ceil(SLAB)
}

/// The points' indices in the trajectory, their corners and their fractions.
const fn batch_len(grid: Grid) -> usize {
    (2 + grid.shape.axes()) * BATCH
}

impl<'a, T: Real> Points<'a, T> {
    pub const fn table_len(grid: Grid, samples: usize) -> usize {
        product([samples.div_ceil(BATCH), batch_len(grid)]).saturating_add(slabs(grid) + 1)
    }

    /// Of a table that [`sort`](Self::sort) has filled.
    pub fn new(grid: Grid, table: &'a [T]) -> Self {
        let (starts, batches) = table.split_at(slabs(grid) + 1);
        Self {
            starts,
            batches,
            batch_len: batch_len(grid),
        }
    }

    /// Fills `table` with the checked `points` that `mask` keeps, or with all if it is empty. `keys` holds
    /// a scalar for each point, and `counts` as many as the grid.
    #[inline(never)]
    pub fn sort(
        grid: Grid,
        (points, mask): (&[T], &[u8]),
        table: &mut [T],
        [keys, counts]: [&mut [T]; 2],
        engine: Engine<'_>,
    ) {
        let (axes, sizes) = (grid.shape.axes(), grid.sizes());
        let tiles: [usize; 3] = core::array::from_fn(|axis| sizes[axis].div_ceil(TILE[axis]));
        let (keys, left_out) = (&mut keys[..points.len() / axes], product(tiles));
        let fetch = |index: usize| {
            let point = &points[index * axes..][..axes];
            [point[0], point[1], point[axes - 1]]
        };
        let locate = |cycles: [T; 3]| {
            let (first, last) = (locate(cycles[0], sizes[0]), locate(cycles[2], sizes[2]));
            let middle = if axes == 3 {
                locate(cycles[1], sizes[1])
            } else {
                (0, T::ZERO)
            };
            ([first.0, middle.0, last.0], [first.1, middle.1, last.1])
        };
        engine.for_each_block([keys], &|at, [keys]| {
            for (index, key) in at.zip(keys) {
                let [plane, row, column] = locate(fetch(index)).0;
                let tile =
                    (plane / TILE[0] * tiles[1] + row / TILE[1]) * tiles[2] + column / TILE[2];
                *key = pack(if mask.get(index) == Some(&0) {
                    left_out
                } else {
                    tile
                });
            }
        });

        let counts = &mut counts[..=left_out];
        counts.fill(pack(0));
        let count = |count: &mut T| {
            core::mem::replace(count, pack(count.unpack_index() + 1)).unpack_index()
        };
        keys.iter()
            .for_each(|key| _ = count(&mut counts[key.unpack_index()]));
        let mut total = 0;
        for count in &mut *counts {
            total += core::mem::replace(count, pack(total)).unpack_index();
        }
        let (starts, batches) = table.split_at_mut(slabs(grid) + 1);
        for (start, &first) in starts
            .iter_mut()
            .zip(counts.iter().step_by(tiles[1] * tiles[2]))
        {
            *start = first;
        }
        let (kept, batch_len) = (counts[left_out].unpack_index(), batch_len(grid));
        for (index, key) in keys
            .iter()
            .enumerate()
            .filter(|(_, key)| key.unpack_index() < left_out)
        {
            let place = count(&mut counts[key.unpack_index()]);
            batches[place / BATCH * batch_len + place % BATCH] = pack(index);
        }

        let (plane_len, row_len) = (grid.plane_len() / 2, grid.row_len() / 2);
        let batches = &mut batches[..kept.div_ceil(BATCH) * batch_len];
        engine.for_each_row(batches, batch_len, &|batch, values| {
            let (values, len) = (
                values.as_chunks_mut::<BATCH>().0,
                BATCH.min(kept - batch * BATCH),
            );
            // A loop that only fetches has many reads under way at once.
            let mut fetched = [[T::ZERO; 3]; BATCH];
            for (point, index) in fetched.iter_mut().zip(&values[0][..len]) {
                *point = fetch(index.unpack_index());
            }
            for (point, &cycles) in fetched.iter().enumerate() {
                let ([plane, row, column], fractions) = locate(cycles);
                values[1][point] = pack(plane * plane_len + row * row_len + column);
                (values[2][point], values[3][point]) = (fractions[0], fractions[1]);
                values[1 + axes][point] = fractions[2];
            }
        });
    }

    pub fn len(&self) -> usize {
        self.start(self.slabs())
    }

    pub(super) fn slabs(&self) -> usize {
        self.starts.len() - 1
    }

    /// The first point of a slab.
    pub(super) fn start(&self, slab: usize) -> usize {
        self.starts[slab].unpack_index()
    }

    /// Where the trajectory has the point at this place.
    #[inline(always)]
    pub fn index(&self, place: usize) -> usize {
        self.batches[place / BATCH * self.batch_len + place % BATCH].unpack_index()
    }

    pub fn order(self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(move |place| self.index(place))
    }

    /// Copies complex `samples` into the order of the table.
    pub fn arrange(&self, samples: &[T], sorted: &mut [T], engine: Engine<'_>) {
        engine.for_each_block([&mut sorted[..2 * self.len()]], &|at, [sorted]| {
            for (own, place) in (at.start / 2..at.end / 2).enumerate() {
                Complex::read(samples, self.index(place)).write(sorted, own);
            }
        });
    }

    /// The batches that hold these places, each with its first place and its share of them.
    pub(super) fn batches(
        self,
        places: Range<usize>,
    ) -> impl Iterator<Item = (usize, Range<usize>, Batch<'a, T>)> {
        (places.start / BATCH..places.end.div_ceil(BATCH)).map(move |batch| {
            let (first, values) = (
                batch * BATCH,
                &self.batches[batch * self.batch_len..][..self.batch_len],
            );
            let (corners, fractions) = values[BATCH..].split_at(BATCH);
            let own = places.start.saturating_sub(first)..BATCH.min(places.end - first);
            (first, own, Batch { corners, fractions })
        })
    }
}

#[inline(always)]
fn pack<T: Real>(index: usize) -> T {
    T::pack_index(index as u32)
}

/// The first tap on an axis of the grid with this `size`, and how far the point lies past a grid point.
#[inline(always)]
fn locate<T: Real>(cycles: T, size: usize) -> (usize, T) {
    // Adding this rounds to a whole number, which the lowest bits then hold.
    let (place, shift) = (cycles + cycles, T::of(1.5) / T::epsilon());
    let shifted = (place - T::HALF) + shift;
    let (below, whole) = (
        shifted - shift,
        shifted.unpack_index().wrapping_sub(shift.unpack_index()) as i32,
    );
    let first = whole as isize + (size / 2) as isize - (TAPS / 2 - 1) as isize;
    let is_inside = (first as usize) < size;
    let first = if is_inside {
        first
    } else {
        first.rem_euclid(size as isize)
    };
    (first as usize, place - below)
}
