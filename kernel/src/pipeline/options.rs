//! What a user may ask for, and what was then chosen. Both are in the units of the input.

use super::defects::{Defects, Screening};
use super::units::{Scale, Units, limited, weight_limit};
use crate::base::{Error, Real, Shape, require_non_negative, require_positive, smaller};
use crate::prior::variation::{Regulariser, Weights};
use crate::problem::QmriWeights;
use crate::solver::convex::{Method, Settings};
use crate::solver::{Stopping, Variant};

/// The model and the solver. With the default, all follows from the data.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The regulariser.
    pub regulariser: Regulariser,
    /// α. Default: from the noise. With 0 there is no regulariser.
    pub alpha: Option<f64>,
    /// β. Default: in proportion to α.
    pub beta: Option<f64>,
    /// The weight of the magnitude's TV, where the phase has its own. Default: from the noise.
    pub alpha_magnitude: Option<f64>,
    /// Multiplies the weights that follow from the noise.
    pub strength: f64,
    /// As in [`Weights`].
    pub damping: f64,
    /// As in [`Settings`].
    pub smoothing: f64,
    /// The distance between points along each axis, slowest first.
    pub spacing: [f64; 3],
    /// The standard deviation of the noise in a part of a sample, for the problems that stop or weigh
    /// by it: image and maps together, and quantitative maps. Default: estimated.
    pub noise: Option<f64>,
    /// The solver of a convex problem.
    pub method: Method,
    /// That of a non-linear one.
    pub variant: Variant,
    /// Default: the problem's own.
    pub tolerance: Option<f64>,
    /// Default: the problem's own.
    pub max_iterations: Option<u32>,
    /// Whether to keep the estimated maps apart from those of the mixed coils.
    pub keep_maps: bool,
    /// The defects to look for. Default: all.
    pub screening: Defects,
    /// For SENSE: estimate one set of maps on a coarse grid, and remove the readouts' oversampling before
    /// solving. The maps that are kept or reused are then coarse too.
    pub low_memory: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            regulariser: Regulariser::default(),
            alpha: None,
            beta: None,
            alpha_magnitude: None,
            strength: 1.0,
            damping: 0.0,
            smoothing: 0.0,
            spacing: [1.0; 3],
            noise: None,
            method: Method::Auto,
            variant: Variant::Exact,
            tolerance: None,
            max_iterations: None,
            keep_maps: false,
            screening: Defects::ALL,
            low_memory: false,
        }
    }
}

/// What was estimated from the data, and the weights in use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// What was wrong with the scan.
    pub screening: Screening,
    /// The standard deviation of the noise, if anything needed it.
    pub noise: Option<f64>,
    /// The sets of coil maps, if there are maps; 0 if they are zero everywhere.
    pub map_sets: Option<usize>,
    /// TV or TGV with its weights, if there is either.
    pub variation: Option<(Regulariser, Weights<f64>)>,
    /// The weight of `‖∇u‖²/2`.
    pub smoothing: f64,
    /// The weight of the magnitude's TV.
    pub alpha_magnitude: Option<f64>,
    /// The weights of the dictionaries of quantitative maps.
    pub dictionaries: Option<QmriWeights<f64>>,
}

impl Options {
    /// Whether α is to follow from the data.
    pub fn needs_estimate(&self) -> bool {
        self.regulariser != Regulariser::None && self.alpha.is_none()
    }

    /// The regulariser and the settings for a problem in these `units`, which it also notes in `findings`.
    /// `estimate` is the α that the scaled data suggests, if it needs any.
    pub fn settings<T: Real>(
        &self,
        shape: Shape,
        units: Units,
        estimate: Option<T>,
        findings: &mut Findings,
    ) -> (Regulariser, Settings<T>) {
        self.settings_by(units.weight(), shape, units, estimate, findings)
    }

    /// The same, for weights that the problem's scaling multiplies by `scale`.
    pub(super) fn settings_by<T: Real>(
        &self,
        scale: Scale,
        shape: Shape,
        units: Units,
        estimate: Option<T>,
        findings: &mut Findings,
    ) -> (Regulariser, Settings<T>) {
        let quadratic = |weight| T::of(smaller(units.quadratic().of(weight), weight_limit::<T>()));
        let mut settings = self
            .own_settings(T::ZERO, Stopping::default())
            .with_smoothing(quadratic(self.smoothing));
        findings.smoothing = self.smoothing;
        let alpha = match self.alpha {
            _ if self.regulariser == Regulariser::None => None,
            Some(alpha) => (alpha != 0.0).then(|| scale.of(alpha)),
            None => estimate
                .filter(|_| self.strength != 0.0)
                .map(|alpha| alpha.as_f64() * self.strength),
        };
        let Some(alpha) = alpha else {
            return (Regulariser::None, settings);
        };
        let usual = Weights::from_alpha(alpha, shape.axes());
        let beta = self.beta.map_or(usual.beta, |beta| scale.of(beta));
        (settings.weights.alpha, settings.weights.beta) = (limited(alpha), limited(beta));
        settings.weights.damping = quadratic(self.damping);

        let mut used = Weights::new(scale.inverse().of(alpha), 0.0).with_spacing(self.spacing);
        if self.regulariser == Regulariser::Tgv {
            (used.beta, used.damping) = (scale.inverse().of(beta), self.damping);
        }
        findings.variation = Some((self.regulariser, used));
        (self.regulariser, settings)
    }

    /// The settings of a problem that chooses its own weights, and stops by `default`.
    pub(super) fn own_settings<T: Real>(&self, strength: T, default: Stopping<T>) -> Settings<T> {
        let weights = Weights::new(strength, T::ZERO).with_spacing(self.spacing.map(limited));
        Settings::new(weights).with_stopping(self.stopping(default))
    }

    /// The strength, within what such a problem takes.
    pub(super) fn own_strength<T: Real>(&self) -> T {
        T::of(self.strength.clamp(1e-6, 1e6))
    }

    /// The stopping rule, with a problem's `default` for what is not given.
    pub fn stopping<T: Real>(&self, default: Stopping<T>) -> Stopping<T> {
        Stopping::new(
            self.tolerance.map_or(default.tolerance, T::of),
            self.max_iterations.unwrap_or(default.max_iterations),
        )
    }

    /// Refuses a number that limiting would turn into a valid one.
    pub(super) fn check(&self) -> Result<(), Error> {
        let given = [self.alpha, self.beta, self.alpha_magnitude, self.noise];
        let others = [self.strength, self.damping, self.smoothing];
        for weight in given.into_iter().flatten().chain(others) {
            require_non_negative("each weight", weight)?;
        }
        self.spacing
            .iter()
            .try_for_each(|&distance| require_positive("spacing", distance))
    }
}
