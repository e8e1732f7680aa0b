//! The kernel of an unknown blur, by the linearised Bregman iteration (after Benning et al., 5.2).

mod constraints;
mod energy;
mod plan;
mod pyramid;
mod round;

pub use plan::{BlindPlan, BlindSettings};

use pyramid::resample;

use crate::base::folds::sum;
use crate::base::{Engine, Error, Real, check_len, checked_peak};
use crate::calibration::{NoiseKinds, estimate_image_levels_with};
use crate::solver::{Monitor, Progress, Solver, Status, Stopping};

/// The rounds at each scale.
const ROUNDS: u32 = 6;

/// Finds the kernel that blurred a picture, for [`Deblur`](super::Deblur) to undo.
///
/// It estimates the sharp picture's edges and the kernel together, from coarse scales to fine. A
/// step is one round of both, of a fixed number of FFTs, and the run ends after a fixed number of
/// rounds at each scale. The error is the kernel's relative change in the last round. If that is above
/// 1% at the end, the run has [stalled](Status::Stalled).
/// Nothing is assumed beyond the picture's edges.
///
/// ```
/// use larmor_kernel::problem::{Blind, BlindPlan, BlindSettings};
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: BlindPlan = BlindPlan::new(Shape::plane(8, 22), Shape::plane(1, 7));
/// let (mut workspace, mut kernel) = (vec![0.0; PLAN.workspace_len(1)], [0.0; 7]);
/// let smeared = [[0, 0, 0, 0, 1, 2, 3, 4, 5, 5, 5, 5, 5, 5, 4, 3, 2, 1, 0, 0, 0, 0u8].map(f32::from); 8];
///
/// let (settings, input) = (BlindSettings::default(), smeared.as_flattened());
/// let mut blind = Blind::new(PLAN, settings, input, &mut kernel, &mut workspace, Engine::serial())?;
/// blind.run();
/// assert!(blind.kernel()[1..6].iter().all(|&value| value > 0.1));
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Blind<'a, T> {
    plan: BlindPlan,
    engine: Engine<'a>,
    monitor: Monitor<T>,
    /// The mean of the channels over `peak`, and its noise.
    grey: &'a mut [T],
    noise: T,
    peak: T,
    /// The scale of `kernel`.
    depth: u32,
    kernel: &'a mut [T],
    energy: T,
    scratch: &'a mut [T],
    output: &'a mut [T],
}

impl<'a, T: Real> Blind<'a, T> {
    /// Starts from no blur. The input is not kept. The workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, the sizes are not as the plan describes, or the data is not
    /// finite.
    #[inline(never)]
    pub fn new(
        plan: BlindPlan,
        settings: BlindSettings,
        input: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.check()?;
        check_len("output", output, plan.kernel_len())?;
        let [grey, kernel, scratch] = plan.layout(engine.workers()).carve(workspace)?;
        let mut solver = Self {
            plan,
            engine,
            monitor: Monitor::new(Stopping::new(T::ZERO, settings.max_iterations))?,
            grey,
            noise: T::ZERO,
            peak: T::ONE,
            depth: 0,
            kernel,
            energy: T::ZERO,
            scratch,
            output,
        };
        solver.next_frame(input)?;
        Ok(solver)
    }

    /// Begins afresh on the next frame.
    ///
    /// # Errors
    /// If the frame has the wrong length or is not finite. Nothing has changed then.
    pub fn next_frame(&mut self, input: &[T]) -> Result<(), Error> {
        check_len("input", input, self.plan.image_len())?;
        let peak = checked_peak(self.engine.lanes(), "input", input)?;
        self.peak = if peak > T::ZERO { peak } else { T::ONE };
        let divisor = self.peak * T::of_count(self.plan.channels);
        let points = input.chunks_exact(self.plan.channels);
        for (grey, point) in self.grey.iter_mut().zip(points) {
            *grey = sum(point.iter().copied()) / divisor;
        }
        self.noise = estimate_image_levels_with(self.plan.shape, 1, self.grey, NoiseKinds::NONE)
            .map_or(T::ZERO, |levels| levels.noise);
        (self.depth, self.energy) = (self.plan.coarsest(), T::ZERO);
        let level = self.plan.level(self.depth);
        self.kernel.fill(T::ZERO);
        constraints::normalise(&mut self.kernel[..level.kernel_len()], level.kernel);
        self.monitor.restart();
        Ok(())
    }

    /// Brings the output up to date with the iterate, and lends it: non-negative, of sum 1.
    #[inline(never)]
    pub fn kernel(&mut self) -> &[T] {
        self.enlarge(0);
        self.output
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> BlindPlan {
        self.plan
    }

    /// The energy that the last round's kernel reached, at that round's scale.
    pub fn objective(&mut self) -> T {
        self.energy * self.peak * self.peak
    }

    /// Writes the kernel at a depth no coarser than its own to the start of the output.
    fn enlarge(&mut self, depth: u32) {
        let [from, to] = [self.depth, depth].map(|depth| self.plan.level(depth));
        let enlarged = &mut self.output[..to.kernel_len()];
        let (kernel, stride) = ((&*self.kernel, from.kernel), from.ratio(&to));
        resample(kernel, (enlarged, to.kernel), stride, false);
        constraints::normalise(enlarged, to.kernel);
    }

    /// Takes a round, and returns the kernel's relative change.
    fn round(&mut self, lateness: T) -> Result<T, Error> {
        let levels = [0, self.depth].map(|depth| self.plan.level(depth));
        let (picture, engine) = ((&*self.grey, self.noise), self.engine);
        let (energy, change) =
            round::run(picture, levels, lateness, self.kernel, self.scratch, engine)?;
        self.energy = energy;
        Ok(change)
    }
}

impl<T: Real> Solver<T> for Blind<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let done = self.progress().iterations;
        if done > 0 && done.is_multiple_of(ROUNDS) {
            self.enlarge(self.depth - 1);
            self.kernel.copy_from_slice(self.output);
            self.depth -= 1;
        }
        let lateness = T::of_count((done % ROUNDS) as usize) / T::of_count(ROUNDS as usize - 1);
        // A kernel that rests at a coarse scale has not converged, so the change is never quite 0.
        let change = self.round(lateness).unwrap_or(T::nan()) + T::min_positive_value();
        if self.monitor.count(Some(change)) != Status::Diverged
            && self.depth == 0
            && lateness == T::ONE
        {
            constraints::drop_if_slight(self.kernel, self.plan.level(0).kernel);
            let is_at_rest = change <= Stopping::default().tolerance;
            self.monitor.end(if is_at_rest {
                Status::Converged
            } else {
                Status::Stalled
            });
        }
        self.progress().status
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
