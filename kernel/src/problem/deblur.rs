//! Deblurring with a known kernel: `min over u of ½‖k ∗ u − f‖² + R(u)`.

use super::Settings;
use super::convex::convex_problem;
use crate::base::{
    Engine, Error, Layout, Real, Shape, builders, check_data_scale, check_len, checked_peak,
    constructors, dot, product, require,
};
use crate::operator::convolution::{Blur, Boundary, Extent};
use crate::prior::variation::{Geometry, Regulariser};
use crate::solver::convex::{Convex, Method};

/// Everything that the size of a [`Deblur`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeblurPlan {
    /// The spatial axes of the picture.
    pub shape: Shape,
    /// Those of the kernel: as many, and none longer. Its centre is index `⌊N/2⌋`.
    pub kernel: Shape,
    /// The values at each point, interleaved. All have the same blur.
    pub channels: usize,
    /// What lies beyond the edges.
    pub boundary: Boundary,
    /// The regulariser.
    pub regulariser: Regulariser,
    /// The solver.
    pub method: Method,
}

impl DeblurPlan {
    /// One channel, an open boundary and the automatic method.
    pub const fn new(shape: Shape, kernel: Shape, regulariser: Regulariser) -> Self {
        Self {
            shape,
            kernel,
            channels: 1,
            boundary: Boundary::Open,
            regulariser,
            method: Method::Auto,
        }
    }

    builders! {
        with_channels(channels: usize),
        with_boundary(boundary: Boundary),
        with_method(method: Method),
    }

    /// The scalars in the input, and in the output.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars in the kernel.
    pub const fn kernel_len(&self) -> usize {
        self.kernel.points()
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn extent(&self) -> Extent {
        Extent {
            shape: self.shape,
            kernel: self.kernel,
            channels: self.channels,
            boundary: self.boundary,
        }
    }

    const fn geometry(&self, workers: usize) -> Geometry {
        Geometry::new(
            self.extent().unknown_shape(),
            self.channels,
            self.regulariser,
            workers,
        )
    }

    const fn layout(&self, workers: usize) -> Layout<2> {
        Layout([
            Blur::<f32>::workspace_len(&self.extent(), workers),
            Convex::<f32>::workspace_len(&self.geometry(workers), self.method),
        ])
    }

    fn check(&self) -> Result<(), Error> {
        self.shape.check()?;
        self.kernel.check()?;
        require(self.channels > 0, "channels", "at least 1")?;
        let within = self
            .kernel
            .zyx()
            .iter()
            .zip(self.shape.zyx())
            .all(|(&kernel, picture)| kernel <= picture);
        require(
            within && self.kernel.axes() == self.shape.axes(),
            "the kernel",
            "no larger than the picture, with as many axes",
        )
    }
}

/// Sharpens a signal, an image or a volume whose blur is known.
///
/// ```
/// use larmor_kernel::problem::{Deblur, DeblurPlan, Regulariser, Settings, Weights};
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: DeblurPlan = DeblurPlan::new(Shape::line(6), Shape::line(3), Regulariser::Tv);
/// let mut workspace = [0.0; PLAN.workspace_len(1)];
/// let (blurred, kernel) = ([0.0, 0.0, 0.25, 0.75, 1.0, 1.0f32], [0.25, 0.5, 0.25]);
/// let (settings, mut sharp) = (Settings::new(Weights::new(0.002, 0.0)), [0.0; 6]);
///
/// let mut deblur =
///     Deblur::new(PLAN, settings, &blurred, &kernel, &mut sharp, &mut workspace, Engine::serial())?;
/// deblur.run();
/// assert!(deblur.image()[2] < 0.05 && deblur.image()[3] > 0.95);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Deblur<'a, T> {
    plan: DeblurPlan,
    data: Blur<'a, T>,
    convex: Convex<'a, T>,
    output: &'a mut [T],
}

convex_problem!(Deblur, DeblurPlan);

impl<'a, T: Real> Deblur<'a, T> {
    constructors! {
        /// Starts from the input. The kernel is used as given, and neither is kept.
        ///
        /// # Errors
        /// If a slice has the wrong length, a setting is out of range, the data is not finite, the
        /// kernel is all zero or larger than the picture, or the method does not suit the problem.
        pub fn new, new_in(
            plan: DeblurPlan,
            settings: Settings<T>,
            input: &[T],
            kernel: &[T],
            output: &'a mut [T],
            workspace: &'a mut [T],
            engine: Engine<'a>,
        ) {
            let norm = Self::take_kernel(&plan, kernel, workspace, engine)?;
            prepare: Self::prepare(plan, settings, (kernel, norm), output, workspace, engine),
            start: |solver| solver.take_first_frame(input, kernel),
        }
    }

