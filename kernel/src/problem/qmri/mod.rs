//! Quantitative MRI with learned dictionaries (Dong, Hintermüller and Sirotenko 2024).

mod blip;
mod bloch;
mod exact;
mod fit;
mod matching;
mod misfit;
mod plan;
mod sequence;
mod series;
mod start;
mod step;
mod waves;

use core::mem::MaybeUninit;

use fit::{Fit, Prior};
use matching::Matcher;
use misfit::Misfit;
use plan::PATCH_SIDE;
pub use plan::{QmriMethod, QmriPlan};
pub use sequence::{Preparation, Sequence};
pub use series::Series;
pub use start::QmriWeights;

use super::MaskKind;
use super::builders::builders;
use super::channels::join_channels;
use super::convex::Smoothing;
use super::dictionaries::Dictionaries;
use super::in_place::build_in;
use crate::base::elementary::exp;
use crate::base::engine::Engine;
use crate::base::error::{Error, check_len, require, require_non_negative};
use crate::base::lanes::{Lanes, Single};
use crate::base::real::{Real, fraction, smaller};
use crate::operator::{Coils, Derivatives};
use crate::solver::{Monitor, Progress, Solver, Status, Stopping};

/// The most rounds of learning between two steps.
const MOST_ROUNDS: u32 = 4;

/// The choices that do not affect the size of a [`Qmri`] workspace.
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

/// Finds proton density, T1 and T2 straight from undersampled frames.
///
/// It fits the density and the logarithms of the times, with T1 from 30 to 6,000 ms and T2 from 3 to
/// 2,500 ms. The objective never rises.
pub struct Qmri<'a, T> {
    fit: Fit<'a, T>,
    matcher: Matcher<'a, T>,
    dictionaries: Dictionaries<'a, T>,
    monitor: Monitor<T>,
    weights: QmriWeights<T>,
    /// What the data, and the density, have been divided by.
    units: [T; 2],
    /// BLIP's step length.
    stride: T,
    /// The regulariser at the iterate.
    penalty: T,
    output: &'a mut [T],
}

impl<'a, T: Real> Qmri<'a, T> {
    /// Starts from fingerprint matching. The dictionary methods also take a few plain steps, from
    /// which they choose their weights. `maps` may be empty for one coil. Neither they nor the series
    /// are kept, and the workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting is out of range, the maps are not finite or all
    /// zero, the series is not as planned, or its pulses give no signal.
    pub fn new(
        plan: QmriPlan,
        settings: QmriSettings<T>,
        series: &Series<'_, T>,
        maps: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let mut solver = Self::prepare(plan, &settings, series, maps, output, workspace, engine)?;
        solver.start(&settings, series);
        Ok(solver)
    }

    /// As [`new`](Self::new), but builds the solver in `place`, such as a static. That takes less
    /// stack than returning it.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    #[allow(clippy::too_many_arguments)]
    #[inline(always)]
    pub fn new_in<'p>(
        place: &'p mut MaybeUninit<Self>,
        plan: QmriPlan,
        settings: QmriSettings<T>,
        series: &Series<'_, T>,
        maps: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<&'p mut Self, Error> {
        build_in(
            place,
            || Self::prepare(plan, &settings, series, maps, output, workspace, engine),
            |solver| {
                solver.start(&settings, series);
                Ok(())
            },
        )
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    fn prepare(
        plan: QmriPlan,
        settings: &QmriSettings<T>,
        series: &Series<'_, T>,
        maps: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let norm = check(&plan, settings, series, maps, engine)?;
        check_len("output", output, plan.image_len())?;
        let [
            misfit,
            matcher,
            dictionaries,
            unknowns,
            trial,
            normals,
            right_side,
            step,
            krylov,
        ] = plan.layout(engine.workers()).carve(workspace)?;
        let misfit = Misfit::new(plan, series, (maps, T::ONE / norm), misfit, engine)?;
        let factors = Derivatives::new(plan.shape, settings.spacing)?.inverse_spacing();
        Ok(Self {
            matcher: Matcher::new(
                misfit.pulses,
                misfit.start,
                plan.grid_side(),
                matcher,
                engine.lanes(),
            )?,
            fit: Fit {
                plan,
                engine,
                misfit,
                unknowns,
                trial,
                normals,
                is_swapped: false,
                right_side,
                step,
                krylov,
                laplacian: Smoothing {
                    weights: factors.map(|factor| factor * factor),
                    sizes: plan.shape.zyx(),
                    channels: 1,
                },
                damping: T::ONE,
                least_damping: T::ONE,
                value: T::ZERO,
            },
            dictionaries: Dictionaries::new(
                plan.shape,
                plan.dictionaries(),
                PATCH_SIDE,
                dictionaries,
                engine,
            )?,
            monitor: Monitor::new(settings.stopping)?,
            weights: QmriWeights::default(),
            units: [series.peak, series.peak / norm],
            stride: T::ONE,
            penalty: T::ZERO,
            output,
        })
    }

