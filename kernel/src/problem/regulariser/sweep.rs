//! One primal-dual iteration as one pass over memory.
//!
//! The primal update runs a slab ahead of the dual one, so the extrapolated values live in a short
//! ring and never in a whole field. Each band first updates its leading slab, whose extrapolation
//! the band before it needs too. After that the bands are independent, and there are no seams.

use core::cmp::Ordering;

use super::geometry::{Geometry, gather, row_of, row_of_mut, with_order};
use super::projection::Ball;
use super::stencil::Rows;
use super::update::{
    DataGradient, DualLine, PrimalLine, Rates, SUM_LINES, Visit, update_dual, update_primal,
};
use super::{Fields, TALLIES};
use crate::base::engine::{Part, Stage};
use crate::base::lanes::{Bundle, Supported};
use crate::base::real::Real;
use crate::base::vector::{copy_line, sum_line};
use crate::solver::{Blocks, Steps};

/// Where a sweep measures how far the variables move.
#[derive(Clone, Copy)]
pub(crate) enum Watch<'a, T> {
    Nowhere,
    Everywhere,
    /// At the points that this field marks with 1, and not at those with 0.
    Inside(&'a [T]),
}

/// What all bands share.
struct Sweep<'a, T> {
    geometry: &'a Geometry,
    lanes: Supported,
    inverse_spacing: [T; 3],
    rates: Rates<T>,
    data: DataGradient<'a, T>,
    watch: Watch<'a, T>,
    ascend: Ascent<T>,
}

/// The dual update of a line. As a pointer, it lets images and angles share all other code.
type Ascent<T> = fn(&Sweep<'_, T>, &mut DualLine<'_, T>);

fn ascend<T: Real, const CYCLIC: bool>(sweep: &Sweep<'_, T>, line: &mut DualLine<'_, T>) {
    let (geometry, rates) = (sweep.geometry, &sweep.rates);
    let width = geometry.shape.width();
    with_order!(
        geometry.order,
        sweep.lanes,
        update_dual::<T, CYCLIC>(width, rates, line)
    );
}

/// A band's share of the primal fields, from row `first` on.
struct BandFields<'a, T> {
    first: usize,
    image: &'a mut [T],
    slope: &'a mut [T],
    /// Empty unless the caller wants the extrapolated image.
    image_ahead: &'a mut [T],
    tallies: &'a mut [T],
    sums: &'a mut [T],
}

impl<T: Real> Fields<'_, T> {
    /// Takes one iteration on `image`, and copies its extrapolation to `image_ahead` unless that is
    /// empty.
    #[inline(always)]
    pub fn sweep(
        &mut self,
        image: &mut [T],
        image_ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        watch: Watch<'_, T>,
    ) {
        self.sweep_by(ascend::<T, false>, image, image_ahead, data, steps, watch);
    }

    /// The same for an image of angles, in which a whole turn is no difference.
    pub fn sweep_angles(
        &mut self,
        image: &mut [T],
        image_ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        watch: Watch<'_, T>,
    ) {
        self.sweep_by(ascend::<T, true>, image, image_ahead, data, steps, watch);
    }

    fn sweep_by(
        &mut self,
        ascend: Ascent<T>,
        image: &mut [T],
        image_ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        watch: Watch<'_, T>,
    ) {
        let (geometry, engine, weights) = (&self.geometry, self.engine, &self.weights);
        engine.enter(Stage::Regulariser);
        let (Blocks { primal, dual }, relaxation) = (&steps.lengths, steps.relaxation);
        let descent =
            |length: T, curvature: T| -relaxation * length / (T::ONE + length * curvature);
        let sweep = Sweep {
            geometry,
            lanes: engine.lanes(),
            inverse_spacing: self.inverse_spacing,
            rates: Rates {
                primal: [
                    descent(primal[0], data.curvature),
                    descent(primal[1], weights.damping),
                ],
                reach: (T::ONE + steps.extrapolation) / relaxation,
                damping: weights.damping,
                dual: [dual[0], dual[1]],
                balls: [
                    Ball::new(weights.alpha, relaxation),
                    Ball::new(weights.beta, relaxation),
                ],
                keep: T::ONE - relaxation,
                watching: !matches!(watch, Watch::Nowhere),
            },
            data,
            watch,
            ascend,
        };
        let slab = geometry.slab_rows;
        let edge_len = slab * geometry.extrapolated_row;
        for leading in [true, false] {
            // The first round writes the edges and reads the dual; the second does the reverse.
            let (written, read) = match leading {
                true => (Part::per_band(self.edges, edge_len), &*self.dual),
                false => (
                    Part::per_item(self.dual, slab * geometry.dual_row),
                    &*self.edges,
                ),
            };
            let parts = [
                written,
                Part::per_item(image, slab * geometry.image_row),
                Part::per_item(self.slope, slab * geometry.slope_row),
                Part::per_item(image_ahead, slab * geometry.image_row),
                Part::per_item(self.tallies, slab * TALLIES),
                Part::per_band(self.scratch, geometry.scratch_len),
            ];
            engine.for_each_band(geometry.bands, parts, &|band, parts| {
                let [written, image, slope, image_ahead, tallies, scratch] = parts;
                let (sums, ring) = scratch.split_at_mut(SUM_LINES * geometry.shape.width());
                let (first, end) = (band.items.start * slab, band.items.end * slab);
                let mut fields = BandFields {
                    first,
                    image,
                    slope,
                    image_ahead,
                    tallies,
                    sums,
                };

                if leading {
                    for row in 0..slab {
                        sweep.primal(
                            &mut fields,
                            first + row,
                            read,
                            0,
                            row_of_mut(written, row, geometry.extrapolated_row),
                        );
                    }
                } else {
                    sweep.remainder(
                        &mut fields,
                        end,
                        written,
                        &read[band.index * edge_len..],
                        ring,
                    );
                }
            });
        }
    }

    /// How far `u`, `w`, `p` and `q` moved in the last sweep, where it watched.
    pub fn movement(&self) -> Blocks<T> {
        self.engine.enter(Stage::Measure);
        let totals = self.totals();
        let mut movement = Blocks::default();
        for block in 0..2 {
            movement.primal[block] = totals[block].sqrt();
            movement.dual[block] = totals[2 + block].sqrt();
        }
        movement
    }
}

