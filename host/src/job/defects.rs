//! The defects that the kernel finds in a scan, in the user's terms.

use larmor_kernel::pipeline::{Defects, Screening};

use super::{Correction, Task};
use crate::words::join;

const SWITCHES: [(Defects, Correction); 14] = [
    (Defects::GRADIENT_DELAYS, Correction::GradientDelays),
    (Defects::SPOKE_GAINS, Correction::SpokeGains),
    (Defects::NOT_COILS, Correction::Axes),
    (Defects::IMAGES, Correction::Axes),
    (Defects::NOT_CARTESIAN, Correction::Axes),
    (Defects::FILLER, Correction::Filler),
    (Defects::SPIKES, Correction::Spikes),
    (Defects::OFF_CENTRE, Correction::OffCentre),
    (Defects::NOISY_COILS, Correction::NoisyCoils),
    (Defects::DEAD_COILS, Correction::DeadCoils),
    (Defects::PARTIAL_FOURIER, Correction::PartialFourier),
    (Defects::HALF_ECHO, Correction::HalfEcho),
    (Defects::DIM_ANATOMY, Correction::DimAnatomy),
    (Defects::FOLDED, Correction::FoldOver),
];

impl Task<'_> {
    pub(super) fn sought(&self) -> Defects {
        let off = SWITCHES
            .iter()
            .filter(|(_, switch)| !self.job.corrects(*switch));
        let sought = off.fold(Defects::ALL, |sought, (defect, _)| sought.without(*defect));
        // Coils that the file or the user has named are coils.
        match self.job.arrangement.is_named() {
            true => sought.without(Defects::NOT_COILS),
            false => sought,
        }
    }

    pub fn report_screening(&mut self, found: &Screening) {
        if found.defects.has(Defects::GRADIENT_DELAYS) {
            let entries = &found.delays[..3 * (self.job.shape.axes() - 1)];
            self.report.gradient_delays = entries
                .iter()
                .map(|&parts| f64::from(parts) / 1e3)
                .collect();
        }
        for (defect, switch) in SWITCHES
            .into_iter()
            .filter(|pair| found.defects.has(pair.0))
        {
            self.note(switch, self.describe(defect, found));
        }
    }

    fn describe(&self, defect: Defects, found: &Screening) -> String {
        let coils = |(count, first)| match count {
            1 => format!("coil {first}"),
            _ => format!("each of {count} coils, first coil {first},"),
        };
        let (name, axes) = (
            self.job.input.name(),
            join(self.job.arrangement.axes(), ","),
        );
        match defect {
            Defects::NOT_COILS => format!(
                "{name} is read as {axes}, but its coils look like partitions, slices or frames; name its axes, as in --axes z,y,x or slice,y,x or frame,y,x"
            ),
            Defects::IMAGES => format!(
                "{name} looks like images, not k-space, so the result is their spectrum; check --axes, give the raw samples, or use denoise"
            ),
            Defects::NOT_CARTESIAN => format!(
                "{name} is read as {axes}, but has a peak at every step along one axis, as radial spokes, spirals and slices have; it is not Cartesian k-space, so the result is no image; give --trajectory, or check --axes"
            ),
            Defects::FILLER => format!(
                "{} points hold NaN, one repeated value or rounding errors, and are taken as unsampled; --mask says which were sampled",
                found.filler
            ),
            Defects::GRADIENT_DELAYS => {
                let along = [(0, "x"), (1, "y"), (3, "z")].map(|(entry, axis)| format!("{:.2} along {axis}", f64::from(found.delays[entry]) / 1e3));
                format!("the spokes have gradient delays, and were moved by so many samples: {}", join(&along[..self.job.shape.axes()], ", "))
            }
            Defects::SPOKE_GAINS => format!(
                "the spokes disagree by {:.1}% at the centre of k-space, as from eddy currents, and each was scaled and turned to agree",
                f64::from(found.gain_spread) / 10.0
            ),
            Defects::SPIKES if found.spikes == 1 => "a spike in k-space was left out".into(),
            Defects::SPIKES => format!("{} spikes in k-space were left out", found.spikes),
            Defects::OFF_CENTRE => format!(
                "the peak of k-space is ({}) samples off the centre, so it is solved around that peak",
                join(&found.shift[3 - self.job.shape.axes()..], ", ")
            ),
            Defects::NOISY_COILS => format!("{} has far more noise than the others, and was weighted down", coils(found.noisy_coils)),
            Defects::DEAD_COILS => format!("{} gives only zeros, and was left out", coils(found.dead_coils)),
            Defects::PARTIAL_FOURIER => "this is partial Fourier with a smooth phase, from which the missing side of k-space is filled in".into(),
            Defects::HALF_ECHO => "only half of the echo was sampled, with nothing past its centre to show the phase, so the image is blurred along that axis".into(),
            Defects::FOLDED => "the object is larger than the field of view, and --low-memory leaves no room for the second set of maps that would unfold it; leave out --low-memory".into(),
            // The scan is sound, and so is its image.
            _ => String::new(),
        }
    }
}
