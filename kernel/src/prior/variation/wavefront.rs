//! Several iterations in one pass over memory, for fields that are larger than the cache.
//!
//! The iterations follow each other a slab apart, as a wavefront, so each finds its rows in the cache.
//! A band cannot see past its ends, and so leaves out one more slab there at every level. A second
//! round fills in those wedges. Each value gets the very operations of separate sweeps.

use core::ops::Range;

use super::geometry::Geometry;
use super::rows::{BandFields, Sweep, ascend};
use super::update::SUM_LINES;
use super::{ROW_SUMS, Variation};
use crate::base::{
    Layout, MAX_WIDTH, Part, Real, Stage, at_most, padded, product, row_of, row_of_mut,
};
use crate::prior::{DataGradient, Measured, Prior};
use crate::prox::steps::Steps;

/// The most iterations in a wavefront.
const DEEPEST: usize = 8;
/// Fields with fewer scalars than this stay in the cache anyway.
const SMALL: usize = 1 << 21;
/// The scalars under a wavefront that suit the second level of the cache, and the third.
const WINDOWS: [usize; 2] = [1 << 17, 1 << 21];
/// A microcontroller has no such cache, and is spared the code.
const HAS_CACHE: bool = cfg!(target_pointer_width = "64");

/// A regulariser whose iterations are put off until there are enough for a wavefront.
pub(crate) struct Wavefront<'w, T> {
    pub variation: Variation<'w, T>,
    /// The steps of those that wait, and their number.
    waiting: Option<(Steps<T>, usize)>,
    /// For each band, the extrapolation of its first slabs, and then a ring for that of the others.
    extrapolated: &'w mut [T],
}

/// The iterations in a wavefront, or 1 if wavefronts do not pay.
const fn depth(geometry: &Geometry) -> usize {
    let row = (geometry.dual_row.saturating_add(geometry.image_row))
        .saturating_add(geometry.extrapolated_row.saturating_mul(2));
    let slabs = geometry.shape.rows() / geometry.slab_rows;
    let slab = product([geometry.slab_rows, row]);
    if slab == 0 || product([slabs, slab]) < SMALL {
        return 1;
    }
    let fitting = match WINDOWS[0] / slab {
        ..3 => at_most(WINDOWS[1] / slab, 4),
        near => at_most(near, DEEPEST),
    };
    // The wedges at a band's two ends must not meet.
    match at_most(fitting, slabs / geometry.bands.count() / 4) {
        0 => 1,
        depth => depth,
    }
}

/// The rows in a band's head, and in its ring.
const fn kept_rows(geometry: &Geometry) -> [usize; 2] {
    let (depth, slab) = (depth(geometry), geometry.slab_rows);
    [(depth + 1) * slab, depth * slab + 1]
}

impl<'w, T: Real> Wavefront<'w, T> {
    /// The scalars that wavefronts take, which is none where they do not pay.
    pub const fn workspace_len(geometry: &Geometry) -> usize {
        if geometry.shape.points() == 0 || depth(geometry) == 1 {
            return 0;
        }
        let [head, ring] = kept_rows(geometry);
        let rows = product([geometry.bands.count(), head + ring]);
        padded(product([rows, geometry.extrapolated_row])).saturating_add(MAX_WIDTH)
    }

    /// `spare` is memory that nothing else needs. With too little, no iteration is put off.
    #[inline(always)]
    pub fn new(variation: Variation<'w, T>, spare: &'w mut [T]) -> Self {
        let [extrapolated] = match HAS_CACHE.then(|| Self::workspace_len(variation.geometry())) {
            None | Some(0) => Default::default(),
            Some(len) => Layout([len - MAX_WIDTH]).carve(spare).unwrap_or_default(),
        };
        Self {
            variation,
            waiting: None,
            extrapolated,
        }
    }

    /// As [`Variation::sweep`], but an iteration that is not measured may be left waiting.
    #[inline(always)]
    pub fn sweep(
        &mut self,
        image: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        measured: Measured<'_, T>,
    ) {
        if !HAS_CACHE || self.extrapolated.is_empty() {
            return self.variation.step(image, &mut [], data, steps, measured);
        }
        let (earlier, count) = self.waiting.take().unwrap_or((*steps, 0));
        let may_wait = matches!(measured, Measured::Nowhere) && earlier == *steps;
        if may_wait && count + 1 < depth(self.variation.geometry()) {
            self.waiting = Some((earlier, count + 1));
        } else {
            self.advance(image, data, (&earlier, count), (steps, measured));
        }
    }

    /// Takes the iterations that wait.
    #[inline(always)]
    pub fn catch_up(&mut self, image: &mut [T], data: DataGradient<'_, T>) {
        if HAS_CACHE && let Some((steps, count)) = self.waiting.take() {
            let last = (&steps, Measured::Nowhere);
            self.advance(image, data, (&steps, count - 1), last);
        }
    }

