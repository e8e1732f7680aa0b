//! The regulariser's weights, from the noise and from how well the sequence determines each map.

use super::data_fit::DataFit;
use super::fit::{Fit, Penalty};
use crate::base::{Real, Total, fraction, larger};
use crate::encoding::Encoding;
use crate::linalg::inverse_form;
use crate::signal::{MAX_PARAMETERS, ModelSizes};

/// For the density, T1 and T2: λ over the data's own curvature, and β over the error that noise
/// alone would leave. They gave the least errors over several phantoms, trains and noise levels.
const COUPLINGS: [f64; 3] = [2.5, 1.0, 1.3];
const THRESHOLDS: [f64; 3] = [0.55, 0.38, 0.18];
/// The most steps that measure the noise.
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
    /// For noise of this level, and a data term of these [`curvatures`].
    pub(super) fn new(noise: T, strength: T, curvatures: PerMap<T>) -> Self {
        // The errors that the noise alone would leave in each map.
        let spreads = curvatures.map(|curvature| strength * noise / curvature.sqrt());
        Self {
            noise,
            couplings: core::array::from_fn(|k| T::of(COUPLINGS[k]) * curvatures[k]),
            thresholds: core::array::from_fn(|k| T::of(THRESHOLDS[k]) * spreads[k]),
            smoothing: (strength * noise).powi(2),
        }
    }

    /// The error that the noise alone would leave, as a root mean square over the maps.
    pub(super) fn spread(&self, model: ModelSizes) -> T {
        let squares =
            (0..=model.parameters).map(|k| (self.thresholds[k] / T::of(THRESHOLDS[k])).powi(2));
        (squares.fold(T::ZERO, |sum, square| sum + square) / T::of_count(1 + model.parameters))
            .sqrt()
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

/// A number for the density, and one for each parameter.
type PerMap<T> = [T; 1 + MAX_PARAMETERS];

/// The data term's curvature in each map with the others free, for a typical tissue of unit density.
/// Its inverse is the Cramér-Rao bound for unit noise.
pub(super) fn curvatures<T: Real, E>(fit: &mut Fit<'_, T, E>) -> PerMap<T> {
    let (data, mut gram) = (&mut fit.data, PerMap::<PerMap<T>>::default());
    let (model, maps) = (data.model, 1 + data.model.sizes.parameters);
    let frames = model.frames(data.engine.lanes(), 0..data.sizes.frames, &[]);
    model.kind.for_each_echo(
        frames,
        &model.typical(),
        true,
        data.states[1],
        &mut |frame, signal, by| {
            let echo = |k: usize| if k == 0 { signal } else { by[k - 1] };
            for (j, k) in (0..maps * maps).map(|index| (index / maps, index % maps)) {
                gram[j][k] += data.diagonals[frame] * echo(j).mul_conj(echo(k)).re;
            }
        },
    );

    // The mean of the coil maps' energy over the object.
    let mut sums = [Total::default(); 2];
    for (weight, &seen) in data.unknowns.densities(fit.iterate).zip(data.coverage) {
        sums[0].add(weight * seen);
        sums[1].add(weight);
    }
    let coverage = larger(fraction(sums[0].value(), sums[1].value()), T::of(1e-3));

    // A map that the sequence cannot tell is then left to the regulariser.
    let floor = T::of(1e-4) * gram[0][0] + T::of(1e-9);
    core::array::from_fn(|own| {
        let other = |k: usize| (own + 1 + k) % maps;
        let among = |j, k| gram[other(j)][other(k)] + if j == k { floor } else { T::ZERO };
        let explained = inverse_form(maps - 1, &among, &|k| gram[own][other(k)]);
        coverage * larger(gram[own][own] - explained, floor)
    })
}

/// Takes plain steps, and reads the noise from the misfit that they leave.
pub(super) fn estimate_noise<T: Real, E: Encoding<T>>(fit: &mut Fit<'_, T, E>) -> T {
    for _ in 0..MOST_PLAIN_STEPS {
        let before = fit.value;
        fit.descend(&Penalty::default());
        if fit.value >= T::of(0.95) * before {
            break;
        }
    }
    let DataFit {
        sizes, unknowns, ..
    } = fit.data;
    let samples = T::of_count(2 * sizes.coils) * fit.data.sampled() * fit.data.repeats;
    let fitted = T::of(0.75) * T::of_count(unknowns.fitted().count());
    let freedom =
        larger(samples - fitted, T::of(0.25) * samples) * T::of_count(sizes.shape.points());
    (T::TWO * fit.value / freedom).sqrt()
}
