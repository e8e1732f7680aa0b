//! Inpainting: `min over u of ½‖M(u − f)‖² + R(u)`, for a mask `M` of known points.

use super::Settings;
use super::convex::convex_problem;
use crate::base::{
    Engine, Error, Layout, Real, Shape, builders, check_len, dot, join_channels, product, require,
};
use crate::operator::{Known, MaskedImage};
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
    #[cfg_attr(target_os = "none", inline(always))]
    #[cfg_attr(not(target_os = "none"), inline(never))]
    pub fn new(
        plan: InpaintPlan,
        settings: Settings<T>,
        input: &[T],
        mask: &[u8],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let geometry = &plan.geometry(engine.workers());
        geometry.check_regularised()?;
        check_len("output", output, plan.image_len())?;
        let [marks, for_solver] = plan.layout(engine.workers()).carve(workspace)?;
        let mut data = Known::new(plan.shape.width(), marks, engine);
        let mut convex = Convex::new(geometry, plan.method, &settings, T::ONE, for_solver, engine)?;
        start(&plan, &mut data, &mut convex, (input, mask), false)?;
        Ok(Self {
            plan,
            data,
            convex,
            output,
        })
    }

    /// Denoises with a weight for each point, above 0 and at most 1: `min over u of ½Σ w(u − f)² + R(u)`.
    /// A point of half the weight is smoothed as by twice the α. The next frame has no weights.
    ///
    /// # Errors
    /// As [`new`](Self::new), or if a weight is out of range.
    #[inline(never)]
    pub fn weighted(
        plan: InpaintPlan,
        settings: Settings<T>,
        input: &[T],
        weights: &[T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        check_len("weights", weights, plan.shape.points())?;
        let are_valid = weights
            .iter()
            .all(|&weight| weight > T::ZERO && weight <= T::ONE);
        require(are_valid, "each weight", "above 0 and at most 1")?;
        let mut inpaint = Self::new(plan, settings, input, &[], output, workspace, engine)?;
        let fit = inpaint.convex.fit().0;
        inpaint.data.weigh(weights, fit.back_projection);
        fit.energy = dot(engine.lanes(), fit.back_projection, fit.image);
        inpaint.convex.start(&mut inpaint.data, false)?;
        Ok(inpaint)
    }

    /// Begins a run on the next frame, starting from the present result. The mask may differ.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the frame. Nothing has changed then.
    pub fn next_frame(&mut self, input: &[T], mask: &[u8]) -> Result<(), Error> {
        let is_complete = mask.iter().all(|&known| known != 0);
        let suits = is_complete || !self.plan.method.needs_complete_data();
        require(suits, "the mask", "complete for this method")?;
        let frame = (input, mask);
        start(&self.plan, &mut self.data, &mut self.convex, frame, true)
    }

    /// Brings the output up to date with the iterate, and lends it.
    #[inline(never)]
    pub fn image(&mut self) -> &[T] {
        let (width, image) = (self.plan.shape.width(), &*self.convex.fit().0.image);
        join_channels(width, self.plan.channels, image, self.output);
        self.output
    }
}

/// Begins a run on a frame. As a method it would cost the constructor a copy of the solver.
#[inline(never)]
fn start<T: Real>(
    plan: &InpaintPlan,
    data: &mut Known<'_, T>,
    convex: &mut Convex<'_, T>,
    (input, mask): (&[T], &[u8]),
    warm: bool,
) -> Result<(), Error> {
    let input = MaskedImage::new("input", plan.shape, plan.channels, input, mask)?;
    let fit = convex.fit().0;
    data.back_project(&input, fit.back_projection);
    fit.energy = dot(fit.engine.lanes(), fit.back_projection, fit.back_projection);
    if !warm {
        fit.image.copy_from_slice(fit.back_projection);
        data.interpolate(&input, fit.image);
    }
    convex.start(data, warm)
}
