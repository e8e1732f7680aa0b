//! One primal-dual iteration as one pass over memory.
//!
//! The primal update runs a slab ahead of the dual one, so the extrapolated values live in a short
//! ring and never in a whole field. Each band first updates its leading slab, whose extrapolation
//! the band before it needs too. After that the bands are independent, and there are no seams.

use super::geometry::{Geometry, gather, row_of, row_of_mut, with_geometry};
use super::update::{DataGradient, DualRow, PrimalRow, Rates, update_dual, update_primal};
use super::{Fields, TALLIES};
use crate::base::engine::Part;
use crate::base::lanes::Supported;
use crate::base::real::Real;
use crate::base::vector::{distance_squared, weighted_distance_squared};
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
    geometry: Geometry,
    lanes: Supported,
    inverse_spacing: [T; 3],
    rates: Rates<T>,
    data: DataGradient<'a, T>,
    watch: Watch<'a, T>,
}

/// A band's share of the primal fields, from row `first` on.
struct BandFields<'a, T> {
    first: usize,
    image: &'a mut [T],
    slope: &'a mut [T],
    /// Empty unless the caller wants the extrapolated image.
    image_ahead: &'a mut [T],
    tallies: &'a mut [T],
    /// Holds a row while it is updated, to see how far it moves.
    before: &'a mut [T],
}

impl<T: Real> Fields<'_, T> {
    /// Takes one iteration on `image`, and copies its extrapolation to `image_ahead` unless that is
    /// empty.
    pub fn sweep(
        &mut self,
        image: &mut [T],
        image_ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        watch: Watch<'_, T>,
    ) {
        let (geometry, engine, weights) = (self.geometry, self.engine, self.weights);
        let Blocks { primal, dual } = steps.lengths;
        let descent = |length: T, curvature: T| -length / (T::ONE + length * curvature);
        let sweep = Sweep {
            geometry,
            lanes: engine.lanes(),
            inverse_spacing: self.inverse_spacing,
            rates: Rates {
                primal: [
                    descent(primal[0], data.curvature),
                    descent(primal[1], weights.damping),
                ],
                dual: [dual[0], dual[1]],
                radii: [weights.alpha, weights.beta],
                damping: weights.damping,
                extrapolation: steps.extrapolation,
                relaxation: steps.relaxation,
            },
            data,
            watch,
        };
        let (bands, slab) = (geometry.bands(engine.workers()), geometry.slab_rows());
        let edge_len = slab * geometry.extrapolated_row();
        for leading in [true, false] {
            // The first round writes the edges and reads the dual; the second does the reverse.
            let (written, read) = match leading {
                true => (Part::per_band(self.edges, edge_len), &*self.dual),
                false => (
                    Part::per_item(self.dual, slab * geometry.dual_row()),
                    &*self.edges,
                ),
            };
            let parts = [
                written,
                Part::per_item(image, slab * geometry.image_row()),
                Part::per_item(self.slope, slab * geometry.slope_row()),
                Part::per_item(image_ahead, slab * geometry.image_row()),
                Part::per_item(self.tallies, slab * TALLIES),
                Part::per_band(self.scratch, Self::scratch_len(geometry)),
            ];
            engine.for_each_band(bands, parts, &|band, parts| {
                let [written, image, slope, image_ahead, tallies, scratch] = parts;
                let (before, scratch) = scratch.split_at_mut(Self::longest_row(geometry));
                let (first, end) = (band.items.start * slab, band.items.end * slab);
                let mut fields = BandFields {
                    first,
                    image,
                    slope,
                    image_ahead,
                    tallies,
                    before,
                };
                if leading {
                    for (row, edge) in (first..first + slab)
                        .zip(written.chunks_exact_mut(geometry.extrapolated_row()))
                    {
                        sweep.primal(&mut fields, row, read, 0, edge);
                    }
                } else {
                    sweep.remainder(
                        &mut fields,
                        end,
                        written,
                        &read[band.index * edge_len..],
                        scratch,
                    );
                }
            });
        }
    }

    /// How far `u`, `w`, `p` and `q` moved in the last sweep, where it watched.
    pub fn movement(&self) -> Blocks<T> {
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
        scratch: &mut [T],
    ) {
        let geometry = &self.geometry;
        let (first, slab, row_len) = (
            fields.first,
            geometry.slab_rows(),
            geometry.extrapolated_row(),
        );
        let (shared, ring) = scratch.split_at_mut(2 * geometry.shape.width());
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
            let extrapolated = gather(row, geometry.neighbours(row).1, |other| {
                if other < first + slab {
                    row_of(edges, other - first, row_len)
                } else if other >= end {
                    row_of(edges, slab + other - end, row_len)
                } else {
                    row_of(ring, other % (slab + 1), row_len)
                }
            });
            let dual = row_of_mut(dual, row - first, geometry.dual_row());
            if self.is_watching() {
                fields.before[..dual.len()].copy_from_slice(dual);
            }
            let (rates, update) = (
                &self.rates,
                DualRow {
                    factors: geometry.factors(self.inverse_spacing, row),
                    extrapolated,
                    dual: &mut *dual,
                    shared: &mut *shared,
                },
            );
            with_geometry!(
                geometry,
                self.lanes,
                update_dual::<T>(geometry, rates, update)
            );
            if self.is_watching() {
                let (vector, tensor) = dual.split_at(geometry.vector_row());
                self.tally(
                    row,
                    fields.before,
                    [vector, tensor],
                    &mut row_of_mut(fields.tallies, row - first, TALLIES)[2..],
                );
            }
        }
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
        let (geometry, local) = (&self.geometry, row - fields.first);
        let image = row_of_mut(fields.image, local, geometry.image_row());
        let slope = row_of_mut(fields.slope, local, geometry.slope_row());
        if self.is_watching() {
            fields.before[..image.len()].copy_from_slice(image);
            fields.before[image.len()..][..slope.len()].copy_from_slice(slope);
        }
        let (rates, update) = (
            &self.rates,
            PrimalRow {
                factors: geometry.factors(self.inverse_spacing, row),
                data: DataGradient {
                    field: row_of(self.data.field, row, image.len()),
                    ..self.data
                },
                dual: gather(row, geometry.neighbours(row).0, |other| {
                    row_of(dual, other - dual_first, geometry.dual_row())
                }),
                image: &mut *image,
                slope: &mut *slope,
                extrapolated: &mut *extrapolated,
            },
        );
        with_geometry!(
            geometry,
            self.lanes,
            update_primal::<T>(geometry, rates, update)
        );
        if !fields.image_ahead.is_empty() {
            row_of_mut(fields.image_ahead, local, image.len())
                .copy_from_slice(&extrapolated[..image.len()]);
        }
        if self.is_watching() {
            self.tally(
                row,
                fields.before,
                [image, slope],
                row_of_mut(fields.tallies, local, TALLIES),
            );
        }
    }

    fn is_watching(&self) -> bool {
        !matches!(self.watch, Watch::Nowhere)
    }

    /// Notes how far two blocks of a row are from their earlier values, which lie end to end.
    fn tally(&self, row: usize, mut before: &[T], blocks: [&[T]; 2], tallies: &mut [T]) {
        for (block, tally) in blocks.into_iter().zip(tallies) {
            let earlier;
            (earlier, before) = before.split_at(block.len());
            *tally = match self.watch {
                Watch::Inside(marks) => {
                    let marks = row_of(marks, row, self.geometry.shape.width());
                    weighted_distance_squared(self.lanes, block, earlier, marks)
                }
                _ => distance_squared(self.lanes, block, earlier),
            };
        }
    }
}
