//! The Newton derivative of the projection, point by point (Sun, equations 3.11 and 3.12).
//!
//! For each block of the dual, with radius `r`, let `z = λ + σKx`, `m = max(1, |z|/r)` and
//! `P = z/m`. Linearising `m·y = z` at the present dual `y` gives the next one as `P + W·Kδx`, where
//! `W = (σ/m)(I − χ·yPᵀ/r²)`, and `χ` is 1 where `m > 1` and otherwise 0.

use crate::base::{At, Bundle, Lanes, Real, Sum, for_each, for_each_compactly, row_of, with_lanes};
use crate::prior::variation::{Geometry, Grid, Order, Primal, shrinkage_into, with_order};

/// `W`, as the fields that it is made of.
#[derive(Clone, Copy)]
pub(super) struct Linearisation<'a, T> {
    /// σ.
    pub penalty: T,
    /// Whether `yPᵀ` is replaced by its symmetric part. Both agree at the solution, where `y = P`.
    pub symmetric: bool,
    /// `y`.
    pub dual: &'a [T],
    /// `P`.
    pub projection: &'a [T],
    /// `1/m`: in each row, a line for each block.
    pub shrinkage: &'a [T],
}

/// One block of the dual at one lane of a row: a vector that spans the channels.
#[derive(Clone, Copy)]
pub(super) struct Group<T, V> {
    pub at: At<T, V>,
    pub block: usize,
    pub order: Order,
    pub channels: usize,
    pub width: usize,
}

/// A channel, and a line of its bundle.
type Entry = (usize, usize);

impl<T: Real, V: Lanes<T>> Group<T, V> {
    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(Entry)) {
        for channel in 0..self.channels {
            for line in self.order.lines(self.block) {
                visit((channel, line));
            }
        }
    }

    #[inline(always)]
    pub fn get(self, row: &[T], (channel, line): Entry) -> V {
        let bundle = Bundle::nth(row, channel, self.order.dual(), self.width);
        self.at.get(bundle, line)
    }

    #[inline(always)]
    fn set(self, row: &mut [T], (channel, line): Entry, value: V) {
        let mut bundle = Bundle::nth_mut(row, channel, self.order.dual(), self.width);
        self.at.set(&mut bundle, line, value);
    }

    #[inline(always)]
    fn dot(self, a: &[T], b: &[T]) -> V {
        let mut sum = V::splat(T::ZERO);
        self.for_each(
            #[inline(always)]
            |entry| sum = sum + self.get(a, entry) * self.get(b, entry),
        );
        sum
    }
}

/// Visits every group of a row, with one short copy of the loop for all orders.
#[inline(always)]
fn for_each_group<T: Real, V: Lanes<T>>(geometry: &Geometry, mut visit: impl FnMut(Group<T, V>)) {
    let (order, channels, width) = (geometry.order, geometry.channels, geometry.shape.width());
    for block in 0..order.blocks() {
        for_each_compactly(
            width,
            #[inline(always)]
            |at| {
                visit(Group {
                    at,
                    block,
                    order,
                    channels,
                    width,
                })
            },
        );
    }
}

