//! From the scanner's positions and directions to an order of slices and a geometry.

use super::stack::{Counters, SLICE, Stack};
use crate::array::{select, sorted_by};
use crate::geometry::{difference, dot};
use crate::io::hdf5::table::Table;
use crate::{Geometry, Result};

type Vector = [f64; 3];

/// NIfTI's code for the scanner's coordinates.
const SCANNER: i16 = 1;
/// Positions within this many millimetres are the same.
const NEAR: f64 = 0.01;

/// The centre of a slice or slab, and its read, phase and slice directions, in LPS.
#[derive(Clone, Copy)]
pub(super) struct Pose {
    centre: Vector,
    directions: [Vector; 3],
    /// Where the patient's table is. The centre is measured from the magnet's.
    table: Vector,
}

impl Pose {
    /// Reads the pose of a record, whose fields' names start with `prefix`.
    pub fn reader(table: &Table, prefix: &str) -> Result<impl Fn(&[u8]) -> Self + use<>> {
        let column = |name| table.column(&format!("{prefix}{name}"), 3);
        let centre = column("position")?;
        let table = column("patient_table_position").ok();
        let directions = [
            column("read_dir")?,
            column("phase_dir")?,
            column("slice_dir")?,
        ];
        Ok(move |record: &[u8]| Self {
            centre: centre.reals(record),
            directions: directions.map(|column| column.reals(record)),
            table: table.map_or([0.0; 3], |column| column.reals(record)),
        })
    }

    /// Simulators leave the directions at zero.
    fn is_given(&self) -> bool {
        let agrees = |a: usize, b: usize| {
            (dot(self.directions[a], self.directions[b]) - f64::from(a == b)).abs() < 0.01
        };
        (0..3).all(|a| (0..3).all(|b| agrees(a, b)))
    }

    pub fn is_near(&self, other: &Self) -> bool {
        distance(self.centre, other.centre) < NEAR
            && distance(self.table, other.table) < NEAR
            && self.is_parallel_to(other)
    }

    fn is_parallel_to(&self, other: &Self) -> bool {
        (0..3).all(|axis| distance(self.directions[axis], other.directions[axis]) < 1e-3)
    }
}

pub(super) struct Slices {
    /// The first pose of each, in the order of their axis.
    poses: Vec<Pose>,
    /// Whether any has another pose later on.
    have_moved: bool,
}

impl Slices {
    /// The stack of images with these counters and poses. Its slices are sorted by position, because
    /// scanners number them in the order of acquisition.
    pub fn sort(counters: &[Counters], poses: &[Pose]) -> (Stack, Self) {
        let mut stack = Stack::of(counters);
        let first_of = |&slice: &u64| counters.iter().position(|own| own[SLICE] == slice);
        let mut firsts: Vec<usize> = stack.values[SLICE].iter().filter_map(first_of).collect();
        if let Some(first) = firsts.first().map(|&at| poses[at])
            && firsts.iter().all(|&at| poses[at].is_parallel_to(&first))
        {
            // Adding zero makes −0 equal to 0.
            let height = |at: usize| dot(poses[at].centre, first.directions[2]) + 0.0;
            firsts = sorted_by(firsts, &|a, b| height(a).total_cmp(&height(b)));
        }
        stack.values[SLICE] = firsts.iter().map(|&at| counters[at][SLICE]).collect();
        let has_moved = |(own, pose): (&Counters, &Pose)| {
            let first = firsts.iter().find(|&&at| counters[at][SLICE] == own[SLICE]);
            first.is_some_and(|&at| !pose.is_near(&poses[at]))
        };
        let slices = Self {
            have_moved: counters.iter().zip(poses).any(has_moved),
            poses: select(poses, &firsts),
        };
        (stack, slices)
    }

    /// The geometry of a grid centred on index `⌊N/2⌋`. What it cannot express goes to `warnings`.
    pub fn geometry(
        &self,
        sizes: [usize; 3],
        spacing: [Option<f64>; 3],
        warnings: &mut Vec<String>,
    ) -> Option<Geometry> {
        if self.have_moved {
            warnings.push("the position or orientation of a slice changes during the scan, as under motion correction; the geometry is that of its start".into());
        }
        let (first, steps) = (self.poses.first()?, spacing.map(|step| step.unwrap_or(1.0)));
        spacing[0].and(spacing[1])?;
        if !first.is_given() {
            return Some(Geometry::from_spacing(steps));
        }
        let mut columns: [Vector; 3] =
            std::array::from_fn(|axis| first.directions[axis].map(|part| part * steps[axis]));
        let origin: Vector = std::array::from_fn(|row| {
            let to_centre = (0..3).map(|axis| columns[axis][row] * (sizes[axis] / 2) as f64);
            first.centre[row] - to_centre.sum::<f64>()
        });
        match self.even_step().filter(|_| sizes[2] == 1) {
            Some(step) => columns[2] = step,
            None if self.poses.len() > 1 => warnings.push(
                "its slices are not one evenly spaced stack, so the geometry places only the first"
                    .into(),
            ),
            None => {}
        }
        let mut geometry = Geometry::from_lps([columns[0], columns[1], columns[2], origin]);
        geometry.sform.code = SCANNER;
        Some(geometry)
    }

    /// The step from each slice to the next, if it is always the same and leaves their plane.
    fn even_step(&self) -> Option<Vector> {
        let [first, .., last] = &self.poses[..] else {
            return None;
        };
        let gaps = (self.poses.len() - 1) as f64;
        let step: Vector = difference(last.centre, first.centre).map(|part| part / gaps);
        let is_in_place = |(index, pose): (usize, &Pose)| {
            let expected = std::array::from_fn(|row| first.centre[row] + index as f64 * step[row]);
            pose.is_parallel_to(first) && distance(pose.centre, expected) < NEAR
        };
        (dot(step, first.directions[2]) > NEAR && self.poses.iter().enumerate().all(is_in_place))
            .then_some(step)
    }
}

fn distance(a: Vector, b: Vector) -> f64 {
    dot(difference(a, b), difference(a, b)).sqrt()
}
