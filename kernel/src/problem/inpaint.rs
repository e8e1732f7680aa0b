//! Inpainting: `min over u of ½‖M(u − f)‖² + R(u)`, for a mask `M` of known points.

use super::Settings;
use super::convex::convex_problem;
use crate::base::{
    Engine, Error, Layout, Real, Shape, Total, builders, check_len, check_scale, dot,
    join_channels, larger, product, require, split_channels,
};
use crate::operator::Known;
use crate::prior::variation::{Geometry, Regulariser};
use crate::solver::convex::{Convex, Method};

/// Everything that the size of an [`Inpaint`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InpaintPlan {
    /// The spatial axes.
    pub shape: Shape,
    /// The values at each point, interleaved.
    pub channels: usize,
    /// TV or TGV.
    pub regulariser: Regulariser,
    /// The solver.
    pub method: Method,
}

impl InpaintPlan {
    /// One channel, and the automatic method.
    pub const fn new(shape: Shape, regulariser: Regulariser) -> Self {
        Self {
            shape,
            channels: 1,
            regulariser,
            method: Method::Auto,
        }
    }

    builders! { with_channels(channels: usize), with_method(method: Method) }

    /// The scalars in the input, and in the output.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn geometry(&self, workers: usize) -> Geometry {
        Geometry::new(self.shape, self.channels, self.regulariser, workers)
    }

    const fn layout(&self, workers: usize) -> Layout<2> {
        Layout([
            self.shape.points(),
            Convex::<f32>::workspace_len(&self.geometry(workers), self.method),
        ])
    }
}

/// Fills in the unknown points of a signal, an image or a volume, and denoises the known ones.
///
/// With every point known it is [`Denoise`](super::Denoise) with a choice of [`Method`].
///
/// ```
/// use larmor_kernel::problem::{Inpaint, InpaintPlan, Regulariser, Settings, Weights};
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: InpaintPlan = InpaintPlan::new(Shape::line(7), Regulariser::Tgv);
/// let mut workspace = [0.0; PLAN.workspace_len(1)];
/// let (ramp, known) = ([0.0, 1.0, 2.0, f32::NAN, 4.0, 5.0, 6.0], [1, 1, 1, 0, 1, 1, 1]);
/// let (settings, mut whole) = (Settings::new(Weights::new(0.01, 0.01)), [0.0; 7]);
///
/// let mut inpaint =
///     Inpaint::new(PLAN, settings, &ramp, &known, &mut whole, &mut workspace, Engine::serial())?;
/// inpaint.run();
/// assert!((inpaint.image()[3] - 3.0).abs() < 0.1);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Inpaint<'a, T> {
    plan: InpaintPlan,
    data: Known<'a, T>,
    convex: Convex<'a, T>,
    output: &'a mut [T],
}

convex_problem!(Inpaint, InpaintPlan);

impl<'a, T: Real> Inpaint<'a, T> {
    /// `mask` has a byte for each point, not zero where it is known; an empty one means that all
    /// are. Unknown points of the input may hold anything. Neither is kept.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting is out of range, no point is known or a known one
    /// is not finite, or the method does not suit the problem.
    #[inline(always)]
    pub fn new(
        plan: InpaintPlan,
        settings: Settings<T>,
        input: &[T],
        mask: &[u8],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        require(plan.channels > 0, "channels", "at least 1")?;
        require(
            plan.regulariser != Regulariser::None,
            "the regulariser",
            "TV or TGV",
        )?;
        check_len("output", output, plan.image_len())?;
        let [marks, for_solver] = plan.layout(engine.workers()).carve(workspace)?;
        let mut data = Known {
            engine,
            marks,
            width: plan.shape.width(),
            least: T::ZERO,
        };
        let mut convex = Convex::new(
            &plan.geometry(engine.workers()),
            plan.method,
            &settings,
            T::ONE,
            for_solver,
            engine,
        )?;
        take_frame(&plan, &mut data, &mut convex, (input, mask), false)?;
        Ok(Self {
            plan,
            data,
            convex,
            output,
        })
    }

