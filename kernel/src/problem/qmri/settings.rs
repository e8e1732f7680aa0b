//! The settings of a quantitative reconstruction, and the check of all its input.

use super::{QmriPlan, Series};
use crate::base::{Engine, Error, Real, builders, require, require_non_negative};
use crate::operator::Coils;
use crate::solver::Stopping;

/// The choices that do not affect the size of a [`Qmri`](super::Qmri) workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct QmriSettings<T> {
    /// The standard deviation of the noise in a real or imaginary part of a sample. With 0 it is
    /// estimated from what a first fit leaves unexplained.
    pub noise: T,
    /// Multiplies the weights that follow from the noise.
    pub strength: T,
    /// The distance between points along each axis, slowest first.
    pub spacing: [T; 3],
    /// When to stop. The error is an estimate of the maps' way left, where there is an object,
    /// or if that is less, the last step over the error that the noise leaves.
    /// For the methods without a regulariser it is the misfit's relative fall in the last step.
    pub stopping: Stopping<T>,
}

impl<T: Real> QmriSettings<T> {
    builders! {
        with_noise(noise: T),
        with_strength(strength: T),
        with_spacing(spacing: [T; 3]),
        with_stopping(stopping: Stopping<T>),
    }
}

impl<T: Real> Default for QmriSettings<T> {
    fn default() -> Self {
        Self {
            noise: T::ZERO,
            strength: T::ONE,
            spacing: [T::ONE; 3],
            stopping: Stopping::new(T::of(0.01), 1000),
        }
    }
}

/// Refuses what cannot be solved, and returns the norm of the maps.
#[inline(never)]
pub(super) fn check<T: Real>(
    plan: &QmriPlan,
    settings: &QmriSettings<T>,
    series: &Series<'_, T>,
    maps: &[T],
    engine: Engine,
) -> Result<T, Error> {
    let sizes = (series.image(), series.coils, series.sequence.pulses.len());
    let need = "of the planned shape, coils and frames";
    require(
        sizes == (plan.shape, plan.coils, plan.frames),
        "the series",
        need,
    )?;
    let need = "at least 3, to tell density, T1 and T2 apart";
    require(plan.frames >= 3, "the frames", need)?;
    plan.encoding().check_sampling(series.sampling())?;
    require_non_negative("noise", settings.noise)?;
    require_non_negative("strength", settings.strength)?;
    let is_moderate = settings.strength <= T::of(1e6);
    require(is_moderate, "strength", "at most a million")?;
    if maps.is_empty() && plan.coils == 1 {
        return Ok(T::ONE);
    }
    Ok(Coils::checked(plan.shape, plan.coils, 1, maps, engine)?.1)
}
