//! The matrix that readouts are sorted into: the encoded field of view at the reconstruction's pixel size.

use std::ops::Range;

use super::header::{Encoding, Extent};
use super::readout::Readout;
use crate::Axis;

/// Everything is along x, y and z.
pub(super) struct Grid {
    pub sizes: [usize; 3],
    pub spacing: [Option<f64>; 3],
    encoded: [usize; 3],
    /// How much of the image the reconstruction keeps.
    kept: [usize; 3],
}

impl Grid {
    pub fn new(encoding: &Encoding, readouts: &[Readout]) -> Self {
        let longest = readouts.iter().map(|readout| readout.kept.len()).max();
        let measured = [
            longest.unwrap_or(1),
            span(readouts, 0).end,
            span(readouts, 1).end,
        ];
        let encoded: [usize; 3] = std::array::from_fn(|axis| {
            let stated = encoding.encoded[axis].matrix;
            // Some writers give a stack of 2-D slices a depth, or a volume none.
            let is_flat = measured[axis] == 1 && axis == 2;
            stated
                .filter(|&size| size > 1 && !is_flat)
                .unwrap_or(measured[axis])
        });
        let axes: [_; 3] = std::array::from_fn(|axis| {
            fit(encoded[axis], encoding.encoded[axis], encoding.recon[axis])
        });
        Self {
            sizes: axes.map(|axis| axis.0),
            kept: axes.map(|axis| axis.1),
            spacing: axes.map(|axis| axis.2),
            encoded,
        }
    }

    /// The part of each axis that the image keeps, where that is not all. The centre stays the centre.
    pub fn crop(&self) -> Vec<(Axis, Range<usize>)> {
        let mut crop = Vec::new();
        for (at, axis) in [Axis::X, Axis::Y, Axis::Z].into_iter().enumerate() {
            let (size, kept) = (self.sizes[at], self.kept[at]);
            let start = size / 2 - kept / 2;
            crop.extend((kept < size).then_some((axis, start..start + kept)));
        }
        crop
    }

    /// The steps along y and z that pass through the centre of k-space.
    pub fn centre(&self, encoding: &Encoding, readouts: &[Readout]) -> [usize; 2] {
        [0, 1].map(|step| {
            let (encoded, span) = (self.encoded[step + 1], span(readouts, step));
            match encoding.centre[step] {
                _ if encoded == 1 => span.start,
                Some(stated) if stated > 0 || !is_unset_centre(span.end, encoded) => stated,
                _ => encoded / 2,
            }
        })
    }

    /// The same for a calibration scan, which some scanners number from its own first line.
    pub fn calibration_centre(&self, encoding: &Encoding, readouts: &[Readout]) -> [usize; 2] {
        let stated = self.centre(encoding, readouts);
        [0, 1].map(|step| match span(readouts, step) {
            span if span.contains(&stated[step]) => stated[step],
            span => span.start + span.len() / 2,
        })
    }

    /// The sample of a readout that lies at the centre of k-space.
    pub fn centre_sample(&self, readout: &Readout) -> usize {
        match readout.centre {
            0 if is_unset_centre(readout.kept.len(), self.encoded[0]) => {
                readout.kept.start + readout.kept.len() / 2
            }
            stated => stated,
        }
    }
}

/// Whether a centre of 0 would push samples off the matrix, and so was just never filled in.
fn is_unset_centre(measured: usize, encoded: usize) -> bool {
    measured > encoded / 2 + 1
}

/// From the least to the largest of the steps along y (0) or z (1).
fn span(readouts: &[Readout], step: usize) -> Range<usize> {
    let steps = readouts.iter().map(|readout| readout.steps[step]);
    steps.clone().min().unwrap_or(0)..steps.max().unwrap_or(0) + 1
}

/// One axis's size, how much of it is kept, and its pixel size.
fn fit(measured: usize, encoded: Extent, recon: Extent) -> (usize, usize, Option<f64>) {
    if measured == 1 {
        return (1, 1, recon.pixel().or(encoded.pixel()));
    }
    let wanted = recon.matrix.filter(|&wanted| wanted > 1);
    let size = match (encoded.field, wanted.and(recon.pixel())) {
        (Some(field), Some(pixel)) => ((field / pixel).round() as usize).max(1),
        _ => measured.max(wanted.unwrap_or(1)),
    };
    let spacing = encoded.field.map(|field| field / size as f64);
    (
        size,
        wanted.unwrap_or(size).min(size),
        spacing.or(recon.pixel()),
    )
}
