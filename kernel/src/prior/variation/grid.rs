//! `K = [∇ −I; 0 E]` and its adjoint row by row, for methods that are not one fused sweep.

use super::ROW_SUMS;
use super::geometry::{Geometry, with_order};
use super::model::Weights;
use super::stencil::{Factors, Lines, Order};
use crate::base::folds::total;
use crate::base::{
    Bundle, Engine, Lanes, Part, Real, Sum, for_each, row_of, row_of_mut, unroll, with_lanes,
};

/// An image and its slope.
pub(crate) type Primal<'a, T> = [&'a [T]; 2];

type RowWork<'a, T, const N: usize> = dyn Fn(usize, [&mut [T]; 2], &mut [T]) -> [T; N] + Sync + 'a;

/// The operator and its weights, without any variable.
pub(crate) struct Grid<'a, T> {
    pub geometry: Geometry,
    pub engine: Engine<'a>,
    pub weights: Weights<T>,
    /// Along x, y and z.
    pub(super) inverse_spacing: [T; 3],
}

/// The operator with the scratch for passes over all rows.
pub(crate) struct Passes<'a, T> {
    pub grid: &'a Grid<'a, T>,
    /// [`Geometry::ring_len`] for each band.
    pub(super) rings: &'a mut [T],
    pub(super) row_sums: &'a mut [T],
}

impl<T: Real> Grid<'_, T> {
    /// The radii of the balls of `p` and `q`.
    #[inline(always)]
    pub fn radii(&self) -> [T; 2] {
        [self.weights.alpha, self.weights.beta]
    }

    pub fn factors(&self, row: usize) -> Factors<T> {
        let [before, after] = self.geometry.neighbours(row);
        let factor = |others: [usize; 2], k: usize| match others[k] == row {
            true => T::ZERO,
            false => self.inverse_spacing[k + 1],
        };
        Factors {
            inverse_spacing: self.inverse_spacing,
            previous: [factor(before.beside, 0), factor(before.beside, 1)],
            own: [factor(after.beside, 0), factor(after.beside, 1)],
        }
    }

    /// Sets `out` to one row of `Kx`.
    pub fn derive(&self, [image, slope]: Primal<'_, T>, row: usize, out: &mut [T]) {
        let (geometry, lanes) = (&self.geometry, self.engine.lanes());
        let (width, order, factors) = (geometry.shape.width(), geometry.order, self.factors(row));
        let [_, after] = geometry.neighbours(row);
        for channel in 0..geometry.channels {
            let image = &geometry.lines(image, after, channel, 1);
            let slope = &geometry.lines(slope, after, channel, order.slope());
            let out = Bundle::nth_mut(out, channel, order.dual(), width);
            with_order!(order, lanes, derive_line::<T>(factors, image, slope, out));
        }
    }
}

