//! Walking over the image: a survey for fold-over, then every row of the maps.

use core::ops::Range;

use super::super::grid::Triple;
use super::pixels::{Row, scratch_len};
use super::preview::MAX_REACH;
use crate::base::{
    Bands, Engine, Pace, Part, Real, SINE_WORK, Supported, at_most, padded, product,
};

/// One folded pixel in this many calls for a second set.
const FOLDED_ONE_IN: usize = 250;
/// The planes, and the rows of each, that the survey visits.
const SURVEY: [usize; 2] = [8, 16];

/// The rows solved between two copies into the maps, whose rows no band could own as one slice.
pub(super) const fn batch_rows(height: usize, workers: usize) -> usize {
    if workers > 1 {
        at_most(height, workers.saturating_mul(16))
    } else {
        1
    }
}

/// The parts of one band's scratch: lanes, a row of the operator and a row of the images.
const fn band_parts(coils: usize) -> [usize; 3] {
    let operator = product([9, coils, coils.saturating_add(1)]);
    let images = product([2 * MAX_REACH + 1, 2, coils]);
    [scratch_len(coils), padded(operator), padded(images)]
}

pub(super) const fn band_len(coils: usize) -> usize {
    let [lanes, operator, images] = band_parts(coils);
    lanes.saturating_add(operator).saturating_add(images)
}

/// The operator and the coil images over the whole grid, with memory to evaluate them.
pub(super) struct Field<'a, T> {
    pub whole: Row<'a, T>,
    pub sizes: Triple,
    pub coils: usize,
    pub planes: [&'a mut [T]; 2],
    pub bands: &'a mut [T],
    pub batch: &'a mut [T],
}

impl<T: Real> Field<'_, T> {
    /// Whether the object overlaps itself, judged from a sample of the rows.
    pub async fn is_folded(&mut self, lanes: Supported, pace: &Pace) -> bool {
        let [depth, height, width] = self.sizes;
        let (planes, rows) = (depth.min(SURVEY[0]), height.min(SURVEY[1]));
        let maps = &mut self.batch[..4 * self.coils * width];
        let mut folded = 0;
        for z in (0..planes).map(|plane| plane * depth / planes) {
            let [operator, images] = &mut self.planes;
            pace.spend(fixing_work(&self.whole)).await;
            let mut plane = fixed_at(&self.whole, lanes, 0, (z, depth), [operator, images]);
            plane.is_survey = true;
            for y in (0..rows).map(|row| row * height / rows) {
                for (columns, work) in runs(&plane, 2, 1, (lanes, pace)) {
                    pace.spend(work).await;
                    solve_row(&plane, lanes, ((y, height), columns), maps, self.bands);
                }
                let second = maps[2 * self.coils * width..].chunks_exact(2 * width);
                let in_use = |x: &usize| second.clone().any(|line| !line[2 * x].is_zero());
                folded += (0..width).filter(in_use).count();
            }
        }
        folded * FOLDED_ONE_IN > planes * rows * width
    }

    /// Writes every set that `maps` holds.
    pub async fn write_maps(&mut self, engine: Engine<'_>, maps: &mut [T], pace: &Pace) {
        let ([depth, height, width], lanes) = (self.sizes, engine.lanes());
        let row_len = maps.len() / (depth * height);
        let sets = row_len / (2 * self.coils * width);
        // As many whole rows as a step has room for, but one for each worker.
        let fit = pace
            .items(width * self.whole.work(sets))
            .max(engine.workers());
        let batch_rows = batch_rows(height, engine.workers()).min(fit);
        for z in 0..depth {
            let [operator, images] = &mut self.planes;
            pace.spend(fixing_work(&self.whole)).await;
            let plane = fixed_at(&self.whole, lanes, 0, (z, depth), [operator, images]);
            for first in (0..height).step_by(batch_rows) {
                let rows = batch_rows.min(height - first);
                let batch = &mut self.batch[..rows * row_len];
                let bands = Bands::new(rows, row_len * self.coils, engine.workers());
                for (columns, work) in runs(&plane, sets, rows, (lanes, pace)) {
                    pace.spend(work).await;
                    let scratch = Part::per_band(self.bands, band_len(self.coils));
                    let parts = [Part::per_item(batch, row_len), scratch];
                    engine.for_each_band(bands, parts, &|band, [batch, scratch]| {
                        for (y, maps) in band.items.zip(batch.chunks_exact_mut(row_len)) {
                            let place = ((first + y, height), columns.clone());
                            solve_row(&plane, lanes, place, maps, scratch);
                        }
                    });
                }
                for (y, row) in (first..).zip(batch.chunks_exact(row_len)) {
                    let each_map = maps.chunks_exact_mut(2 * product(self.sizes));
                    for (map, line) in each_map.zip(row.chunks_exact(2 * width)) {
                        map[2 * (z * height + y) * width..][..2 * width].copy_from_slice(line);
                    }
                }
            }
        }
    }
}

/// Runs of columns, each of which a step has room for in so many rows, with their work.
fn runs<T: Real>(
    plane: &Row<T>,
    sets: usize,
    rows: usize,
    (lanes, pace): (Supported, &Pace),
) -> impl Iterator<Item = (Range<usize>, usize)> + use<T> {
    let (width, each, fixing) = (
        plane.width,
        rows * plane.work(sets),
        rows * fixing_work(plane),
    );
    let len = pace
        .items(each)
        .min(width)
        .next_multiple_of(lanes.width::<T>());
    (0..width).step_by(len).map(move |start| {
        let columns = start..width.min(start + len);
        (columns.clone(), columns.len() * each + fixing)
    })
}

/// The work of [`fixed_at`].
fn fixing_work<T: Real>(from: &Row<T>) -> usize {
    (from.operator.terms.len() + from.images.terms.len()) / 3 + 3 * MAX_REACH * SINE_WORK
}

fn fixed_at<'a, T: Real>(
    from: &Row<'a, T>,
    lanes: Supported,
    axis: usize,
    pixel: (usize, usize),
    [operator, images]: [&'a mut [T]; 2],
) -> Row<'a, T> {
    Row {
        operator: from.operator.fixed_at(lanes, axis, pixel, operator),
        images: from.images.fixed_at(lanes, axis, pixel, images),
        ..*from
    }
}

fn solve_row<T: Real>(
    plane: &Row<T>,
    lanes: Supported,
    (y, columns): ((usize, usize), Range<usize>),
    maps: &mut [T],
    scratch: &mut [T],
) {
    let [lanes_len, operator_len, _] = band_parts(plane.images.entries() / 2);
    let (scratch, rest) = scratch.split_at_mut(lanes_len);
    let (operator, images) = rest.split_at_mut(operator_len);
    fixed_at(plane, lanes, 1, y, [operator, images]).solve(lanes, columns, maps, scratch);
}