impl<T: Real> Linearisation<'_, T> {
    /// One row of each field.
    pub fn row(&self, geometry: &Geometry, row: usize) -> Self {
        let lines = geometry.order.blocks() * geometry.shape.width();
        Self {
            dual: row_of(self.dual, row, geometry.dual_row),
            projection: row_of(self.projection, row, geometry.dual_row),
            shrinkage: row_of(self.shrinkage, row, lines),
            ..*self
        }
    }

    /// Sets `out` to one row of `WKx`.
    pub fn of_derivative(&self, grid: &Grid<'_, T>, x: Primal<'_, T>, row: usize, out: &mut [T]) {
        grid.derive(x, row, out);
        self.row(grid.geometry, row).weigh(grid, out);
    }

    /// Of a single row: `σ/m`, and `χ/r²`.
    #[inline(always)]
    pub fn gains<V: Lanes<T>>(&self, group: Group<T, V>, radius: T) -> (V, V) {
        let (one, shrinkage) = (V::splat(T::ONE), group.at.load(self.shrinkage, group.block));
        // Lanes cannot compare, but `1 − 1/m` is either 0 or at least ε/2.
        let outside = -((shrinkage - one) * V::splat(T::TWO / T::epsilon())).max(-one);
        let bend = outside * V::splat(T::ONE / (radius * radius));
        (shrinkage * V::splat(self.penalty), bend)
    }

    /// Of a single row: `jet ← W·jet`.
    pub fn weigh(&self, grid: &Grid<'_, T>, jet: &mut [T]) {
        #[inline(always)]
        fn run<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
            row: Linearisation<'_, T>,
            grid: &Grid<'_, T>,
            jet: &mut [T],
        ) {
            // With constant blocks and one channel, the inner loops and their bounds checks vanish.
            row.weigh_block::<V>(grid, Order::of::<AXES, TGV>(), 0, 1, jet);
            if TGV {
                row.weigh_block::<V>(grid, Order::of::<AXES, TGV>(), 1, 1, jet);
            }
        }
        #[inline(always)]
        fn run_any<T: Real, V: Lanes<T>>(
            row: Linearisation<'_, T>,
            grid: &Grid<'_, T>,
            jet: &mut [T],
        ) {
            let Geometry {
                order, channels, ..
            } = *grid.geometry;
            for block in 0..order.blocks() {
                row.weigh_block::<V>(grid, order, block, channels, jet);
            }
        }
        let (row, lanes) = (*self, grid.engine.lanes());
        match grid.geometry.channels {
            1 => with_order!(grid.geometry.order, lanes, run::<T>(row, grid, jet)),
            _ => with_lanes!(lanes, run_any::<T, _>(row, grid, jet)),
        }
    }

    #[inline(always)]
    fn weigh_block<V: Lanes<T>>(
        &self,
        grid: &Grid<'_, T>,
        order: Order,
        block: usize,
        channels: usize,
        jet: &mut [T],
    ) {
        let (width, radius) = (grid.geometry.shape.width(), grid.radii()[block]);
        let share = if self.symmetric { T::HALF } else { T::ZERO };
        let shares = [V::splat(T::ONE - share), V::splat(share)];
        for_each::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let group = Group {
                    at,
                    block,
                    order,
                    channels,
                    width,
                };
                let (stiffness, bend) = self.gains(group, radius);
                let of_dual = group.dot(self.projection, jet) * bend * shares[0];
                let of_projection = group.dot(self.dual, jet) * bend * shares[1];
                group.for_each(
                    #[inline(always)]
                    |entry| {
                        let radial = of_dual * group.get(self.dual, entry)
                            + of_projection * group.get(self.projection, entry);
                        group.set(jet, entry, stiffness * (group.get(jet, entry) - radial));
                    },
                );
            },
        );
    }
}

/// Sets a row of `[P, 1/m]` from that of `[z, y, λ]`. Returns `‖m·y − z‖²` for each block, and then
/// `‖y − λ‖²`.
pub(super) fn linearise<T: Real>(
    grid: &Grid<'_, T>,
    inputs: [&[T]; 3],
    outputs: [&mut [T]; 2],
) -> [T; 3] {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(
        grid: &Grid<'_, T>,
        [z, dual, multiplier]: [&[T]; 3],
        [projection, shrinkages]: [&mut [T]; 2],
    ) -> [T; 3] {
        let mut sums = [Sum::ZERO; 3];
        for_each_group::<T, V>(
            grid.geometry,
            #[inline(always)]
            |group| {
                let shrinkage = shrinkage_into(grid.radii()[group.block], group.dot(z, z));
                group.at.store(shrinkages, group.block, shrinkage);
                let excess = V::splat(T::ONE) / shrinkage;
                group.for_each(
                    #[inline(always)]
                    |entry| {
                        let (z, y) = (group.get(z, entry), group.get(dual, entry));
                        group.set(projection, entry, shrinkage * z);
                        let (miss, moved) = (excess * y - z, y - group.get(multiplier, entry));
                        sums[group.block].add(group.at, miss * miss);
                        sums[2].add(group.at, moved * moved);
                    },
                );
            },
        );
        sums.map(|mut sum| sum.total())
    }
    with_lanes!(grid.engine.lanes(), run::<T, _>(grid, inputs, outputs))
}

/// Projects a row of the dual onto its balls.
pub(super) fn project<T: Real>(grid: &Grid<'_, T>, dual: &mut [T]) {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(grid: &Grid<'_, T>, dual: &mut [T]) {
        for_each_group::<T, V>(
            grid.geometry,
            #[inline(always)]
            |group| {
                let shrinkage = shrinkage_into(grid.radii()[group.block], group.dot(dual, dual));
                group.for_each(
                    #[inline(always)]
                    |entry| group.set(dual, entry, shrinkage * group.get(dual, entry)),
                );
            },
        );
    }
    with_lanes!(grid.engine.lanes(), run::<T, _>(grid, dual));
}