    /// Brings the output up to date with the iterate, and lends it: the complex densities, and then
    /// all T1 and all T2 in milliseconds. Where there is no object the times mean nothing.
    pub fn image(&mut self) -> &[T] {
        let (density, times) = self.fit.unknowns.split_at(self.fit.plan.frame_len());
        let (pairs, milliseconds) = self.output.split_at_mut(density.len());
        join_channels(density.len() / 2, 2, density, pairs);
        pairs.iter_mut().for_each(|part| *part *= self.units[1]);
        for (time, &logarithm) in milliseconds.iter_mut().zip(times) {
            *time = exp(Single::<T>::splat(logarithm)).first();
        }
        self.output
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> QmriPlan {
        self.fit.plan
    }

    /// The weights that it chose.
    pub fn weights(&self) -> QmriWeights<T> {
        self.weights.times(self.units[0])
    }

    /// The data term and the regulariser at the iterate, which the last step has evaluated.
    pub fn objective(&mut self) -> T {
        (self.fit.value + self.penalty) * self.units[0] * self.units[0]
    }

    /// Adapts the dictionaries to the maps, and sets the penalty.
    fn learn(&mut self, rounds: u32, accuracy: T) {
        let (plan, weights, points) = (self.fit.plan, self.weights, self.fit.plan.shape.points());
        // A real density's imaginary part is left out, so the maps are gathered first.
        let maps = &mut self.fit.trial[..plan.dictionaries() * points];
        for (line, map) in plan.regularised_lines().zip(maps.chunks_exact_mut(points)) {
            map.copy_from_slice(&self.fit.unknowns[line * points..][..points]);
        }
        let kind = |map: usize| (map + 3).saturating_sub(plan.dictionaries());
        let costs =
            self.dictionaries
                .adapt(maps, &|map| weights.thresholds[kind(map)], rounds, accuracy);
        let coded = costs.iter().enumerate().fold(T::ZERO, |sum, (map, &cost)| {
            sum + weights.couplings[kind(map)] * cost
        });
        let smooth = Prior {
            coupling: [T::ZERO; 3],
            target: &[],
            smoothing: weights.smoothing,
        };
        self.penalty = coded + self.fit.prior_value(&smooth, false);
    }

    /// One iteration of algorithm 4. Returns the error.
    fn alternate(&mut self, iteration: T) -> T {
        match self.fit.plan.method {
            QmriMethod::Dictionary => self.learn(MOST_ROUNDS, T::of(0.05) / iteration.sqrt()),
            QmriMethod::OneStep => self.learn(1, T::ZERO),
            _ => {}
        }
        let prior = Prior {
            coupling: self.weights.couplings,
            target: self.dictionaries.target,
            smoothing: self.weights.smoothing,
        };
        let before = self.fit.value;
        let (change, moved) = self.fit.descend(&prior);
        self.penalty += change;
        match self.fit.plan.method {
            // Without a regulariser it goes on to fit the noise, so it ends where the misfit levels off.
            QmriMethod::LevenbergMarquardt => fraction(before - self.fit.value, before),
            // In strong noise the late steps only trade density against T2, and get no nearer the truth.
            _ => smaller(
                (T::HALF * iteration + T::of(5.0)) * moved,
                moved / (self.weights.spread() + T::epsilon()),
            ),
        }
    }
}

impl<T: Real> Solver<T> for Qmri<'_, T> {
    fn step(&mut self) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let iteration = T::of_count(self.monitor.progress().iterations as usize + 1);
        let error = match self.fit.plan.only_matches() {
            true => self.project(),
            false => self.alternate(iteration),
        };
        self.monitor.count(Some(if self.fit.value.is_finite() {
            error
        } else {
            T::nan()
        }))
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}

/// Refuses what cannot be solved, and returns the norm of the maps.
#[inline(never)]
fn check<T: Real>(
    plan: &QmriPlan,
    settings: &QmriSettings<T>,
    series: &Series<'_, T>,
    maps: &[T],
    engine: Engine,
) -> Result<T, Error> {
    let sizes = (series.shape, series.coils, series.sequence.pulses.len());
    require(
        sizes == (plan.shape, plan.coils, plan.frames),
        "the series",
        "of the planned shape, coils and frames",
    )?;
    require(
        plan.frames >= 3,
        "the frames",
        "at least 3, to tell density, T1 and T2 apart",
    )?;
    require(
        plan.mask_kind == MaskKind::Points || series.mask_kind() == MaskKind::Lines,
        "the masks",
        "whole lines, as planned",
    )?;
    require_non_negative("noise", settings.noise)?;
    require_non_negative("strength", settings.strength)?;
    require(
        settings.strength <= T::of(1e6),
        "strength",
        "at most a million",
    )?;
    if maps.is_empty() && plan.coils == 1 {
        return Ok(T::ONE);
    }
    Coils::new(plan.shape, plan.coils, 1, maps)?.checked_norm(engine)
}
