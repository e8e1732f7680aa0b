//! `K = [∇ −I; 0 E]` and its adjoint row by row, for methods that are not one fused sweep.

use super::geometry::{Geometry, gather, with_order};
use super::stencil::{Factors, Lines, Order};
use super::{ROW_SUMS, Variation, Weights};
use crate::base::{
    Bundle, Engine, Lanes, Part, Real, Sum, Total, for_each, padded, product, row_of, row_of_mut,
    unroll, with_lanes,
};

/// An image and its slope.
pub(crate) type Primal<'a, T> = [&'a [T]; 2];

type RowWork<'a, T, const N: usize> = dyn Fn(usize, [&mut [T]; 2], &mut [T]) -> [T; N] + Sync + 'a;

/// The operator and its weights, without any variable.
#[derive(Clone, Copy)]
pub(crate) struct Grid<'a, T> {
    pub geometry: &'a Geometry,
    pub engine: Engine<'a>,
    pub weights: &'a Weights<T>,
    inverse_spacing: [T; 3],
}

/// What a pass over the rows works in.
pub(crate) struct Scratch<'a, T> {
    /// [`Geometry::ring_len`] for each band.
    pub rings: &'a mut [T],
    row_sums: &'a mut [T],
}

impl Geometry {
    /// The rows of the dual that its adjoint reads at once.
    pub const fn ring_len(&self) -> usize {
        padded(product([self.slab_rows.saturating_add(1), self.dual_row]))
    }
}

impl<T: Real> Variation<'_, T> {
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The operator, its scratch, and the variables: the slope and the dual.
    pub fn open<'a>(
        &'a mut self,
        rings: &'a mut [T],
    ) -> (Grid<'a, T>, Scratch<'a, T>, [&'a mut [T]; 2]) {
        let grid = Grid {
            geometry: &self.geometry,
            engine: self.engine,
            weights: &self.weights,
            inverse_spacing: self.inverse_spacing,
        };
        let row_sums = &mut *self.row_sums;
        (grid, Scratch { rings, row_sums }, [self.slope, self.dual])
    }
}