    /// Takes `count` iterations with the `earlier` steps, and then one with the `last`.
    fn advance(
        &mut self,
        image: &mut [T],
        data: DataGradient<'_, T>,
        (earlier, count): (&Steps<T>, usize),
        last: (&Steps<T>, Measured<'_, T>),
    ) {
        let fields = &mut self.variation;
        let (grid, geometry, engine) = (&fields.grid, &fields.grid.geometry, fields.grid.engine);
        engine.enter(Stage::Regulariser);
        let sweeps = [(earlier, Measured::Nowhere), last]
            .map(|(steps, measured)| Sweep::new(grid, ascend::<T, false>, data, steps, measured));
        let (slab, rows) = (geometry.slab_rows, geometry.shape.rows());
        let [head_len, ring_len] = kept_rows(geometry).map(|rows| rows * geometry.extrapolated_row);
        for at_borders in [false, true] {
            // Moved on by the wedges' reach, a band holds the border at its end.
            let (shift, skipped) = match at_borders {
                true => (depth(geometry) * slab, head_len),
                false => (0, 0),
            };
            let [image, slope, dual, row_sums] = [
                (&mut *image, geometry.image_row),
                (fields.slope, geometry.slope_row),
                (fields.dual, geometry.dual_row),
                (fields.row_sums, ROW_SUMS),
            ]
            .map(|(field, row)| Part::per_item(&mut field[shift * row..], slab * row));
            let sums = Part::per_band(fields.scratch, geometry.scratch_len);
            let kept = Part::per_band(&mut self.extrapolated[skipped..], head_len + ring_len);
            let parts = [image, slope, dual, row_sums, sums, kept];
            engine.for_each_band(geometry.bands, parts, &|band, parts| {
                let [image, slope, dual, row_sums, scratch, kept] = parts;
                let (start, end) = (band.items.start * slab, band.items.end * slab);
                let (head, ring, region) = match at_borders {
                    true if end == rows => return,
                    true => {
                        let (ring, head) = kept.split_at_mut(ring_len);
                        (head, ring, Region::Border(end))
                    }
                    false => {
                        let (head, ring) = kept.split_at_mut(head_len);
                        (head, ring, Region::Band(start, end))
                    }
                };
                let fields = BandFields {
                    first: start + shift,
                    image,
                    slope,
                    image_ahead: &mut [],
                    row_sums,
                    sums: &mut scratch[..SUM_LINES * geometry.shape.width()],
                };
                region.cross(&sweeps, count, fields, dual, [head, ring]);
            });
        }
    }
}

/// Where a wavefront runs, in rows.
#[derive(Clone, Copy)]
enum Region {
    Band(usize, usize),
    Border(usize),
}

impl Region {
    /// The rows whose primal, and whose dual, the iteration at `level` updates.
    fn rows(self, geometry: &Geometry, level: usize) -> [Range<usize>; 2] {
        let (near, far) = (level * geometry.slab_rows, (level + 1) * geometry.slab_rows);
        match self {
            Self::Border(at) => [at - near..at + far, at - far..at + far],
            Self::Band(start, end) => {
                let start = if start == 0 { 0 } else { start + far };
                match end == geometry.shape.rows() {
                    true => [start..end, start..end],
                    false => [start..end - near, start..end - far],
                }
            }
        }
    }

    /// Runs `sweeps[0]` so many times, and `sweeps[1]` behind them.
    fn cross<T: Real>(
        self,
        sweeps: &[Sweep<'_, T>; 2],
        count: usize,
        mut fields: BandFields<'_, T>,
        dual: &mut [T],
        kept: [&mut [T]; 2],
    ) {
        let geometry = &sweeps[0].grid.geometry;
        let (slab, len, first) = (geometry.slab_rows, geometry.extrapolated_row, fields.first);
        let ([head_rows, ring_rows], Self::Band(head, _) | Self::Border(head)) =
            (kept_rows(geometry), self);
        let place = |row: usize| match row.checked_sub(head) {
            Some(index) if index < head_rows => (0, index),
            _ => (1, row % ring_rows),
        };
        let end = self.rows(geometry, count)[1].end + (count + 1) * slab;
        for front in self.rows(geometry, 0)[0].start..end {
            for level in 0..=count.min(front / slab) {
                let sweep = &sweeps[usize::from(level == count)];
                let (lead, [primal_rows, dual_rows]) =
                    (front - level * slab, self.rows(geometry, level));
                if primal_rows.contains(&lead) {
                    let (part, index) = place(lead);
                    let extrapolated = row_of_mut(kept[part], index, len);
                    sweep.primal(&mut fields, lead, dual, first, extrapolated);
                }
                if let Some(row) = lead.checked_sub(slab).filter(|row| dual_rows.contains(row)) {
                    let extrapolated = geometry.neighbours(row)[1].map(|other| {
                        let (part, index) = place(other);
                        row_of(kept[part], index, len)
                    });
                    let dual = row_of_mut(dual, row - first, geometry.dual_row);
                    sweep.dual(&mut fields, row, extrapolated, dual);
                }
            }
        }
    }
}
