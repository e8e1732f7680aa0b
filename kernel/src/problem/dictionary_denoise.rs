//! Denoising with learned dictionaries:
//! `min over u, D and C of ½‖u − f‖² + (λ/n)(½‖Pu − DC‖² + β‖C‖₁)`, for patches of `n` points.

use super::channels::{join_channels, split_channels};
use super::dictionaries::Dictionaries;
use crate::base::engine::Engine;
use crate::base::error::{Error, check_len, require, require_non_negative};
use crate::base::lanes::Supported;
use crate::base::real::{Real, fraction};
use crate::base::shape::Shape;
use crate::base::vector::{blend, checked_peak, distance_squared};
use crate::base::workspace::{Layout, product};
use crate::solver::{Monitor, Progress, Solver, Status, Stopping};

/// The side of a patch.
const SIDE: usize = 6;
/// λ.
const COUPLING: f64 = 10.0;

/// Everything that the size of a [`DictionaryDenoise`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DictionaryPlan {
    /// The spatial axes. Patches lie in the planes of a volume.
    pub shape: Shape,
    /// The values at each point. Each has a dictionary of its own.
    pub channels: usize,
}

impl DictionaryPlan {
    /// For one channel.
    pub const fn new(shape: Shape) -> Self {
        Self { shape, channels: 1 }
    }

    /// The same, with this many channels.
    #[must_use]
    pub const fn with_channels(self, channels: usize) -> Self {
        Self { channels, ..self }
    }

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

/// Denoises with dictionaries that it learns from the image itself, which keeps texture that TV loses.
///
/// A step takes a round of learning and then the best image for its codes, so the objective never
/// rises. The error is the length of that step, relative to what has been removed.
pub struct DictionaryDenoise<'a, T> {
    plan: DictionaryPlan,
    lanes: Supported,
    threshold: T,
    objective: T,
    monitor: Monitor<T>,
    dictionaries: Dictionaries<'a, T>,
    /// Both `[channel][point]`.
    noisy: &'a mut [T],
    image: &'a mut [T],
    output: &'a mut [T],
}

impl<'a, T: Real> DictionaryDenoise<'a, T> {
    /// The threshold β that suits noise of this standard deviation.
    pub fn threshold_for(noise: T) -> T {
        T::of(0.15) * noise
    }

    /// Starts from `input`, which is not kept, and the DCT. The workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting is out of range, or the input is not finite.
    pub fn new(
        plan: DictionaryPlan,
        threshold: T,
        stopping: Stopping<T>,
        input: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        require(plan.channels > 0, "channels", "at least 1")?;
        require_non_negative("the threshold", threshold)?;
        check_len("input", input, plan.image_len())?;
        check_len("output", output, plan.image_len())?;
        checked_peak(engine.lanes(), "input", input)?;
        let [dictionaries, noisy, image] = plan.layout(engine.workers()).carve(workspace)?;
        split_channels(plan.shape.points(), plan.channels, input, noisy);
        image.copy_from_slice(noisy);
        Ok(Self {
            plan,
            lanes: engine.lanes(),
            threshold,
            objective: T::infinity(),
            monitor: Monitor::new(stopping)?,
            dictionaries: Dictionaries::new(plan.shape, plan.channels, SIDE, dictionaries, engine)?,
            noisy,
            image,
            output,
        })
    }

    /// Brings the output up to date with the iterate, and lends it.
    pub fn image(&mut self) -> &[T] {
        join_channels(
            self.plan.shape.points(),
            self.plan.channels,
            self.image,
            self.output,
        );
        self.output
    }

    /// The objective after the last step; infinite before the first.
    pub fn objective(&mut self) -> T {
        self.objective
    }
}

impl<T: Real> Solver<T> for DictionaryDenoise<'_, T> {
    fn step(&mut self) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let (lanes, threshold, coupling) = (self.lanes, self.threshold, T::of(COUPLING));
        let costs = self
            .dictionaries
            .adapt(self.image, &|_| threshold, 1, T::ZERO);
        let cost = costs.iter().fold(T::ZERO, |sum, &cost| sum + cost);
        let next = &mut *self.dictionaries.target;
        let of_codes = cost - T::HALF * distance_squared(lanes, self.image, next);
        let share = T::ONE / (T::ONE + coupling);
        self.objective =
            coupling * (of_codes + T::HALF * share * distance_squared(lanes, self.noisy, next));
        blend(lanes, next, T::ONE - share, self.noisy, share);
        let moved = distance_squared(lanes, next, self.image);
        self.image.copy_from_slice(next);
        self.monitor.count(Some(
            fraction(moved, distance_squared(lanes, self.image, self.noisy)).sqrt(),
        ))
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
