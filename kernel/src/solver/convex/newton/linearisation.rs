//! The Newton derivative of the projection, point by point (Sun, equations 3.11 and 3.12).
//!
//! For each block of the dual, with radius `r`, let `z = λ + σKx`, `m = max(1, |z|/r)` and
//! `P = z/m`. Linearising `m·y = z` at the present dual `y` gives the next one as `P + W·Kδx`, where
//! `W = (σ/m)(I − χ·yPᵀ/r²)`, and `χ` is 1 where `m > 1` and otherwise 0.

use crate::base::{At, Bundle, Lanes, Real, Sum, for_each, for_each_compactly, row_of, with_lanes};
use crate::prior::variation::{Geometry, Grid, Primal, shrinkage_into};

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
    at: At<T, V>,
    block: usize,
    /// Its first line in a channel's bundle, its lines there, and all the lines of that bundle.
    first: usize,
    len: usize,
    count: usize,
    channels: usize,
    width: usize,
}

/// A channel, and a line of its bundle.
type Entry = (usize, usize);

impl<T: Real, V: Lanes<T>> Group<T, V> {
    #[inline(always)]
    pub fn new(geometry: &Geometry, block: usize, at: At<T, V>) -> Self {
        let lines = geometry.order.lines(block);
        Self {
            at,
            block,
            first: lines.start,
            len: lines.end - lines.start,
            count: geometry.order.dual(),
            channels: geometry.channels,
            width: geometry.shape.width(),
        }
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(Entry)) {
        for channel in 0..self.channels {
            for k in 0..self.len {
                visit((channel, self.first + k));
            }
        }
    }

    #[inline(always)]
    pub fn get(self, row: &[T], (channel, line): Entry) -> V {
        let bundle = Bundle::nth(row, channel, self.count, self.width);
        self.at.get(bundle, line)
    }

    #[inline(always)]
    fn set(self, row: &mut [T], (channel, line): Entry, value: V) {
        let mut bundle = Bundle::nth_mut(row, channel, self.count, self.width);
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
    for block in 0..geometry.order.blocks() {
        for_each_compactly(
            geometry.shape.width(),
            #[inline(always)]
            |at| visit(Group::new(geometry, block, at)),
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
        self.row(&grid.geometry, row).weigh(grid, out);
    }

    /// Of a single row: `σ/m`, and `χ/r²`.
    #[inline(always)]
    pub fn gains<V: Lanes<T>>(&self, group: Group<T, V>, radius: T) -> (V, V) {
        let (one, shrinkage) = (V::splat(T::ONE), group.at.load(self.shrinkage, group.block));
        // χ without a comparison: `1 − 1/m` is either 0 or at least ε/2.
        let outside = -((shrinkage - one) * V::splat(T::TWO / T::epsilon())).max(-one);
        let curvature = outside * V::splat(T::ONE / (radius * radius));
        (shrinkage * V::splat(self.penalty), curvature)
    }

    /// Of a single row: `jet ← W·jet`.
    fn weigh(&self, grid: &Grid<'_, T>, jet: &mut [T]) {
        let (row, geometry, lanes) = (self, &grid.geometry, grid.engine.lanes());
        for block in 0..geometry.order.blocks() {
            let jet = &mut *jet;
            match (geometry.channels, geometry.order.lines(block).len()) {
                (1, 2) => with_lanes!(Double: lanes, weigh_block::<T, _, 2>(row, grid, block, jet)),
                (1, 3) => with_lanes!(Double: lanes, weigh_block::<T, _, 3>(row, grid, block, jet)),
                (1, 6) => with_lanes!(Double: lanes, weigh_block::<T, _, 6>(row, grid, block, jet)),
                _ => with_lanes!(Double: lanes, weigh_block::<T, _, 0>(row, grid, block, jet)),
            }
        }
    }
}

/// `LINES` is the block's length if there is one channel, and otherwise 0. Where it is known, the
/// inner loops and their bounds checks vanish.
#[inline(always)]
fn weigh_block<T: Real, V: Lanes<T>, const LINES: usize>(
    row: &Linearisation<'_, T>,
    grid: &Grid<'_, T>,
    block: usize,
    jet: &mut [T],
) {
    let (row, geometry, radius) = (*row, grid.geometry, grid.radii()[block]);
    let share = if row.symmetric { T::HALF } else { T::ZERO };
    let shares = [V::splat(T::ONE - share), V::splat(share)];
    for_each::<T, V>(
        geometry.shape.width(),
        #[inline(always)]
        |at| {
            let mut group = Group::new(&geometry, block, at);
            if LINES > 0 {
                (group.channels, group.len) = (1, LINES);
            }
            let (stiffness, curvature) = row.gains(group, radius);
            let of_dual = group.dot(row.projection, jet) * curvature * shares[0];
            let of_projection = group.dot(row.dual, jet) * curvature * shares[1];
            group.for_each(
                #[inline(always)]
                |entry| {
                    let radial = of_dual * group.get(row.dual, entry)
                        + of_projection * group.get(row.projection, entry);
                    group.set(jet, entry, stiffness * (group.get(jet, entry) - radial));
                },
            );
        },
    );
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
            &grid.geometry,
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
                        let (residual, moved) = (excess * y - z, y - group.get(multiplier, entry));
                        sums[group.block].add(group.at, residual * residual);
                        sums[2].add(group.at, moved * moved);
                    },
                );
            },
        );
        sums.map(|mut sum| sum.total())
    }
    with_lanes!(Double: grid.engine.lanes(), run::<T, _>(grid, inputs, outputs))
}

/// Projects a row of the dual onto its balls.
pub(super) fn project<T: Real>(grid: &Grid<'_, T>, dual: &mut [T]) {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(grid: &Grid<'_, T>, dual: &mut [T]) {
        for_each_group::<T, V>(
            &grid.geometry,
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
    with_lanes!(Double: grid.engine.lanes(), run::<T, _>(grid, dual));
}
