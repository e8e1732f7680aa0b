//! Denoising with learned dictionaries:
//! `min over u, D and C of ½‖u − f‖² + (λ/n)(½‖Pu − DC‖² + β‖C‖₁)`, for patches of `n` points.

use crate::base::{
    Engine, Error, Layout, Real, Shape, Supported, builders, check_len, checked_peak,
    distance_squared, fraction, join_channels, product, require, require_non_negative,
    split_channels,
};
use crate::prior::dictionary::{Dictionaries, DictionaryPrior};
use crate::prior::{DataGradient, Measured, Prior};
use crate::prox::steps::Steps;
use crate::solver::{Monitor, Progress, Solver, Status, Stopping};

/// The side of a patch.
const SIDE: usize = 6;
/// λ.
const COUPLING: f64 = 10.0;

/// Everything that the size of a [`DictionaryDenoise`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DictionaryDenoisePlan {
    /// The spatial axes. Patches lie in the planes of a volume.
    pub shape: Shape,
    /// The values at each point. Each has a dictionary of its own.
    pub channels: usize,
}

impl DictionaryDenoisePlan {
    /// For one channel.
    pub const fn new(shape: Shape) -> Self {
        Self { shape, channels: 1 }
    }

    builders! { with_channels(channels: usize) }

    /// The scalars in the input, and in the output: `[point][channel]`.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn layout(&self, workers: usize) -> Layout<3> {
        let dictionaries =
            Dictionaries::<f32>::workspace_len(self.shape, self.channels, SIDE, workers);
        Layout([dictionaries, self.image_len(), self.image_len()])
    }
}

/// The choices that do not affect the size of a [`DictionaryDenoise`] workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DictionaryDenoiseSettings<T> {
    /// β, in the units of the data.
    pub threshold: T,
    /// When to stop.
    pub stopping: Stopping<T>,
}

impl<T: Real> DictionaryDenoiseSettings<T> {
    /// This threshold, and the default stopping rule.
    #[inline(never)]
    pub fn new(threshold: T) -> Self {
        Self {
            threshold,
            stopping: Stopping::default(),
        }
    }

    /// The threshold that suits noise of this standard deviation, and the default stopping rule.
    pub fn for_noise(noise: T) -> Self {
        Self::new(T::of(0.15) * noise)
    }

    builders! { with_stopping(stopping: Stopping<T>) }
}

/// Denoises with dictionaries that it learns from the image itself, which keeps texture that TV loses.
///
/// A step takes a round of learning and then the best image for its codes, so the objective never
/// rises. The error is the length of that step, relative to what has been removed.
pub struct DictionaryDenoise<'a, T> {
    plan: DictionaryDenoisePlan,
    lanes: Supported,
    monitor: Monitor<T>,
    prior: DictionaryPrior<'a, T>,
    /// Both in lines.
    noisy: &'a mut [T],
    image: &'a mut [T],
    output: &'a mut [T],
}

impl<'a, T: Real> DictionaryDenoise<'a, T> {
    /// Starts from `input`, which is not kept, and the DCT. The workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting is out of range, or the input is not finite.
    #[inline(never)]
    pub fn new(
        plan: DictionaryDenoisePlan,
        settings: DictionaryDenoiseSettings<T>,
        input: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        require(plan.channels > 0, "channels", "at least 1")?;
        require_non_negative("the threshold", settings.threshold)?;
        check_len("output", output, plan.image_len())?;
        let [dictionaries, noisy, image] = plan.layout(engine.workers()).carve(workspace)?;
        let dictionaries =
            Dictionaries::new(plan.shape, plan.channels, SIDE, dictionaries, engine)?;
        let mut solver = Self {
            plan,
            lanes: engine.lanes(),
            monitor: Monitor::new(settings.stopping)?,
            prior: DictionaryPrior::new(dictionaries, T::of(COUPLING), settings.threshold),
            noisy,
            image,
            output,
        };
        solver.next_frame(input)?;
        Ok(solver)
    }

    /// Begins a run on the next frame, starting from it and the dictionaries learned so far.
    ///
    /// # Errors
    /// If the frame has the wrong length or is not finite. Nothing has changed then.
    pub fn next_frame(&mut self, input: &[T]) -> Result<(), Error> {
        check_len("input", input, self.plan.image_len())?;
        checked_peak(self.lanes, "input", input)?;
        let width = self.plan.shape.width();
        split_channels(width, self.plan.channels, input, self.noisy);
        self.image.copy_from_slice(self.noisy);
        self.prior.clear();
        self.monitor.restart();
        Ok(())
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> DictionaryDenoisePlan {
        self.plan
    }

    /// Brings the output up to date with the iterate, and lends it.
    pub fn image(&mut self) -> &[T] {
        let width = self.plan.shape.width();
        join_channels(width, self.plan.channels, self.image, self.output);
        self.output
    }

    /// The objective after the last step; infinite before the first.
    pub fn objective(&mut self) -> T {
        let prior = self
            .prior
            .assess(self.image, DataGradient::denoising(self.noisy));
        T::HALF * distance_squared(self.lanes, self.image, self.noisy) + prior.value
    }
}

impl<T: Real> Solver<T> for DictionaryDenoise<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let data = DataGradient::denoising(self.noisy);
        let steps = Steps::uniform(T::infinity(), T::ZERO);
        self.prior
            .step(self.image, &mut [], data, &steps, Measured::Everywhere);
        let removed = distance_squared(self.lanes, self.image, self.noisy).sqrt();
        self.monitor
            .count(Some(fraction(self.prior.movement().primal[0], removed)))
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
