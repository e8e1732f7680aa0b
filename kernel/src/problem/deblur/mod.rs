//! Deblurring with a known kernel: `min over u of ½‖k ∗ u − f‖² + R(u)`.

mod plan;

pub use plan::DeblurPlan;

use super::convex::convex_problem;
use crate::base::folds::{sum, sum_of_squares};
use crate::base::{
    Engine, Error, Real, check_data_scale, check_len, checked_peak, constructors, dot, require,
};
use crate::operator::convolution::Blur;
use crate::solver::convex::{Convex, Settings};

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
        let peak = checked_peak(engine.lanes(), "kernel", kernel)?;
        require(peak > T::ZERO, "the kernel", "other than zero")?;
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
        let (geometry, norm) = (&plan.geometry(engine.workers()), data.norm);
        let convex = Convex::new(geometry, plan.method, &settings, norm, for_solver, engine)?;
        Ok(Self {
            plan,
            data,
            convex,
            output,
        })
    }

    /// Starts from the picture over the kernel's gain. Convergence is not judged in the margin.
    #[inline(never)]
    fn take_first_frame(&mut self, input: &[T], kernel: &[T]) -> Result<(), Error> {
        self.take_frame(input)?;
        let (extent, fit) = (self.plan.extent(), self.convex.fit().0);
        let gain = sum(kernel.iter().copied()) / (self.data.norm * self.data.norm);
        extent.extend(gain, input, fit.image);
        fit.seen.fill(T::ZERO);
        for start in extent.picture().rows(extent.unknown_shape().zyx()) {
            fit.seen[start..][..extent.shape.width()].fill(T::ONE);
        }
        self.convex.start(&mut self.data, false)
    }

    /// Begins a run on the next frame, with the same kernel, starting from the present result.
    ///
    /// # Errors
    /// If the frame has the wrong length or is not finite. Nothing has changed then.
    pub fn next_frame(&mut self, input: &[T]) -> Result<(), Error> {
        self.take_frame(input)?;
        self.convex.start(&mut self.data, true)
    }

    /// Leaves out of the misfit the points where `mask`, which has a byte for each, is zero. It begins
    /// a run on `input` from the present result, and holds for later frames too.
    ///
    /// Unknown points must be finite. The closer they were to the truth at the start, the shorter the run.
    ///
    /// # Errors
    /// If a slice has the wrong length, the input is not finite, or the method needs every point.
    #[inline(never)]
    pub fn leave_out(&mut self, input: &[T], mask: &'a [u8]) -> Result<(), Error> {
        check_len("mask", mask, self.plan.shape.points())?;
        let known = core::mem::replace(&mut self.data.known, mask);
        self.take_frame(input)
            .inspect_err(|_| self.data.known = known)?;
        let (extent, fit) = (self.plan.extent(), self.convex.fit().0);
        if checked_peak(fit.engine.lanes(), "the result", fit.image).is_err() {
            fit.guess_back_projection();
        }
        let rows = extent.picture().rows(extent.unknown_shape().zyx());
        for (start, marks) in rows.zip(mask.chunks_exact(extent.shape.width())) {
            for (seen, &mark) in fit.seen[start..].iter_mut().zip(marks) {
                *seen = T::of_count(usize::from(mark != 0));
            }
        }
        self.convex.start(&mut self.data, false)
    }

    /// Brings the output up to date with the iterate, and lends it.
    #[inline(never)]
    pub fn image(&mut self) -> &[T] {
        let image = &*self.convex.fit().0.image;
        self.plan.extent().crop(image, self.output);
        self.output
    }

    #[inline(never)]
    fn take_frame(&mut self, input: &[T]) -> Result<(), Error> {
        check_len("input", input, self.plan.image_len())?;
        let fit = self.convex.fit().0;
        check_data_scale(checked_peak(fit.engine.lanes(), "input", input)?, fit.norm)?;
        fit.energy = dot(fit.engine.lanes(), input, input);
        for (values, &mark) in input.chunks_exact(self.plan.channels).zip(self.data.known) {
            if mark == 0 {
                fit.energy -= sum_of_squares(values);
            }
        }
        self.data.back_project(input, fit.back_projection);
        Ok(())
    }
}
