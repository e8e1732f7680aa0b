//! Quantitative MRI with learned dictionaries (Dong, Hintermüller and Sirotenko 2024).

mod blip;
mod data_fit;
mod fit;
mod hessian;
mod nested;
mod plan;
mod series;
mod unknowns;
mod weights;

pub use plan::{QmriMethod, QmriPlan};
pub use series::Series;
pub use weights::QmriWeights;

use blip::Blip;
use data_fit::DataFit;
use fit::Fit;
use nested::Nested;
use plan::PATCH_SIDE;
use weights::{curvatures, estimate_noise};

use crate::base::{
    Engine, Error, Lanes, Real, Single, builders, check_len, constructors, exp, join_channels,
    larger, require, require_non_negative, smaller,
};
use crate::encoding::cartesian::Cartesian;
use crate::linalg::dense::rescale;
use crate::operator::Coils;
use crate::prior::dictionary::Dictionaries;
use crate::signal::Matcher;
use crate::solver::{LevenbergMarquardt, Monitor, Progress, Solver, Status, Stopping};

/// The iterations of BLIP that start the other methods.
const FIRST_PROJECTIONS: usize = 2;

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
    plan: QmriPlan,
    nested: Nested<'a, T, Cartesian<'a, T>>,
    blip: Blip<'a, T>,
    monitor: Monitor<T>,
    /// What the data, and the density, have been divided by.
    units: [T; 2],
    output: &'a mut [T],
}

impl<'a, T: Real> Qmri<'a, T> {
    constructors! {
        /// Starts from fingerprint matching. The dictionary methods also take a few plain steps, from
        /// which they choose their weights. `maps` may be empty for one coil. Neither they nor the series
        /// are kept, and the workspace may hold anything.
        ///
        /// # Errors
        /// If a slice has the wrong length, a setting is out of range, the maps are not finite or all
        /// zero, the series is not as planned, or its pulses give no signal.
        pub fn new, new_in(
            plan: QmriPlan,
            settings: QmriSettings<T>,
            series: &Series<'_, T>,
            maps: &[T],
            output: &'a mut [T],
            workspace: &'a mut [T],
            engine: Engine<'a>,
        ) {
            prepare: Self::prepare(plan, &settings, series, maps, output, workspace, engine),
            start: |solver| Ok::<_, Error>(solver.start(&settings, series)),
        }
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    pub(crate) fn prepare(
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
        let [tables, sequence, data, fit, matcher, dictionaries] =
            plan.layout(engine.workers()).carve(workspace)?;
        let (grid, model) = (&plan.encoding(), series.sequence.model(sequence));
        let encoding = Cartesian::maker(grid, tables, engine);
        let data = DataFit::new(&plan, encoding, model, (maps, T::ONE / norm), data, engine)?;
        Ok(Self {
            plan,
            blip: Blip {
                matcher: Matcher::new(
                    &model,
                    plan.grid_side(),
                    data.states[1],
                    matcher,
                    engine.lanes(),
                )?,
                caution: match plan.method {
                    QmriMethod::Match => T::ZERO,
                    QmriMethod::Blip => T::HALF,
                    _ => T::TWO,
                },
                step: T::ONE,
            },
            nested: Nested {
                method: plan.method,
                fit: Fit::new(data, plan.has_exact_hessian(), settings.spacing, fit)?,
                dictionaries: Dictionaries::new(
                    plan.shape,
                    plan.dictionaries(),
                    PATCH_SIDE,
                    dictionaries,
                    engine,
                )?,
                weights: QmriWeights::default(),
                penalty: T::ZERO,
            },
            monitor: Monitor::new(settings.stopping)?,
            units: [series.peak, series.peak / norm],
            output,
        })
    }

    /// Takes the samples, and finds the first iterate and the weights.
    #[inline(never)]
    pub(crate) fn start(&mut self, settings: &QmriSettings<T>, series: &Series<'_, T>) {
        let fit = &mut self.nested.fit;
        fit.data.take_samples(series);
        self.blip.start(fit);
        match self.plan.method {
            QmriMethod::Match => return self.monitor.end(Status::Converged),
            QmriMethod::Blip => return,
            _ => (0..FIRST_PROJECTIONS).for_each(|_| _ = self.blip.iterate(fit)),
        }
        let level = fit.normalise();
        self.units = self.units.map(|unit| unit * level);
        let curvatures = curvatures(fit);
        fit.method = LevenbergMarquardt::new(curvatures.into_iter().fold(T::ZERO, larger));
        fit.linearise();
        if self.plan.dictionaries() > 0 {
            let noise = match settings.noise > T::ZERO {
                true => smaller(settings.noise / self.units[0], T::of(1e6)),
                false => estimate_noise(fit),
            };
            // Plain steps may have ended with a damping that would pass for convergence.
            fit.method.relax();
            self.nested.weights = QmriWeights::new(noise, settings.strength, curvatures);
            self.nested.learn(0, T::ZERO);
        }
    }

    /// Brings the output up to date with the iterate, and lends it: the complex densities, and then
    /// all T1 and all T2 in milliseconds. Where there is no object the times mean nothing.
    #[inline(never)]
    pub fn image(&mut self) -> &[T] {
        let (density, times) = self
            .nested
            .fit
            .iterate
            .split_at(2 * self.plan.shape.points());
        let (pairs, milliseconds) = self.output.split_at_mut(density.len());
        join_channels(density.len() / 2, 2, density, pairs);
        rescale(pairs, self.units[1]);
        for (time, &logarithm) in milliseconds.iter_mut().zip(times) {
            *time = exp(Single::<T>::splat(logarithm)).first();
        }
        self.output
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> QmriPlan {
        self.plan
    }

    /// The weights that it chose.
    pub fn weights(&self) -> QmriWeights<T> {
        self.nested.weights.times(self.units[0])
    }

    /// The data term and the regulariser at the iterate, which the last step has evaluated.
    pub fn objective(&mut self) -> T {
        (self.nested.fit.value + self.nested.penalty) * self.units[0] * self.units[0]
    }
}

impl<T: Real> Solver<T> for Qmri<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let error = match self.plan.only_matches() {
            true => self.blip.iterate(&mut self.nested.fit),
            false => self
                .nested
                .iterate(T::of_count(self.progress().iterations as usize + 1)),
        };
        let is_sound = self.nested.fit.value.is_finite();
        self.monitor
            .count(Some(if is_sound { error } else { T::nan() }))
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
        plan.encoding().suits(series.masks),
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
    Ok(Coils::checked(plan.shape, plan.coils, 1, maps, engine)?.1)
}