    /// Checks the plan and the kernel, transforms that in the workspace, and returns its norm.
    #[inline(never)]
    fn take_kernel(
        plan: &DeblurPlan,
        kernel: &[T],
        workspace: &mut [T],
        engine: Engine<'_>,
    ) -> Result<T, Error> {
        plan.check()?;
        check_len("kernel", kernel, plan.kernel_len())?;
        require(
            checked_peak(engine.lanes(), "kernel", kernel)? > T::ZERO,
            "the kernel",
            "other than zero",
        )?;
        let [for_blur, _] = plan.layout(engine.workers()).carve(workspace)?;
        Blur::transform_kernel(&plan.extent(), kernel, for_blur, engine)
    }

    /// The solver, before it has seen a picture.
    #[inline(always)]
    fn prepare(
        plan: DeblurPlan,
        settings: Settings<T>,
        kernel: (&[T], T),
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        check_len("output", output, plan.image_len())?;
        let [for_blur, for_solver] = plan.layout(engine.workers()).carve(workspace)?;
        let data = Blur::new(&plan.extent(), kernel, for_blur, engine)?;
        let convex = Convex::new(
            &plan.geometry(engine.workers()),
            plan.method,
            &settings,
            data.norm,
            for_solver,
            engine,
        )?;
        Ok(Self {
            plan,
            data,
            convex,
            output,
        })
    }

    #[inline(never)]
    fn take_first_frame(&mut self, input: &[T], kernel: &[T]) -> Result<(), Error> {
        take_frame(&self.plan, &mut self.data, &mut self.convex, input)?;
        let sum = kernel.iter().fold(T::ZERO, |sum, &value| sum + value);
        let gain = sum / (self.data.norm * self.data.norm);
        guess(&self.plan, &mut self.convex, input, gain);
        self.convex.start(&mut self.data, false)
    }

    /// Begins a run on the next frame, with the same kernel, starting from the present result.
    ///
    /// # Errors
    /// If the frame has the wrong length or is not finite. Nothing has changed then.
    pub fn next_frame(&mut self, input: &[T]) -> Result<(), Error> {
        take_frame(&self.plan, &mut self.data, &mut self.convex, input)?;
        self.convex.start(&mut self.data, true)
    }

    /// Brings the output up to date with the iterate, and lends it.
    pub fn image(&mut self) -> &[T] {
        let (plan, image) = (&self.plan, &*self.convex.fit().0.image);
        let (outer, channels) = (plan.extent().unknown_shape().zyx(), plan.channels);
        for (start, row) in plan
            .extent()
            .picture()
            .rows(outer)
            .zip(self.output.chunks_exact_mut(plan.shape.width() * channels))
        {
            let lines = &image[start / outer[2] * outer[2] * channels + start % outer[2]..];
            for (index, value) in row.iter_mut().enumerate() {
                *value = lines[index % channels * outer[2] + index / channels];
            }
        }
        self.output
    }
}

fn take_frame<T: Real>(
    plan: &DeblurPlan,
    blur: &mut Blur<'_, T>,
    convex: &mut Convex<'_, T>,
    input: &[T],
) -> Result<(), Error> {
    check_len("input", input, plan.image_len())?;
    let fit = convex.fit().0;
    check_data_scale(checked_peak(fit.engine.lanes(), "input", input)?, fit.norm)?;
    fit.energy = dot(fit.engine.lanes(), input, input);
    blur.back_project(input, fit.back_projection);
    Ok(())
}

/// Starts from `gain` times the picture, continued flat into the margin, where convergence is not judged.
fn guess<T: Real>(plan: &DeblurPlan, convex: &mut Convex<'_, T>, input: &[T], gain: T) {
    let fit = convex.fit().0;
    let picture = plan.extent().picture();
    let [_, height, width] = plan.extent().unknown_shape().zyx();
    let nearest = |axis: usize, index: usize| {
        index
            .saturating_sub(picture.start[axis])
            .min(picture.sizes[axis] - 1)
    };
    for (index, line) in fit.image.chunks_exact_mut(width).enumerate() {
        let (row, channel) = (index / plan.channels, index % plan.channels);
        let start = (nearest(0, row / height) * picture.sizes[1] + nearest(1, row % height))
            * picture.sizes[2];
        for (x, value) in line.iter_mut().enumerate() {
            *value = gain * input[(start + nearest(2, x)) * plan.channels + channel];
        }
    }
    fit.seen.fill(T::ZERO);
    for start in picture.rows(plan.extent().unknown_shape().zyx()) {
        fit.seen[start..][..picture.sizes[2]].fill(T::ONE);
    }
}