impl<T: Real> Grid<'_, T> {
    /// The radii of the balls of `p` and `q`.
    #[inline(always)]
    pub fn radii(&self) -> [T; 2] {
        [self.weights.alpha, self.weights.beta]
    }

    pub fn factors(&self, row: usize) -> Factors<T> {
        self.geometry.factors(self.inverse_spacing, row)
    }

    /// Calls `work(row, that row of each field, a spare dual row)`, and totals what it returns.
    pub fn for_each_row<const N: usize>(
        &self,
        scratch: &mut Scratch<'_, T>,
        fields: [&mut [T]; 2],
        work: &RowWork<'_, T, N>,
    ) -> [T; N] {
        const { assert!(N <= ROW_SUMS) };
        let geometry = self.geometry;
        let (slab, rows) = (geometry.slab_rows, geometry.shape.rows());
        let lens = [fields[0].len() / rows, fields[1].len() / rows];
        let [first, second] = fields;
        let parts = [
            Part::per_item(first, slab * lens[0]),
            Part::per_item(second, slab * lens[1]),
            Part::per_item(scratch.row_sums, slab * ROW_SUMS),
            Part::per_band(scratch.rings, geometry.ring_len()),
        ];
        self.engine
            .for_each_band(geometry.bands, parts, &|band, parts| {
                let [first, second, row_sums, ring] = parts;
                for (index, row_sums) in row_sums.chunks_exact_mut(ROW_SUMS).enumerate() {
                    let shares = [
                        row_of_mut(first, index, lens[0]),
                        row_of_mut(second, index, lens[1]),
                    ];
                    let spare = &mut ring[..geometry.dual_row];
                    let terms = work(band.items.start * slab + index, shares, spare);
                    row_sums[..N].copy_from_slice(&terms);
                }
            });
        core::array::from_fn(|slot| {
            let mut total = Total::default();
            let rows = scratch.row_sums.chunks_exact(ROW_SUMS);
            rows.for_each(|row| total.add(row[slot]));
            total.value()
        })
    }

    /// `Σ a·b` over two fields of one kind, in an order that does not depend on their bundling.
    pub fn dot(&self, scratch: &mut Scratch<'_, T>, a: &[T], b: &[T]) -> T {
        #[inline(always)]
        fn run<T: Real, V: Lanes<T>>(geometry: &Geometry, a: &[T], b: &[T]) -> T {
            let (width, count) = (geometry.shape.width(), a.len() / geometry.image_row);
            let mut sum = Sum::ZERO;
            for channel in 0..geometry.channels {
                let [a, b] = [a, b].map(|row| Bundle::nth(row, channel, count, width));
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
        let (geometry, len) = (self.geometry, a.len() / self.geometry.shape.rows());
        self.for_each_row(scratch, [&mut [], &mut []], &|row, _, _| {
            let (a, b) = (row_of(a, row, len), row_of(b, row, len));
            [with_lanes!(
                self.engine.lanes(),
                run::<T, _>(geometry, a, b)
            )]
        })[0]
    }

    /// Sets `out` to one row of `Kx`.
    pub fn derive(&self, [image, slope]: Primal<'_, T>, row: usize, out: &mut [T]) {
        let geometry = self.geometry;
        let (width, order, factors) = (geometry.shape.width(), geometry.order, self.factors(row));
        let after = geometry.neighbours(row).1;
        let image = gather(row, after, &|at| row_of(image, at, geometry.image_row));
        let slope = gather(row, after, &|at| row_of(slope, at, geometry.slope_row));
        for channel in 0..geometry.channels {
            let image = &image.bundles(channel, 1, width);
            let slope = &slope.bundles(channel, order.slope(), width);
            let out = Bundle::nth_mut(out, channel, order.dual(), width);
            with_order!(
                order,
                self.engine.lanes(),
                derive_line::<T>(width, factors, image, slope, out)
            );
        }
    }

    /// `out ← Kᵀy + gains·x`, with a gain for the image and one for the slope. `fill(row, _)`
    /// supplies `y` a row at a time, so that it need never be whole in memory.
    pub fn adjoint(
        &self,
        scratch: &mut Scratch<'_, T>,
        fill: &(dyn Fn(usize, &mut [T]) + Sync),
        (gains, x): ([T; 2], Primal<'_, T>),
        [image, slope]: [&mut [T]; 2],
    ) {
        let geometry = self.geometry;
        let (width, order, slab) = (geometry.shape.width(), geometry.order, geometry.slab_rows);
        let parts = [
            Part::per_item(image, slab * geometry.image_row),
            Part::per_item(slope, slab * geometry.slope_row),
            Part::per_band(scratch.rings, geometry.ring_len()),
        ];
        self.engine
            .for_each_band(geometry.bands, parts, &|band, [image, slope, ring]| {
                let first = band.items.start * slab;
                for row in first.saturating_sub(slab)..band.items.end * slab {
                    fill(row, row_of_mut(ring, row % (slab + 1), geometry.dual_row));
                    if row < first {
                        continue;
                    }
                    let dual = gather(row, geometry.neighbours(row).0, &|other| {
                        row_of(ring, other % (slab + 1), geometry.dual_row)
                    });
                    for channel in 0..geometry.channels {
                        let index = |row| row * geometry.channels + channel;
                        let line = &mut AdjointLine {
                            factors: self.factors(row),
                            gains,
                            dual: dual.bundles(channel, order.dual(), width),
                            x: [
                                Bundle::nth(x[0], index(row), 1, width),
                                Bundle::nth(x[1], index(row), order.slope(), width),
                            ],
                            image: Bundle::nth_mut(image, index(row - first), 1, width),
                            slope: Bundle::nth_mut(slope, index(row - first), order.slope(), width),
                        };
                        with_order!(order, self.engine.lanes(), adjoint_line::<T>(width, line));
                    }
                }
            });
    }
}

#[inline(always)]
fn derive_line<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    width: usize,
    factors: Factors<T>,
    image: &Lines<'_, T>,
    slope: &Lines<'_, T>,
    mut out: Bundle<&mut [T]>,
) {
    let order = Order::<AXES, TGV>::EXACT;
    let image = image.of(order, 1, width);
    let slope = slope.of(order, order.slope(), width);
    let mut out = out.of_mut(order.dual(), width);
    for_each::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let jet = factors.apply(at, order, image, (slope, 0));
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
            at.set(
                &mut image,
                0,
                on_image + V::splat(gains[0]) * at.get(x[0], 0),
            );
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
