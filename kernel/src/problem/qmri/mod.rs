//! Quantitative MRI with learned dictionaries (Dong, Hintermüller and Sirotenko 2024).

mod blip;
mod data_fit;
mod fit;
mod hessian;
mod nested;
mod plan;
mod series;
mod settings;
mod unknowns;
mod weights;

pub use plan::{QmriMethod, QmriPlan};
pub use series::Series;
pub use settings::QmriSettings;
pub use weights::QmriWeights;

use blip::Blip;
use data_fit::DataFit;

use nested::Nested;

use weights::{curvatures, estimate_noise};

use crate::base::{
    Engine, Error, Lanes, Layout, Real, Single, check_len, constructors, exp, join_channels,
    larger, product, smaller,
};
use crate::encoding::Fourier;
use crate::linalg::dense::rescale;

use crate::prior::dictionary::Dictionaries;
use crate::signal::Matcher;
use crate::solver::{LevenbergMarquardt, Monitor, Progress, Solver, Status};

/// The iterations of BLIP that start the other methods.
const FIRST_PROJECTIONS: usize = 2;

impl QmriPlan {
    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn layout(&self, workers: usize) -> Layout<6> {
        let (model, exact_hessian) = (self.unknowns().model, self.has_exact_hessian());
        let (shape, dictionaries) = (self.shape, self.dictionaries());
        Layout([
            self.encoding().workspace_len(),
            product([self.frames, model.table_row]),
            data_fit::layout(&self.encoding().dimensions(), model, exact_hessian, workers).len(),
            fit::layout(&self.unknowns(), exact_hessian).len(),
            Matcher::<f32>::workspace_len(model, self.frames, self.grid_side()),
            Dictionaries::<f32>::workspace_len(shape, dictionaries, plan::PATCH_SIDE, workers),
        ])
    }
}

/// Finds proton density, T1 and T2 straight from undersampled frames.
///
/// It fits the density and the logarithms of the times, with T1 from 30 to 6,000 ms and T2 from 3 to
/// 2,500 ms. The objective never rises. Along a trajectory its data term has the density weights of all
/// frames' samples together, for which a step's Hessian is near enough to its diagonal.
pub struct Qmri<'a, T> {
    plan: QmriPlan,
    nested: Nested<'a, T, Fourier<'a, T>>,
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
            start: |solver| {
                solver.start(&settings, series);
                Ok::<_, Error>(())
            },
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
        let norm = settings::check(&plan, settings, series, maps, engine)?;
        check_len("output", output, plan.image_len())?;
        let [tables, sequence, data, fit, matcher, dictionaries] =
            plan.layout(engine.workers()).carve(workspace)?;
        let (grid, model) = (&plan.encoding(), series.sequence.model(sequence));
        let encoding = Fourier::maker(grid, series.trajectory, tables, engine);
        let mut data = DataFit::new(&plan, encoding, model, (maps, T::ONE / norm), data, engine)?;
        Ok(Self {
            plan,
            blip: Blip::new(&plan, &mut data, matcher)?,
            nested: Nested::new(&plan, data, settings.spacing, [fit, dictionaries])?,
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
            QmriMethod::Match => return self.monitor.solved(),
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
                true => smaller(
                    settings.noise / (self.units[0] * fit.data.repeats.sqrt()),
                    T::of(1e6),
                ),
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
        let iterate = &self.nested.fit.iterate;
        let (density, times) = iterate.split_at(2 * self.plan.shape.points());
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
        let mut weights = self.nested.weights.times(self.units[0]);
        weights.noise *= self.nested.fit.data.repeats.sqrt();
        weights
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
        let iteration = T::of_count(self.progress().iterations as usize + 1);
        let error = match self.plan.only_matches() {
            true => self.blip.iterate(&mut self.nested.fit),
            false => self.nested.iterate(iteration),
        };
        let status = match error {
            _ if !self.nested.fit.value.is_finite() => self.monitor.count(Some(T::nan())),
            None => self.monitor.stall(),
            _ => self.monitor.count(error),
        };
        // Without a regulariser the error is only how far the misfit fell.
        match self.plan.dictionaries() {
            0 => self.monitor.distrust(),
            _ => status,
        }
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
