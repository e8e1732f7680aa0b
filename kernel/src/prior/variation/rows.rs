//! One iteration's updates of a row, with all its channels. The order of the rows is the caller's.

use core::cmp::Ordering;

use super::ROW_SUMS;
use super::geometry::with_order;
use super::grid::Grid;
use super::projection::Ball;
use super::stencil::Rows;
use super::update::{DualLine, PrimalLine, Rates, SUM_LINES, Visit, update_dual, update_primal};
use crate::base::{Bundle, Real, copy_line, row_of, row_of_mut, sum_line};
use crate::prior::{DataGradient, Measured};
use crate::prox::steps::{Blocks, Steps};

/// What all bands share.
pub(super) struct Sweep<'a, T> {
    pub grid: &'a Grid<'a, T>,
    rates: Rates<T>,
    data: DataGradient<'a, T>,
    measured: Measured<'a, T>,
    ascend: Ascent<T>,
}

/// The dual update of a line. As a pointer, it lets images and angles share all other code.
pub(super) type Ascent<T> = fn(&Sweep<'_, T>, &mut DualLine<'_, T>);

pub(super) fn ascend<T: Real, const CYCLIC: bool>(
    sweep: &Sweep<'_, T>,
    line: &mut DualLine<'_, T>,
) {
    let (grid, rates, lanes) = (sweep.grid, &sweep.rates, sweep.grid.engine.lanes());
    let (order, width) = (grid.geometry.order, grid.geometry.shape.width());
    with_order!(order, lanes, update_dual::<T, CYCLIC>(width, rates, line));
}

/// A band's share of the primal fields, from row `first` on.
pub(super) struct BandFields<'a, T> {
    pub first: usize,
    pub image: &'a mut [T],
    pub slope: &'a mut [T],
    /// Empty unless the caller wants the extrapolated image.
    pub image_ahead: &'a mut [T],
    pub row_sums: &'a mut [T],
    pub sums: &'a mut [T],
}

impl<'a, T: Real> Sweep<'a, T> {
    #[inline(always)]
    pub fn new(
        grid: &'a Grid<'a, T>,
        ascend: Ascent<T>,
        data: DataGradient<'a, T>,
        steps: &Steps<T>,
        measured: Measured<'a, T>,
    ) -> Self {
        let (Blocks { primal, dual }, relaxation) = (&steps.lengths, steps.relaxation);
        let descent =
            |length: T, curvature: T| -relaxation * length / (T::ONE + length * curvature);
        let weights = &grid.weights;
        Self {
            grid,
            rates: Rates {
                primal: [
                    descent(primal[0], data.curvature),
                    descent(primal[1], weights.damping),
                ],
                reach: (T::ONE + steps.extrapolation) / relaxation,
                damping: weights.damping,
                dual: [dual[0], dual[1]],
                balls: grid.radii().map(|radius| Ball::new(radius, relaxation)),
                keep: T::ONE - relaxation,
                is_measured: !matches!(measured, Measured::Nowhere),
            },
            data,
            measured,
            ascend,
        }
    }

    /// Updates one row of the dual.
    pub fn dual(
        &self,
        fields: &mut BandFields<'_, T>,
        row: usize,
        extrapolated: Rows<&[T]>,
        dual: &mut [T],
    ) {
        let geometry = &self.grid.geometry;
        let (width, channels, order) = (geometry.shape.width(), geometry.channels, geometry.order);
        self.clear_sums(fields, channels > 1);
        let factors = self.grid.factors(row);
        for turn in 0..2 * channels - 1 {
            let channel = turn % channels;
            let line = &mut DualLine {
                factors,
                visit: match (turn + 1).cmp(&channels) {
                    _ if channels == 1 => Visit::Alone,
                    Ordering::Less => Visit::Add,
                    Ordering::Equal => Visit::AddAndProject,
                    Ordering::Greater => Visit::Project,
                },
                extrapolated: extrapolated.bundles(channel, 1 + order.slope(), width),
                dual: Bundle::nth_mut(dual, channel, order.dual(), width),
                sums: Bundle::nth_mut(fields.sums, 0, SUM_LINES, width),
            };
            (self.ascend)(self, line);
        }
        self.row_sum(fields, row, 2);
    }

    /// Updates the primal at `row`. `dual` starts at row `dual_first`.
    pub fn primal(
        &self,
        fields: &mut BandFields<'_, T>,
        row: usize,
        dual: &[T],
        dual_first: usize,
        extrapolated: &mut [T],
    ) {
        let (geometry, lanes, rates) = (&self.grid.geometry, self.grid.engine.lanes(), &self.rates);
        let (width, channels, order) = (geometry.shape.width(), geometry.channels, geometry.order);
        self.clear_sums(fields, false);
        let factors = self.grid.factors(row);
        let [before, _] = geometry.neighbours(row);
        let dual = before.map(|other| row_of(dual, other - dual_first, geometry.dual_row));
        for channel in 0..channels {
            let index = (row - fields.first) * channels + channel;
            let line = &mut PrimalLine {
                factors,
                curvature: self.data.curvature,
                field: Bundle::nth(self.data.field, row * channels + channel, 1, width),
                dual: dual.bundles(channel, order.dual(), width),
                image: Bundle::nth_mut(fields.image, index, 1, width),
                slope: Bundle::nth_mut(fields.slope, index, order.slope(), width),
                extrapolated: Bundle::nth_mut(extrapolated, channel, 1 + order.slope(), width),
                sums: Bundle::nth_mut(fields.sums, 0, SUM_LINES, width),
            };
            let update = &mut *line;
            with_order!(order, lanes, update_primal::<T>(width, rates, update));
            if !fields.image_ahead.is_empty() {
                let ahead = row_of_mut(fields.image_ahead, index, width);
                copy_line(lanes, line.extrapolated.shared(), 0, ahead);
            }
        }
        self.row_sum(fields, row, 0);
    }

    fn clear_sums(&self, fields: &mut BandFields<'_, T>, for_norms: bool) {
        if self.rates.is_measured || for_norms {
            fields.sums.fill(T::ZERO);
        }
    }

    /// Sums the two lines of movement into the row's sums, from `slot` on.
    fn row_sum(&self, fields: &mut BandFields<'_, T>, row: usize, slot: usize) {
        let width = self.grid.geometry.shape.width();
        let marks = match self.measured {
            Measured::Nowhere => return,
            Measured::Everywhere => None,
            Measured::Inside(marks) => Some(row_of(marks, row, width)),
        };
        let sums = Bundle::nth(fields.sums, 0, SUM_LINES, width);
        for block in 0..2 {
            fields.row_sums[(row - fields.first) * ROW_SUMS + slot + block] =
                sum_line(self.grid.engine.lanes(), sums, block, marks);
        }
    }
}
