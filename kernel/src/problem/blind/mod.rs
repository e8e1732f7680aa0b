//! The kernel of an unknown blur, by the linearised Bregman iteration (after Benning et al., 5.2).

mod constraints;
mod energy;
mod pyramid;
mod round;

use energy::Convolver;
use pyramid::{Level, resample};

use super::calibration::estimate_image_levels;
use crate::base::{
    Engine, Error, Layout, Real, Shape, at_least, builders, check_len, checked_peak,
    distance_squared, dot, product, require,
};
use crate::linalg::Fft;
use crate::solver::{Descent, Monitor, Progress, Solver, Status, Stopping};

/// The rounds at each scale.
const ROUNDS: u32 = 6;

/// Everything that the size of a [`Blind`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlindPlan {
    /// The two axes of the picture.
    pub shape: Shape,
    /// The box that holds the blur, at most half as long on each. Its centre is index `⌊N/2⌋`.
    pub kernel: Shape,
    /// The values at each point, interleaved. All have the same blur.
    pub channels: usize,
}

impl BlindPlan {
    /// For one channel.
    pub const fn new(shape: Shape, kernel: Shape) -> Self {
        Self {
            shape,
            kernel,
            channels: 1,
        }
    }

    builders! { with_channels(channels: usize) }

    /// The scalars in the input.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars in the output.
    pub const fn kernel_len(&self) -> usize {
        self.kernel.points()
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn layout(&self, workers: usize) -> Layout<3> {
        // Coarser grids are no larger, but the FFT's tables need not shrink with them.
        let (mut round, mut depth) = (0, 0);
        while depth <= pyramid::DEEPEST {
            round = at_least(round, round_layout(&Level::new(self, depth), workers).len());
            depth += 1;
        }
        Layout([self.shape.points(), self.kernel_len(), round])
    }

    fn check(&self) -> Result<(), Error> {
        self.shape.check()?;
        self.kernel.check()?;
        require(self.channels > 0, "channels", "at least 1")?;
        require(
            self.shape.axes() == 2 && self.kernel.axes() == 2,
            "picture and kernel",
            "of two axes",
        )?;
        let mut sizes = self.kernel.sizes().iter().zip(self.shape.sizes());
        require(
            sizes.all(|(&kernel, &picture)| kernel <= picture / 2),
            "the kernel",
            "at most half as long as the picture",
        )
    }
}

const fn round_layout(level: &Level, workers: usize) -> Layout<7> {
    let field = product([2, level.grid_shape().points()]);
    let fft = Fft::<f32>::workspace_len(level.grid_shape(), workers);
    let descent = Descent::<f32>::workspace_len(field);
    Layout([
        fft,
        field,
        field,
        field,
        field,
        product(level.kernel),
        descent,
    ])
}

/// The choices that do not affect the size of a [`Blind`] workspace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlindSettings {
    /// The most rounds to take in all. If they end before the finest scale, the kernel is coarse.
    pub max_iterations: u32,
}

impl BlindSettings {
    builders! { with_max_iterations(max_iterations: u32) }
}

impl Default for BlindSettings {
    /// As many rounds as it takes.
    fn default() -> Self {
        Self {
            max_iterations: u32::MAX,
        }
    }
}

/// Finds the kernel that blurred a picture, for [`Deblur`](super::Deblur) to undo.
///
/// It estimates the sharp picture's edges and the kernel together, from coarse scales to fine. A
/// step is one round of both, of a fixed number of FFTs, and the run has converged after a fixed
/// number of rounds at each scale. The error is the kernel's relative change in the last round.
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
        for (grey, point) in self
            .grey
            .iter_mut()
            .zip(input.chunks_exact(self.plan.channels))
        {
            *grey = point.iter().fold(T::ZERO, |sum, &value| sum + value) / divisor;
        }
        self.noise = estimate_image_levels(self.plan.shape, 1, self.grey)
            .map_or(T::ZERO, |levels| levels.noise);
        (self.depth, self.energy) = (Level::coarsest(&self.plan), T::ZERO);
        let level = Level::new(&self.plan, self.depth);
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
        let [from, to] = [self.depth, depth].map(|depth| Level::new(&self.plan, depth));
        let enlarged = &mut self.output[..to.kernel_len()];
        resample(
            (self.kernel, from.kernel),
            (enlarged, to.kernel),
            from.ratio(&to),
            false,
        );
        constraints::normalise(enlarged, to.kernel);
    }

    /// Takes a round, and returns the kernel's relative change.
    fn round(&mut self, lateness: T) -> Result<T, Error> {
        let [full, level] = [0, self.depth].map(|depth| Level::new(&self.plan, depth));
        let [fft, differences, transfer, residual, edges, before, descent] =
            round_layout(&level, self.engine.workers()).carve(self.scratch)?;
        let (stride, lanes) = (full.ratio(&level), self.engine.lanes());
        resample(
            (self.grey, full.picture),
            (edges, level.picture),
            stride,
            true,
        );
        level.differentiate(edges, differences, residual);
        let fft = Fft::new(level.grid_shape(), fft, self.engine)?;
        let mut convolver = Convolver {
            level,
            lanes,
            fft,
            differences,
            transfer,
            residual,
        };

        let kernel = &mut self.kernel[..level.kernel_len()];
        before.copy_from_slice(kernel);
        round::find_edges(
            &mut convolver,
            kernel,
            (self.noise / stride, lateness),
            edges,
            descent,
        )?;
        self.energy = round::fit_kernel(&mut convolver, edges, kernel, descent)?;
        constraints::prune(kernel, level.kernel, edges);
        let change = distance_squared(lanes, kernel, before) / dot(lanes, kernel, kernel);
        constraints::recentre(kernel, level.kernel);
        Ok(change.sqrt())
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
            constraints::drop_if_slight(self.kernel, Level::new(&self.plan, 0).kernel);
            self.monitor.end(Status::Converged);
        }
        self.progress().status
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