impl<T: Real> Sweep<'_, T> {
    /// Finishes a band that ends before row `end`. `edges` starts with its own and the next band's.
    fn remainder(
        &self,
        fields: &mut BandFields<'_, T>,
        end: usize,
        dual: &mut [T],
        edges: &[T],
        ring: &mut [T],
    ) {
        let geometry = self.geometry;
        let (first, slab, row_len) = (fields.first, geometry.slab_rows, geometry.extrapolated_row);

        for row in first..end {
            let lead = row + slab;
            if lead < end {
                self.primal(
                    fields,
                    lead,
                    dual,
                    first,
                    row_of_mut(ring, lead % (slab + 1), row_len),
                );
            }
            let extrapolated = gather(row, geometry.neighbours(row).1, &|other| {
                let (field, index) = if other < first + slab {
                    (edges, other - first)
                } else if other >= end {
                    (edges, slab + other - end)
                } else {
                    (&*ring, other % (slab + 1))
                };
                row_of(field, index, row_len)
            });
            self.dual(
                fields,
                row,
                extrapolated,
                row_of_mut(dual, row - first, geometry.dual_row),
            );
        }
    }

    /// Updates one row of the dual.
    fn dual(
        &self,
        fields: &mut BandFields<'_, T>,
        row: usize,
        extrapolated: Rows<&[T]>,
        dual: &mut [T],
    ) {
        let geometry = self.geometry;
        let (width, channels, order) = (geometry.shape.width(), geometry.channels, geometry.order);
        self.clear_sums(fields, channels > 1);
        let factors = geometry.factors(self.inverse_spacing, row);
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
        self.tally(fields, row, 2);
    }

    /// Updates the primal at `row`. `dual` starts at row `dual_first`.
    fn primal(
        &self,
        fields: &mut BandFields<'_, T>,
        row: usize,
        dual: &[T],
        dual_first: usize,
        extrapolated: &mut [T],
    ) {
        let (geometry, rates) = (self.geometry, &self.rates);
        let (width, channels, order) = (geometry.shape.width(), geometry.channels, geometry.order);
        self.clear_sums(fields, false);
        let factors = geometry.factors(self.inverse_spacing, row);
        let dual = gather(row, geometry.neighbours(row).0, &|other| {
            row_of(dual, other - dual_first, geometry.dual_row)
        });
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
            with_order!(order, self.lanes, update_primal::<T>(width, rates, update));
            if !fields.image_ahead.is_empty() {
                copy_line(
                    self.lanes,
                    line.extrapolated.shared(),
                    0,
                    row_of_mut(fields.image_ahead, index, width),
                );
            }
        }
        self.tally(fields, row, 0);
    }

    fn clear_sums(&self, fields: &mut BandFields<'_, T>, for_norms: bool) {
        if self.rates.watching || for_norms {
            fields.sums.fill(T::ZERO);
        }
    }

    /// Sums the two lines of movement into the row's tallies from `slot` on.
    fn tally(&self, fields: &mut BandFields<'_, T>, row: usize, slot: usize) {
        let width = self.geometry.shape.width();
        let marks = match self.watch {
            Watch::Nowhere => return,
            Watch::Everywhere => None,
            Watch::Inside(marks) => Some(row_of(marks, row, width)),
        };
        let sums = Bundle::nth(fields.sums, 0, SUM_LINES, width);
        for block in 0..2 {
            fields.tallies[(row - fields.first) * TALLIES + slot + block] =
                sum_line(self.lanes, sums, block, marks);
        }
    }
}
