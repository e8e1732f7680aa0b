//! What is put right in an input, or warned of: the switches, and the lines that tell the user.

use super::names::name_of;
use super::{Job, ModelOptions, Report, Task};
use crate::array::Repair;

/// Something that is looked for in an input, and put right where the data allows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Correction {
    /// Every one below
    All,
    /// NaN and fully transparent pixels are unknown, in images, masks and maps
    Unknown,
    /// Masks and maps are turned by their affine, and pictures by their Exif tag
    Orientation,
    /// A nearly binary mask is cut at half of white
    SoftMask,
    /// A blur kernel centred on index 0 is moved to the middle
    KernelCentre,
    /// A constant under a blur kernel is subtracted
    KernelOffset,
    /// Slices that motion has darkened are left out of a tensor fit
    Dropouts,
    /// Shells beyond the tensor model are left out, or warned of
    HighShells,
    /// The peak of reversed readouts decides how their center_sample counts
    ReversedEchoes,
    /// NaN, one repeated value or rounding errors in k-space count as unsampled
    Filler,
    /// Spikes in k-space are left out
    Spikes,
    /// K-space is solved around its peak, wherever that is
    OffCentre,
    /// A noisy coil is weighted down
    NoisyCoils,
    /// A coil of zeros is left out
    DeadCoils,
    /// A smooth phase fills in the missing side of k-space
    PartialFourier,
    /// The warning that only half of k-space was sampled
    HalfEcho,
    /// Coil maps are not cropped where there is faint signal
    DimAnatomy,
    /// The frames and echoes of a slice share one set of coil maps
    SharedMaps,
    /// Spokes are moved by the gradient delays that their crossings show
    GradientDelays,
    /// Spokes are scaled and turned to agree at the centre of k-space
    SpokeGains,
    /// The warnings that the axes are not what they were taken for
    Axes,
    /// An image's noise is measured in the object, not in a quieter background
    QuietBackground,
    /// Noise that was interpolated or compressed is measured at a coarser scale
    CorrelatedNoise,
    /// Denoising is stronger where the noise is
    UnevenNoise,
    /// The warning that an object folds over, with --low-memory
    FoldOver,
    /// Off the grid, signal from outside the field of view is solved for, or a poor fit is warned of
    FieldOfView,
}

impl From<Repair> for Correction {
    fn from(repair: Repair) -> Self {
        match repair {
            Repair::Unknown => Self::Unknown,
            Repair::Orientation => Self::Orientation,
            Repair::SoftMask => Self::SoftMask,
            Repair::ReversedEchoes => Self::ReversedEchoes,
        }
    }
}

impl ModelOptions {
    /// Whether `correction` is left on.
    pub(crate) fn corrects(&self, correction: Correction) -> bool {
        let is_off = |&other| other == correction || other == Correction::All;
        !self.uncorrected.iter().any(is_off)
    }
}

impl Job<'_> {
    pub fn corrects(&self, correction: Correction) -> bool {
        self.model.corrects(correction)
    }

    /// Puts a correction of the whole input in the report, with a `line` for the user unless that is empty.
    pub fn note(&mut self, correction: Correction, line: String) {
        self.notes.push((correction, line));
    }

    /// Gives each item its corrections, and the report a warning for each kind.
    pub(super) fn tell_corrections(&self, report: &mut Report) {
        let (mut told, repairs) = (Vec::new(), self.arrangement.repairs().into_iter());
        let mut notes = Vec::from_iter(repairs.map(|(repair, line)| (repair.into(), line)));
        notes.extend_from_slice(&self.notes);
        for (correction, line) in notes.iter().filter(|note| !note.1.is_empty()) {
            report.warnings.push(with_switch(*correction, line));
        }
        for (correction, line) in report.items.iter().flat_map(|item| &item.notes) {
            if !line.is_empty() && !told.iter().any(|(other, _)| other == correction) {
                told.push((*correction, with_switch(*correction, line)));
            }
        }
        for (correction, line) in told {
            report.warn_if(
                &|item| item.notes.iter().any(|note| note.0 == correction),
                &line,
            );
        }
        for item in &mut report.items {
            for &(correction, _) in notes.iter().chain(&item.notes) {
                if !item.corrections.contains(&correction) {
                    item.corrections.push(correction);
                }
            }
        }
    }
}

fn with_switch(correction: Correction, line: &str) -> String {
    format!(
        "{line} (--no-correct {} turns this off)",
        name_of(correction)
    )
}

impl Task<'_> {
    /// As [`Job::note`], for this item. Of several items' lines, the user sees the first.
    pub fn note(&mut self, correction: Correction, line: String) {
        self.report.notes.push((correction, line));
    }
}