impl<T: Real> Passes<'_, T> {
    /// Calls `work(row, that row of each field, a spare dual row)`, and totals what it returns.
    pub fn for_each_row<const N: usize>(
        &mut self,
        [first, second]: [&mut [T]; 2],
        work: &RowWork<'_, T, N>,
    ) -> [T; N] {
        const { assert!(N <= ROW_SUMS) };
        let (geometry, engine) = (&self.grid.geometry, self.grid.engine);
        let (slab, rows) = (geometry.slab_rows, geometry.shape.rows());
        let lens = [first.len() / rows, second.len() / rows];
        let parts = [
            Part::per_item(first, slab * lens[0]),
            Part::per_item(second, slab * lens[1]),
            Part::per_item(self.row_sums, slab * ROW_SUMS),
            Part::per_band(self.rings, geometry.ring_len()),
        ];
        engine.for_each_band(geometry.bands, parts, &|band, parts| {
            let [first, second, row_sums, ring] = parts;
            for (index, row_sums) in row_sums.chunks_exact_mut(ROW_SUMS).enumerate() {
                let first = row_of_mut(first, index, lens[0]);
                let second = row_of_mut(second, index, lens[1]);
                let spare = &mut ring[..geometry.dual_row];
                let terms = work(band.items.start * slab + index, [first, second], spare);
                row_sums[..N].copy_from_slice(&terms);
            }
        });
        let rows = self.row_sums.as_chunks::<ROW_SUMS>().0;
        core::array::from_fn(|slot| total(rows.iter().map(|row| row[slot])))
    }

    /// `Σ a·b` over two fields of one kind, in an order that does not depend on their bundling.
    pub fn dot(&mut self, a: &[T], b: &[T]) -> T {
        #[inline(always)]
        fn run<T: Real, V: Lanes<T>>(geometry: &Geometry, a: &[T], b: &[T]) -> T {
            let (width, count) = (geometry.shape.width(), a.len() / geometry.image_row);
            let mut sum = Sum::ZERO;
            for channel in 0..geometry.channels {
                let a = Bundle::nth(a, channel, count, width);
                let b = Bundle::nth(b, channel, count, width);
                for line in 0..count {
                    for_each::<T, V>(
                        width,
                        #[inline(always)]
                        |at| sum.add(at, at.get(a, line) * at.get(b, line)),
                    );
                }
            }
            sum.total()
        }
        let (geometry, lanes) = (&self.grid.geometry, self.grid.engine.lanes());
        let len = a.len() / geometry.shape.rows();
        self.for_each_row([&mut [], &mut []], &|row, _, _| {
            let (a, b) = (row_of(a, row, len), row_of(b, row, len));
            [with_lanes!(lanes, run::<T, _>(geometry, a, b))]
        })[0]
    }

    /// `out ← Kᵀy + gains·x`, with a gain for the image and one for the slope. `fill(row, _)`
    /// supplies `y` a row at a time, so that it need never be whole in memory.
    pub fn adjoint(
        &mut self,
        fill: &(dyn Fn(usize, &mut [T]) + Sync),
        (gains, x): ([T; 2], Primal<'_, T>),
        [image, slope]: [&mut [T]; 2],
    ) {
        let (grid, geometry) = (self.grid, &self.grid.geometry);
        let (width, order, slab) = (geometry.shape.width(), geometry.order, geometry.slab_rows);
        let parts = [
            Part::per_item(image, slab * geometry.image_row),
            Part::per_item(slope, slab * geometry.slope_row),
            Part::per_band(self.rings, geometry.ring_len()),
        ];
        let engine = grid.engine;
        engine.for_each_band(geometry.bands, parts, &|band, [image, slope, ring]| {
            let first = band.items.start * slab;
            for row in first.saturating_sub(slab)..band.items.end * slab {
                fill(row, row_of_mut(ring, row % (slab + 1), geometry.dual_row));
                if row < first {
                    continue;
                }
                let [before, _] = geometry.neighbours(row);
                let dual = before.map(|other| row_of(ring, other % (slab + 1), geometry.dual_row));
                for channel in 0..geometry.channels {
                    let index = |row| row * geometry.channels + channel;
                    let line = &mut AdjointLine {
                        factors: grid.factors(row),
                        gains,
                        dual: dual.bundles(channel, order.dual(), width),
                        x: [
                            Bundle::nth(x[0], index(row), 1, width),
                            Bundle::nth(x[1], index(row), order.slope(), width),
                        ],
                        image: Bundle::nth_mut(image, index(row - first), 1, width),
                        slope: Bundle::nth_mut(slope, index(row - first), order.slope(), width),
                    };
                    with_order!(order, engine.lanes(), adjoint_line::<T>(width, line));
                }
            }
        });
    }
}

#[inline(always)]
fn derive_line<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    factors: Factors<T>,
    image: &Lines<'_, T>,
    slope: &Lines<'_, T>,
    mut out: Bundle<&mut [T]>,
) {
    let (order, width) = (Order::<AXES, TGV>::EXACT, image.here.len());
    let image = image.of(order, 1, width);
    let slope = slope.of(order, order.slope(), width);
    let mut out = out.of_mut(order.dual(), width);
    for_each::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let jet = factors.apply::<V, false, _, _>(at, order, image, (slope, 0));
            order.for_each_dual(
                #[inline(always)]
                |block, k, line| at.set(&mut out, line, jet[block][k]),
            );
        },
    );
}

struct AdjointLine<'a, T> {
    factors: Factors<T>,
    gains: [T; 2],
    dual: Lines<'a, T>,
    x: [Bundle<&'a [T]>; 2],
    image: Bundle<&'a mut [T]>,
    slope: Bundle<&'a mut [T]>,
}

#[inline(always)]
fn adjoint_line<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    width: usize,
    line: &mut AdjointLine<'_, T>,
) {
    let (order, factors, gains) = (Order::<AXES, TGV>::EXACT, line.factors, line.gains);
    let dual = line.dual.of(order, order.dual(), width);
    let x = [line.x[0].of(1, width), line.x[1].of(order.slope(), width)];
    let mut image = line.image.of_mut(1, width);
    let mut slope = line.slope.of_mut(order.slope(), width);
    for_each::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let on_image = factors.adjoint_on_image(at, order, dual);
            let on_slope = factors.adjoint_on_slope(at, order, dual);
            let own = V::splat(gains[0]) * at.get(x[0], 0);
            at.set(&mut image, 0, on_image + own);
            unroll::<3>(
                order.slope(),
                #[inline(always)]
                |axis| {
                    let own = V::splat(gains[1]) * at.get(x[1], axis);
                    at.set(&mut slope, axis, on_slope[axis] + own);
                },
            );
        },
    );
}
