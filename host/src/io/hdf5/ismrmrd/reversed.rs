//! Where the centre of a reversed readout is. Writers differ on whether `center_sample` counts before
//! or after turning, so the echo's own peak decides.

use std::collections::BTreeSet;

use super::readout::Readout;
use crate::Result;
use crate::io::hdf5::file::File;

/// The peak of an echo has at least this many times the mean energy of its samples.
const LEAST_PEAK: f64 = 3.0;

/// Mirrors the centres that count before turning, and returns whether there were any.
pub(super) fn recentre(file: &File, all: &mut [Readout]) -> Result<bool> {
    let kind = |readout: &Readout| {
        let is_data = readout.is_image() || readout.is_calibration();
        (is_data && readout.is_reversed && readout.centre < readout.length)
            .then_some((readout.length, readout.centre))
    };
    let mut mirrored = BTreeSet::new();
    for (length, stated) in all.iter().filter_map(kind).collect::<BTreeSet<_>>() {
        let other = length - 1 - stated;
        // Gradient delays move a peak by a sample or two, so a symmetric echo stays at N/2.
        if other.abs_diff(stated) <= 2 && (other != length / 2 || other == stated) {
            continue;
        }
        let mut energy = vec![0.0; length];
        for readout in all.iter().filter(|one| kind(one) == Some((length, stated))) {
            for line in readout.samples(file)?.chunks_exact(length) {
                for at in readout.kept.clone() {
                    let [real, imaginary] = line[at].map(f64::from);
                    energy[at] += (real * real + imaginary * imaginary).max(0.0);
                }
            }
        }
        let peak = (0..length).fold(
            0,
            |best, at| if energy[at] > energy[best] { at } else { best },
        );
        let stands_out = energy[peak] * length as f64 > LEAST_PEAK * energy.iter().sum::<f64>();
        if stands_out && 2 * peak.abs_diff(other) < peak.abs_diff(stated) {
            mirrored.insert((length, stated));
        }
    }
    for readout in all {
        if kind(readout).is_some_and(|kind| mirrored.contains(&kind)) {
            readout.centre = readout.length - 1 - readout.centre;
        }
    }
    Ok(!mirrored.is_empty())
}
