//! SENSE from a receiver's readouts, in calls that are all bounded.

mod calibration;
mod frame;
mod lasting;
mod lines;
mod plan;
mod preview;
mod readout;

pub use frame::Frame;
pub use plan::StreamPlan;
pub use readout::{Readout, Role};

use lasting::Lasting;
use lines::Lines;
use preview::Preview;

use super::Options;
use crate::base::{Complex, Engine, Error, Pace, Real, block_on, larger, require};
use crate::calibration::Covariance;

/// Takes readouts one at a time and in any order, and reconstructs them frame by frame.
///
/// The image has the bytes of [`Pipeline::sense`](super::Pipeline::sense) on the same samples, where those of
/// a line that came more than once are its mean. Only the lines that came are stored, and the solver takes over
/// their memory. After [`new`](Self::new), no call is more work than two steps of the solver.
///
/// ```
/// use core::pin::pin;
/// use larmor_kernel::pipeline::{Frame, Options, Readout, Role, Stream, StreamPlan, step};
/// use larmor_kernel::solver::{Solver, Status};
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: StreamPlan = StreamPlan::new(Shape::plane(4, 4), 1).with_lines(1);
/// let (mut workspace, mut image) = ([0.0f32; PLAN.workspace_len(1)], [0.0; PLAN.image_len()]);
/// let mut stream = Stream::new(PLAN, &Options::default(), &mut workspace, Engine::serial())?;
/// stream.push(&Readout::new(Role::Image, 2, &[0i16, 0, 0, 0, 400, 0, 0, 0]))?; // only the centre
///
/// let mut frame = Frame::new(&mut image);
/// {
///     let mut calibration = pin!(stream.calibrate(&mut frame));
///     while step(calibration.as_mut()).transpose()?.is_none() { /* other work */ }
/// }
/// while frame.step() == Status::Running { /* other work */ }
/// assert!((frame.image()?[0] - 100.0).abs() < 0.1);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Stream<'w, T> {
    plan: StreamPlan,
    options: Options,
    engine: Engine<'w>,
    /// Whether the frame still takes readouts.
    is_open: bool,
    /// How many lines it has for its image and for its calibration, and their largest part.
    counts: [usize; 2],
    peak: T,
    preview: Preview,
    lasting: Lasting<'w, T>,
    /// What the stages keep for the solver, and what they share with it.
    kept: &'w mut [T],
    shared: &'w mut [T],
}

impl<'w, T: Real> Stream<'w, T> {
    /// Opens the first frame. The workspace may hold anything. Where the plan and the options have the same
    /// setting, the plan's counts.
    ///
    /// # Errors
    /// If a size or an option is out of range, or the workspace is too short.
    #[inline(never)]
    pub fn new(
        plan: StreamPlan,
        options: &Options,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        plan.check()?;
        options.check()?;
        let [sums, strip, line, noise, maps, kept, shared] =
            plan.layout(engine.workers()).carve(workspace)?;
        Ok(Self {
            plan,
            options: Options {
                regulariser: plan.regulariser,
                method: plan.method,
                low_memory: plan.low_memory,
                keep_maps: false,
                ..*options
            },
            engine,
            is_open: true,
            counts: [0; 2],
            peak: T::ZERO,
            preview: Preview::default(),
            lasting: Lasting::new(
                Covariance::new([sums, strip, line], engine.lanes()),
                noise,
                maps,
            ),
            kept,
            shared,
        })
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> &StreamPlan {
        &self.plan
    }

    /// Takes a readout. Noise is summed into its covariance at once, which whitens this frame and later ones,
    /// until a frame brings noise of its own.
    ///
    /// # Errors
    /// If the frame is closed, or the readout is not finite, does not fit the plan, or is one line more than
    /// the plan has room for. Nothing has changed then.
    pub fn push<S: Copy + Into<f64>>(&mut self, readout: &Readout<'_, S>) -> Result<(), Error> {
        self.require_open()?;
        let ((samples, peak), sample) = (
            readout.check(self.plan.coils)?,
            readout.reader(self.plan.coils),
        );
        self.take(
            (readout.role, readout.line),
            (readout.first, samples),
            peak,
            &sample,
        )
    }

    /// The same for every type of number.
    #[inline(never)]
    fn take(
        &mut self,
        (role, line): (Role, usize),
        (first, samples): (usize, usize),
        peak: T,
        sample: &dyn Fn(usize, usize) -> Complex<T>,
    ) -> Result<(), Error> {
        if role == Role::Noise {
            block_on(
                self.lasting
                    .incoming_noise()
                    .add(0..samples, sample, &Pace::unbounded()),
            );
            return Ok(());
        }
        let [image, calibration, _] = self.plan.stages(self.engine.workers()).carve(self.shared)?;
        let [image, calibration] =
            &mut Lines::open(&self.plan, &mut self.counts, [image, calibration])?;
        let lines = if role == Role::Image {
            image
        } else {
            calibration
        };
        lines.add(line, (first, samples), sample)?;
        self.peak = larger(self.peak, peak);
        Ok(())
    }

    /// Drops the frame's lines, and its noise unless that came alone or was calibrated with, and opens the next. With `reuse_maps` that takes the last maps that were estimated,
    /// if there are any. It then needs no calibration lines, and differences of phase between frames survive.
    ///
    /// # Errors
    /// If it is to reuse maps, and the plan keeps none.
    pub fn next_frame(&mut self, reuse_maps: bool) -> Result<(), Error> {
        require(
            self.plan.keeps_maps || !reuse_maps,
            "the plan",
            "one that keeps its maps",
        )?;
        // Noise goes with its frame, unless it came alone.
        self.lasting.has_incoming &= self.counts == [0; 2];
        (self.is_open, self.lasting.reuses_maps) = (true, reuse_maps);
        (self.counts, self.peak, self.preview) = ([0; 2], T::ZERO, Preview::default());
        Ok(())
    }

    /// Lanes speed up an iteration, but only about half of the work before it.
    fn step_work(&self) -> usize {
        self.plan.step_work() / self.engine.lanes().width::<T>().div_ceil(2)
    }

    fn require_open(&self) -> Result<(), Error> {
        require(self.is_open, "the frame", "open: go on to the next one")
    }
}
