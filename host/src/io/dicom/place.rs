//! Where a frame lies in the patient. Lengths are millimetres, and directions LPS.

use std::array::from_fn;

use super::Fault;
use super::header::{Header, exactly};
use super::tags::{self, Attribute};
use crate::geometry::dot;

/// In radians. Files round their directions.
pub(super) const SAME_DIRECTION: f64 = 1e-3;
const AXIAL: [f64; 6] = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0];

#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The centre of the first pixel.
    pub position: Option<[f64; 3]>,
    /// Along a row, down a column, and their normal.
    pub directions: [[f64; 3]; 3],
    /// Between rows, then between columns.
    pub spacing: Option<[f64; 2]>,
    /// From one slice to the next, as stated.
    pub gap: f64,
}

impl Place {
    pub fn of(header: &Header) -> Result<Self, Fault> {
        let [a, b, c, d, e, f] = stated(header, tags::ORIENTATION)?.unwrap_or(AXIAL);
        let normal = [b * f - c * e, c * d - a * f, a * e - b * d];
        let gaps = [tags::SLICE_SPACING, tags::SLICE_THICKNESS].map(|tag| header.number(&[tag]));
        let gap = gaps.into_iter().flatten().find(|gap| gap.is_normal());
        Ok(Self {
            position: stated(header, tags::POSITION)?,
            directions: [[a, b, c], [d, e, f], normal],
            spacing: stated(header, tags::PIXEL_SPACING)?,
            gap: gap.map_or(1.0, f64::abs),
        })
    }

    /// The steps from one column to the next, and from one row to the next.
    pub fn steps(&self) -> [[f64; 3]; 2] {
        let [rows, columns] = self.spacing.unwrap_or([1.0; 2]);
        let [across, down, _] = self.directions;
        [across.map(|x| x * columns), down.map(|y| y * rows)]
    }

    pub fn moved(self, step: [f64; 3], times: f64) -> Self {
        let moved = |from: [f64; 3]| from_fn(|i| from[i] + times * step[i]);
        Self {
            position: self.position.map(moved),
            ..self
        }
    }

    /// The position along the normal.
    pub fn height(&self) -> f64 {
        dot(self.position.unwrap_or_default(), self.directions[2])
    }

    /// The nearest of the three anatomical planes.
    pub fn plane(&self) -> &'static str {
        match self.directions[2].map(f64::abs) {
            [x, y, z] if z >= x && z >= y => "axial",
            [x, y, _] if y >= x => "coronal",
            _ => "sagittal",
        }
    }

    /// Whether the pixels are of one size, and the directions within `angle` radians.
    pub fn is_parallel_to(&self, other: &Self, angle: f64) -> bool {
        let is_near = |a: &[f64], b: &[f64], by| a.iter().zip(b).all(|(a, b)| (a - b).abs() < by);
        let [ours, theirs] = [self, other].map(|place| place.spacing.unwrap_or([1.0; 2]));
        let directions = [self, other].map(|place| place.directions.as_flattened());
        is_near(&ours, &theirs, 1e-3) && is_near(directions[0], directions[1], angle)
    }
}

/// Numbers that may be absent, but must not be wrong.
pub(super) fn stated<const N: usize>(
    header: &Header,
    attribute: Attribute,
) -> Result<Option<[f64; N]>, Fault> {
    let numbers = header.numbers(attribute);
    if numbers.is_empty() {
        return Ok(None);
    }
    let (group, element) = (attribute.0 >> 16, attribute.0 & 0xffff);
    exactly(numbers).map(Some).ok_or_else(|| {
        Fault::Damaged(format!(
            "the DICOM number in ({group:04X},{element:04X}) is unreadable"
        ))
    })
}
