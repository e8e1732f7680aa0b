//! Denoising: `min over u of ½‖u − f‖² + R(u)`.

mod model;
mod tiled;
mod tiling;

use model::{Copies, Model};

use super::Settings;
use crate::base::{Engine, Error, Real, Shape, builders, product};
use crate::prior::Prior;
use crate::prior::variation::{Geometry, Regulariser, Wavefront};
use crate::solver::{Balanced, PrimalDual, Progress, Solver, Status};

pub use tiled::TiledDenoise;
pub use tiling::TiledDenoisePlan;

/// Everything that the size of a [`Denoise`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DenoisePlan {
    /// The spatial axes.
    pub shape: Shape,
    /// The values at each point, interleaved: 1 for real data, 2 for complex, 3 for colour.
    pub channels: usize,
    /// TV or TGV.
    pub regulariser: Regulariser,
}

impl DenoisePlan {
    /// One channel.
    pub const fn new(shape: Shape, regulariser: Regulariser) -> Self {
        Self {
            shape,
            channels: 1,
            regulariser,
        }
    }

    builders! { with_channels(channels: usize) }

    /// The scalars in the input, and in the output.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars of workspace for an engine with this many workers.
    ///
    /// With one channel that is, a point, 7 for TGV and 2 for TV, or 12 and 3 in 3-D,
    /// plus a few rows (in 3-D, planes) per worker. Each of several channels takes 2 more.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        model::layout(self, workers, Copies::OfChannels).len()
    }

    /// The same, with some tens of rows more for a large image. Given that much, a 64-bit processor
    /// takes several steps in one pass over memory, which gives the same bits up to twice as fast.
    pub const fn ample_workspace_len(&self, workers: usize) -> usize {
        let wavefront = Wavefront::<f32>::workspace_len(&self.geometry(workers));
        self.workspace_len(workers).saturating_add(wavefront)
    }

    const fn geometry(&self, workers: usize) -> Geometry {
        Geometry::new(self.shape, self.channels, self.regulariser, workers)
    }
}

/// Denoises a signal, an image or a volume with TV or TGV.
///
/// The error that it reports is a bound from the duality gap (for TGV, the pseudo-gap).
///
/// With an [ample workspace](DenoisePlan::ample_workspace_len), steps may be put off and taken
/// together. The output is then up to date only after [`image`](Self::image).
///
/// This is the small form for firmware, with one method and no smoothing. For those choices, use
/// [`Inpaint`](super::Inpaint) with an empty mask.
///
/// ```
/// use larmor_kernel::problem::{Denoise, DenoisePlan, Regulariser, Settings, Weights};
/// use larmor_kernel::solver::{Solver, Status};
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: DenoisePlan = DenoisePlan::new(Shape::line(8), Regulariser::Tv);
/// let mut workspace = [0.0; PLAN.workspace_len(1)];
/// let (noisy, mut clean) = ([0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0f32], [0.0; 8]);
/// let settings = Settings::new(Weights::new(0.4, 0.0));
///
/// let mut denoise =
///     Denoise::new(PLAN, settings, &noisy, &mut clean, &mut workspace, Engine::serial())?;
/// assert_eq!(denoise.run().status, Status::Converged);
/// assert!((denoise.image()[0] - 0.1).abs() < 0.01);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Denoise<'a, T>(PrimalDual<T, Model<'a, T>, Balanced<T>>);

impl<'a, T: Real> Denoise<'a, T> {
    /// Starts from the input. The workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting is out of range, or the input is not finite.
    #[inline(never)]
    pub fn new(
        plan: DenoisePlan,
        settings: Settings<T>,
        input: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let mut model = Model::whole(plan, &settings, input, output, workspace, engine)?;
        model.start(settings.start);
        PrimalDual::new(model, Balanced::default(), settings.stopping).map(Self)
    }

    /// Starts from what an earlier run with the same plan and workers left in this very output and
    /// workspace. The input and the settings may differ.
    ///
    /// This is the warm start for an input buffer that has been refilled, which cannot be done while
    /// a solver borrows it. From any other memory the run may be slow.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn resume(
        plan: DenoisePlan,
        settings: Settings<T>,
        input: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let mut model = Model::whole(plan, &settings, input, output, workspace, engine)?;
        model.resume();
        PrimalDual::new(model, Balanced::default(), settings.stopping).map(Self)
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> DenoisePlan {
        self.0.problem().plan
    }

    /// Begins a run on the next frame, starting from the present result.
    ///
    /// # Errors
    /// If the frame has the wrong length or is not finite. Nothing has changed then.
    pub fn next_frame(&mut self, input: &'a [T]) -> Result<(), Error> {
        self.0.problem_mut().take_input(input)?;
        self.0.problem_mut().resume();
        self.0.restart();
        Ok(())
    }

    /// Brings the output up to date with the iterate, and lends it.
    #[cfg_attr(not(target_os = "none"), inline(never))]
    pub fn image(&mut self) -> &[T] {
        self.0.problem_mut().deliver()
    }

    /// `½‖u − f‖² + R(u)` at the iterate. It costs about an iteration.
    #[inline(never)]
    pub fn objective(&mut self) -> T {
        let (variation, image, data) = self.0.problem_mut().settled();
        let found = variation.assess(image, data);
        T::HALF * found.gradient_squared + found.value
    }
}

impl<T: Real> Solver<T> for Denoise<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        self.0.step()
    }

    fn progress(&self) -> Progress<T> {
        self.0.progress()
    }
}
