//! Keeps apart the readouts of one line that are not averages of each other.
//!
//! Writers use segments and their own counters both for different images and for bookkeeping, and a
//! position may follow the patient's motion. So each makes an axis only where it is needed.

use std::collections::{HashMap, HashSet};

use super::header::Header;
use super::placement::Pose;
use super::readout::Readout;
use super::stack::{AVERAGE, COUNTERS, SEGMENT, SET, SLICE};
use crate::array::sorted;

/// A readout's counters, and then these.
type Row = [u64; COUNTERS + 3];
const POSE: usize = COUNTERS;
const LINE: usize = COUNTERS + 1;
const CENTRE: usize = COUNTERS + 2;

/// Sets to 0 the counters that make no axis, and gives each position that does a slice of its own.
/// The image decides, and its calibration follows.
pub(super) fn relabel<'a>(
    header: &Header,
    image: &mut [Readout<'a>],
    calibration: &mut [Readout<'a>],
    warnings: &mut Vec<String>,
) {
    let mut poses = Vec::new();
    let rows = image.iter().chain(&*calibration);
    let mut rows: Vec<Row> = rows.map(|readout| row(readout, &mut poses)).collect();
    let axes = Rows(&rows[..image.len()]).axes(header, warnings);
    for &column in axes.iter().filter(|&&column| column < SET) {
        restart(&mut rows, image.len(), column);
    }
    for (readout, row) in image.iter_mut().chain(calibration).zip(&rows) {
        let kept = |column| {
            if axes.contains(&column) {
                row[column]
            } else {
                0
            }
        };
        readout.counters = std::array::from_fn(kept);
        readout.counters[SLICE] = row[SLICE] << 32 | kept(POSE);
    }
}

/// Numbers the poses in the order that they appear.
fn row(readout: &Readout, poses: &mut Vec<Pose>) -> Row {
    let known = poses.iter().rposition(|pose| pose.is_near(&readout.pose));
    let mut row = Row::default();
    row[..COUNTERS].copy_from_slice(&readout.counters);
    row[POSE] = known.unwrap_or(poses.len()) as u64;
    row[LINE] = (readout.steps[1] << 16 | readout.steps[0]) as u64;
    row[CENTRE] = readout.centre as u64;
    poses.extend(known.is_none().then_some(readout.pose));
    row
}

/// Restarts a counter that runs on through slices, frames and so on, which would leave most images empty.
fn restart(rows: &mut [Row], image_rows: usize, column: usize) {
    let (image, place) = (Rows(&rows[..image_rows]), Vec::from_iter(SET..COUNTERS));
    if image.count(&[&place, &[column]]) > image.count(&[&[column]]) {
        return;
    }
    let mut least: HashMap<Vec<u64>, u64> = HashMap::new();
    for row in image.0 {
        let least = least.entry(row[SET..COUNTERS].into()).or_insert(u64::MAX);
        *least = row[column].min(*least);
    }
    for row in rows {
        let least = least.get(&row[SET..COUNTERS]).unwrap_or(&0);
        row[column] = row[column].saturating_sub(*least);
    }
}

struct Rows<'a>(&'a [Row]);

impl Rows<'_> {
    /// The columns that tell one image from another.
    fn axes(&self, header: &Header, warnings: &mut Vec<String>) -> Vec<usize> {
        let varies = |at: usize| self.0.iter().any(|row| row[at] != self.0[0][at]);
        let values = |at| if varies(at) { self.count(&[&[at]]) } else { 1 };
        let values: Vec<usize> = (0..=POSE).map(values).collect();
        let mut axes = Vec::from_iter(SET..COUNTERS);
        // Early headers list the diffusion weightings without naming their counter.
        let fits = |at: usize| values[at] == header.weightings;
        let is_average = fits(AVERAGE) && !(0..COUNTERS).any(|at| at != AVERAGE && fits(at));
        axes.extend(header.diffusion_counter.or(is_average.then_some(AVERAGE)));

        // A counter with few values is the likelier cause of what one with many shows too.
        let optional = [POSE].into_iter().chain(0..AVERAGE);
        let certain = axes.len();
        for column in sorted(optional.filter(|&at| values[at] > 1), |at| values[at]) {
            if self.needs(&axes, column) {
                axes.push(column);
            }
        }
        for at in (certain..axes.len()).rev() {
            let column = axes.remove(at);
            if self.needs(&axes, column) {
                axes.push(column);
            }
        }
        if values[SEGMENT] > 1 && self.repeats(&axes, SEGMENT).0 > 0 {
            warnings.push("its segments share a few lines, which are averaged; if those are navigators, flag them so".into());
        }
        axes
    }

    /// Whether the images that `axes` make are to be split by this column too.
    fn needs(&self, axes: &[usize], column: usize) -> bool {
        let (repeats, lines) = self.repeats(axes, column);
        // Segments are meant to fill one k-space, though each may pass through its centre.
        repeats > if column == SEGMENT { lines / 2 } else { 0 }
    }

    /// How many readouts repeat a line of an image with another value in this column, and the lines.
    fn repeats(&self, axes: &[usize], column: usize) -> (usize, usize) {
        let count = |more: &[usize]| self.count(&[axes, more]);
        let only_numbers_lines =
            count(&[column, LINE]) == count(&[column]) && count(&[LINE]) > count(&[]);
        let mut line = vec![LINE];
        // A count of shots runs on from one average to the next, which makes them no less alike.
        if count(&[AVERAGE, column]) > count(&[AVERAGE]) {
            line.push(AVERAGE);
        }
        // Segments may also be the pieces of one line.
        line.extend((column == SEGMENT).then_some(CENTRE));
        let lines = count(&line);
        match only_numbers_lines {
            true => (0, lines),
            false => (self.count(&[axes, &line, &[column]]) - lines, lines),
        }
    }

    /// How many combinations of values these columns have.
    fn count(&self, columns: &[&[usize]]) -> usize {
        let columns = columns.concat();
        let key = |row: &Row| columns.iter().map(|&column| row[column]).collect();
        self.0.iter().map(key).collect::<HashSet<Vec<u64>>>().len()
    }
}
