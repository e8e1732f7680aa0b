//! One primal-dual iteration as one pass over memory.
//!
//! The primal update runs a slab ahead of the dual one, so the extrapolated values live in a short
//! ring and never in a whole field. Each band first updates its leading slab, whose extrapolation
//! the band before it needs too. After that the bands are independent, and there are no seams.

use super::rows::{Ascent, BandFields, Sweep, ascend};
use super::update::SUM_LINES;
use super::{ROW_SUMS, Variation};
use crate::base::{Part, Real, Stage, row_of, row_of_mut};
use crate::prior::{DataGradient, Measured};
use crate::prox::steps::Steps;

impl<T: Real> Variation<'_, T> {
    /// [`Prior::step`](crate::prior::Prior::step). With `CYCLIC` the image is of angles, in
    /// which a whole turn is no difference.
    #[inline(always)]
    pub fn sweep<const CYCLIC: bool>(
        &mut self,
        image: &mut [T],
        image_ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        measured: Measured<'_, T>,
    ) {
        let ascend = ascend::<T, CYCLIC>;
        self.sweep_by(ascend, image, image_ahead, data, steps, measured);
    }

    fn sweep_by(
        &mut self,
        ascend: Ascent<T>,
        image: &mut [T],
        image_ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        measured: Measured<'_, T>,
    ) {
        let (geometry, engine) = (&self.grid.geometry, &self.grid.engine);
        engine.enter(Stage::Regulariser);
        let sweep = Sweep::new(&self.grid, ascend, data, steps, measured);
        let slab = geometry.slab_rows;
        let (edge_len, dual_len) = (slab * geometry.extrapolated_row, slab * geometry.dual_row);
        for leading in [true, false] {
            // The first round writes the edges and reads the dual; the second does the reverse.
            let (written, read) = match leading {
                true => (Part::per_band(self.edges, edge_len), &*self.dual),
                false => (Part::per_item(self.dual, dual_len), &*self.edges),
            };
            let parts = [
                written,
                Part::per_item(image, slab * geometry.image_row),
                Part::per_item(self.slope, slab * geometry.slope_row),
                Part::per_item(image_ahead, slab * geometry.image_row),
                Part::per_item(self.row_sums, slab * ROW_SUMS),
                Part::per_band(self.scratch, geometry.scratch_len),
            ];
            engine.for_each_band(geometry.bands, parts, &|band, parts| {
                let [written, image, slope, image_ahead, row_sums, scratch] = parts;
                let (sums, ring) = scratch.split_at_mut(SUM_LINES * geometry.shape.width());
                let (first, end) = (band.items.start * slab, band.items.end * slab);
                let mut fields = BandFields {
                    first,
                    image,
                    slope,
                    image_ahead,
                    row_sums,
                    sums,
                };

                if leading {
                    for row in 0..slab {
                        let edge = row_of_mut(written, row, geometry.extrapolated_row);
                        sweep.primal(&mut fields, first + row, read, 0, edge);
                    }
                } else {
                    let edges = &read[band.index * edge_len..];
                    sweep.remainder(&mut fields, end, written, edges, ring);
                }
            });
        }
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
        let geometry = &self.grid.geometry;
        let (first, slab, row_len) = (fields.first, geometry.slab_rows, geometry.extrapolated_row);

        for row in first..end {
            let lead = row + slab;
            if lead < end {
                let extrapolated = row_of_mut(ring, lead % (slab + 1), row_len);
                self.primal(fields, lead, dual, first, extrapolated);
            }
            let extrapolated = geometry.neighbours(row)[1].map(|other| {
                let (field, index) = if other < first + slab {
                    (edges, other - first)
                } else if other >= end {
                    (edges, slab + other - end)
                } else {
                    (&*ring, other % (slab + 1))
                };
                row_of(field, index, row_len)
            });
            let dual = row_of_mut(dual, row - first, geometry.dual_row);
            self.dual(fields, row, extrapolated, dual);
        }
    }
}
