//! The first iterate, from matching, and the weights that follow from it.

use super::bloch::Spins;
use super::fit::Prior;
use super::step::TYPICAL;
use super::{Qmri, QmriMethod, QmriSettings, Series};
use crate::base::lanes::{Lanes, Single};
use crate::base::real::{Real, larger, smaller};
use crate::problem::calibration::typical_magnitude;
use crate::solver::Status;

/// For the density, T1 and T2: λ over the data's own curvature, and β over the error that noise
/// alone would leave. They gave the least errors over several phantoms, trains and noise levels.
const COUPLINGS: [f64; 3] = [2.5, 1.0, 1.3];
const THRESHOLDS: [f64; 3] = [0.55, 0.38, 0.18];
/// The iterations of BLIP that start the other methods, and the most steps that measure the noise.
const FIRST_PROJECTIONS: usize = 2;
const MOST_PLAIN_STEPS: usize = 30;

/// The weights of the regulariser `Σ (λ/n)(½‖Pu − DC‖² + β‖C‖₁) + (α/2)‖∇u‖²`, for patches of `n`
/// points. The maps `u` are the density over its typical size, ln T1 and ln T2.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct QmriWeights<T> {
    /// The noise that they follow from, in the units of the data.
    pub noise: T,
    /// λ for each map, in the square of those units.
    pub couplings: [T; 3],
    /// β for each map.
    pub thresholds: [T; 3],
    /// α, in the square of those units.
    pub smoothing: T,
}

impl<T: Real> QmriWeights<T> {
    /// The error that the noise alone would leave, as a root mean square over the maps.
    pub(super) fn spread(&self) -> T {
        let [density, t1, t2] =
            [0, 1, 2].map(|k| (self.thresholds[k] / T::of(THRESHOLDS[k])).powi(2));
        ((density + t1 + t2) / T::of(3.0)).sqrt()
    }

    /// For data that is so many times as large.
    pub(super) fn times(self, scale: T) -> Self {
        Self {
            noise: self.noise * scale,
            couplings: self.couplings.map(|coupling| coupling * scale * scale),
            smoothing: self.smoothing * scale * scale,
            ..self
        }
    }
}

impl<T: Real> Qmri<'_, T> {
    /// Takes the samples, and finds the first iterate and the weights.
    #[inline(never)]
    pub(super) fn start(&mut self, settings: &QmriSettings<T>, series: &Series<'_, T>) {
        self.fit.misfit.take_samples(series);
        let (plan, fit) = (self.fit.plan, &mut self.fit);
        let (density, times) = fit.unknowns.split_at_mut(plan.frame_len());
        density.fill(T::ZERO);
        times.fill(T::of(TYPICAL[0]));
        let sampled = fit.misfit.sampled();
        self.stride = T::of_count(plan.frames) / sampled;
        self.fit.value = self.look_ahead(false);
        self.match_trial();
        core::mem::swap(&mut self.fit.unknowns, &mut self.fit.trial);
        self.fit.value = self.look_ahead(false);
        match plan.method {
            QmriMethod::Match => return self.monitor.end(Status::Converged),
            QmriMethod::Blip => return,
            _ => {}
        }
        for _ in 0..FIRST_PROJECTIONS {
            self.project();
        }
        self.normalise();
        let information = self.information();
        let most = information.into_iter().fold(T::ZERO, larger);
        (self.fit.damping, self.fit.least_damping) = (T::of(0.03) * most, T::of(1e-6) * most);
        self.fit.linearise();
        if plan.dictionaries() == 0 {
            return;
        }
        let noise = match settings.noise > T::ZERO {
            true => smaller(settings.noise / self.units[0], T::of(1e6)),
            false => self.estimate_noise(sampled),
        };
        // The errors that the noise alone would leave in each map.
        let spreads = information.map(|curvature| settings.strength * noise / curvature.sqrt());
        self.weights = QmriWeights {
            noise,
            couplings: [0, 1, 2].map(|k| T::of(COUPLINGS[k]) * information[k]),
            thresholds: [0, 1, 2].map(|k| T::of(THRESHOLDS[k]) * spreads[k]),
            smoothing: (settings.strength * noise).powi(2),
        };
        // Plain steps may have ended with a damping that would pass for convergence.
        self.fit.damping = smaller(self.fit.damping, T::of(0.03) * most);
        self.learn(0, T::ZERO);
    }

    /// The data term's curvature in the density, ln T1 and ln T2, each with the other two free, for
    /// a typical tissue of unit density. Its inverse is the bound of Cramér and Rao for unit noise.
    fn information(&self) -> [T; 3] {
        let misfit = &self.fit.misfit;
        let mut spins = Spins::new(
            TYPICAL.map(|time| Single::<T>::splat(T::of(time))),
            misfit.start,
        );
        let mut gram = [[T::ZERO; 3]; 3];
        for (pulse, &share) in misfit.pulses.iter().zip(misfit.shares) {
            let echo = spins.advance::<3>(pulse);
            for (index, entry) in gram.as_flattened_mut().iter_mut().enumerate() {
                *entry += share * echo[index / 3].mul_conj(echo[index % 3]).re.first();
            }
        }
        // A map that the sequence cannot tell is then left to the regulariser.
        let (floor, coverage) = (
            T::of(1e-4) * gram[0][0] + T::of(1e-9),
            larger(self.fit.coverage(), T::of(1e-3)),
        );
        [[0, 1, 2], [1, 2, 0], [2, 0, 1]].map(|[own, a, b]| {
            let (aa, ab, bb, with) = (
                gram[a][a] + floor,
                gram[a][b],
                gram[b][b] + floor,
                gram[own],
            );
            let explained = (bb * with[a] * with[a] - T::TWO * ab * with[a] * with[b]
                + aa * with[b] * with[b])
                / (aa * bb - ab * ab);
            coverage * larger(with[own] - explained, floor)
        })
    }

    /// Takes plain steps, and reads the noise from the misfit that they leave.
    fn estimate_noise(&mut self, sampled: T) -> T {
        let (plan, free) = (
            self.fit.plan,
            Prior {
                coupling: [T::ZERO; 3],
                target: &[],
                smoothing: T::ZERO,
            },
        );
        for _ in 0..MOST_PLAIN_STEPS {
            let before = self.fit.value;
            self.fit.descend(&free);
            if self.fit.value >= T::of(0.95) * before {
                break;
            }
        }
        let (samples, unknowns) = (
            T::of_count(2 * plan.coils) * sampled,
            T::of(3.0) + plan.imaginary(),
        );
        let freedom = larger(samples - T::of(0.75) * unknowns, T::of(0.25) * samples)
            * T::of_count(plan.shape.points());
        (T::TWO * self.fit.value / freedom).sqrt()
    }

    /// Rescales density and data, so that the density is typically 1.
    fn normalise(&mut self) {
        let (points, fit) = (self.fit.plan.shape.points(), &mut self.fit);
        for (point, size) in fit.trial[..points].iter_mut().enumerate() {
            *size = (fit.unknowns[point].powi(2) + fit.unknowns[points + point].powi(2)).sqrt();
        }
        let level = typical_magnitude(&fit.trial[..points]);
        if level > T::ZERO {
            let (values, gain) = (
                fit.unknowns[..2 * points]
                    .iter_mut()
                    .chain(&mut *fit.misfit.zero_filled),
                T::ONE / level,
            );
            values.for_each(|value| *value *= gain);
            self.units = self.units.map(|unit| unit * level);
        }
    }
}