    /// Begins a run on the next frame, starting from the present result. The mask may differ.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the frame. Nothing has changed then.
    pub fn next_frame(&mut self, input: &[T], mask: &[u8]) -> Result<(), Error> {
        let is_complete = mask.iter().all(|&known| known != 0);
        let suits = is_complete || !self.plan.method.needs_complete_data();
        require(suits, "the mask", "complete for this method")?;
        take_frame(
            &self.plan,
            &mut self.data,
            &mut self.convex,
            (input, mask),
            true,
        )
    }

    /// Brings the output up to date with the iterate, and lends it.
    pub fn image(&mut self) -> &[T] {
        join_channels(
            self.plan.shape.width(),
            self.plan.channels,
            self.convex.fit().0.image,
            self.output,
        );
        self.output
    }
}

#[inline(never)]
fn take_frame<T: Real>(
    plan: &InpaintPlan,
    data: &mut Known<'_, T>,
    convex: &mut Convex<'_, T>,
    (input, mask): (&[T], &[u8]),
    warm: bool,
) -> Result<(), Error> {
    check_len("input", input, plan.image_len())?;
    if !mask.is_empty() {
        check_len("mask", mask, plan.shape.points())?;
    }
    let is_known = |point: usize| mask.get(point) != Some(&0);
    let known = || {
        (0..)
            .zip(input.chunks_exact(plan.channels))
            .filter(|&(point, _)| is_known(point))
            .map(|(_, values)| values)
    };
    let count = known().count();
    require(count > 0, "the mask", "other than zero somewhere")?;
    if !known().flatten().all(|value| value.is_finite()) {
        return Err(Error::NotFinite { name: "input" });
    }
    check_scale(
        "input",
        known()
            .flatten()
            .fold(T::ZERO, |peak, value| larger(peak, value.abs())),
    )?;

    for (point, mark) in data.marks.iter_mut().enumerate() {
        *mark = if is_known(point) { T::ONE } else { T::ZERO };
    }
    data.least = if count == data.marks.len() {
        T::ONE
    } else {
        T::ZERO
    };
    let fit = convex.fit().0;
    split_channels(data.width, plan.channels, input, fit.back_projection);
    for (line, marks) in fit
        .back_projection
        .chunks_exact_mut(data.width)
        .zip(data.lines(plan.image_len()))
    {
        line.iter_mut()
            .zip(marks)
            .for_each(|(value, &mark)| *value = if mark == T::ZERO { mark } else { *value });
    }
    fit.energy = dot(fit.engine.lanes(), fit.back_projection, fit.back_projection);
    if !warm {
        fit.image.copy_from_slice(fit.back_projection);
        for channel in 0..plan.channels {
            let mut sum = Total::default();
            known().for_each(|values| sum.add(values[channel]));
            let lines = fit
                .image
                .chunks_exact_mut(data.width)
                .skip(channel)
                .step_by(plan.channels);
            for (line, marks) in lines.zip(data.marks.chunks_exact(data.width)) {
                bridge_gaps(line, marks, sum.value() / T::of_count(count));
            }
        }
    }
    convex.start(data, warm)
}

/// A first guess: straight lines across the gaps of a line, or `mean` if it is all gap.
fn bridge_gaps<T: Real>(line: &mut [T], marks: &[T], mean: T) {
    let mut start = 0;
    for run in marks.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        if run[0] == T::ZERO {
            let (left, right) = (line[..start].last().copied(), line.get(end).copied());
            let (left, right) = (
                left.or(right).unwrap_or(mean),
                right.or(left).unwrap_or(mean),
            );
            for (step, value) in (1..).zip(&mut line[start..end]) {
                *value = left + (right - left) * (T::of_count(step) / T::of_count(run.len() + 1));
            }
        }
        start = end;
    }
}
