//! The regulariser's value on a part of one row.

use core::ops::Range;

use super::Variation;
use super::grid::Grid;
use crate::base::folds::sum;
use crate::base::{At, Bundle, Lanes, Real, for_each_compactly, row_of, with_lanes};

impl<T: Real> Variation<'_, T> {
    /// The terms of `R(u)` at these points of a row. `jets` is scratch for a row of the dual.
    #[inline(never)]
    pub fn value_along(
        &mut self,
        image: &[T],
        row: usize,
        points: &Range<usize>,
        jets: &mut [T],
    ) -> T {
        let (grid, lanes) = (&self.grid, self.grid.engine.lanes());
        grid.derive([image, self.slope], row, jets);
        let (jets, terms) = (&*jets, &mut *self.scratch);
        let slope = row_of(self.slope, row, grid.geometry.slope_row);
        with_lanes!(lanes, find_terms::<T, _>(grid, jets, slope, terms));
        sum(self.scratch[points.clone()].iter().copied())
    }
}

#[inline(always)]
fn find_terms<T: Real, V: Lanes<T>>(grid: &Grid<'_, T>, jets: &[T], slope: &[T], terms: &mut [T]) {
    let (order, width) = (grid.geometry.order, grid.geometry.shape.width());
    let [alpha, beta] = grid.radii();
    for_each_compactly::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let first = squares(grid, at, (jets, order.dual()), order.lines(0)).sqrt();
            let second = squares(grid, at, (jets, order.dual()), order.lines(1)).sqrt();
            let damped = squares(grid, at, (slope, order.slope()), 0..order.slope());
            let weighted = V::splat(alpha) * first + V::splat(beta) * second;
            let damping = V::splat(T::HALF * grid.weights.damping);
            at.store(terms, 0, weighted + damping * damped);
        },
    );
}

/// Over all channels, and these `lines` of a row whose bundles have `count`.
#[inline(always)]
fn squares<T: Real, V: Lanes<T>>(
    grid: &Grid<'_, T>,
    at: At<T, V>,
    (row, count): (&[T], usize),
    lines: Range<usize>,
) -> V {
    let mut sum = V::splat(T::ZERO);
    for channel in 0..grid.geometry.channels {
        let bundle = Bundle::nth(row, channel, count, grid.geometry.shape.width());
        for line in lines.clone() {
            sum = sum + at.get(bundle, line) * at.get(bundle, line);
        }
    }
    sum
}
