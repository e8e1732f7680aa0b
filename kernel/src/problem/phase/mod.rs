//! Magnitude and phase, each with its own regulariser (Valkonen 2014, section 5.1):
//! `min over r ≥ 0 and φ of ½‖M F S (r·e^{iφ}) − f‖² + α_r TV(r) + R(φ)`.

mod model;
mod polar;
mod start;

use model::Model;
use polar::wrapped;

use super::{MaskKind, Scan};
use crate::base::{
    Engine, Error, Layout, Real, Shape, builders, check_len, constructors, larger, product, require,
};
use crate::calibration::PhaseLevels;
use crate::encoding::SenseOperator;
use crate::encoding::cartesian::{Cartesian, CartesianPlan};
use crate::operator::Coils;
use crate::prior::variation::{Regulariser, Weights};
use crate::solver::{
    NonlinearDriver, NonlinearMethod, Progress, Solver, Status, Stopping, Variant,
};

/// Everything that the size of a [`Phase`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PhasePlan {
    /// The axes of the image, and of each coil's k-space.
    pub shape: Shape,
    /// The number of coils.
    pub coils: usize,
    /// What the masks may look like.
    pub mask_kind: MaskKind,
    /// The phase's regulariser: TV or TGV. The magnitude's is TV.
    pub regulariser: Regulariser,
}

impl PhasePlan {
    /// For any mask.
    pub const fn new(shape: Shape, coils: usize, regulariser: Regulariser) -> Self {
        Self {
            shape,
            coils,
            mask_kind: MaskKind::Points,
            regulariser,
        }
    }

    builders! { with_mask_kind(mask_kind: MaskKind) }

    /// The scalars in a frame of k-space, `[coil][point]`, complex.
    pub const fn kspace_len(&self) -> usize {
        self.encoding().dimensions().maps_len()
    }

    /// The scalars in the maps, `[coil][point]`, complex.
    pub const fn maps_len(&self) -> usize {
        self.kspace_len()
    }

    /// The scalars in the output: all magnitudes, and then all phases.
    pub const fn image_len(&self) -> usize {
        product([2, self.shape.points()])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn encoding(&self) -> CartesianPlan {
        CartesianPlan::new(self.shape, self.coils, self.mask_kind)
    }

    const fn layout(&self, workers: usize) -> Layout<3> {
        Layout([
            SenseOperator::<f32, _>::workspace_len(&self.encoding(), workers),
            model::layout(self.shape, self.regulariser, workers).len(),
            if self.coils == 1 {
                self.kspace_len()
            } else {
                0
            },
        ])
    }
}

/// The choices that do not affect the size of a [`Phase`] workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PhaseSettings<T> {
    /// `α_r`, the weight of the magnitude's TV, in the units of the data.
    pub magnitude_weight: T,
    /// The phase's weights, in the square of those units. Their spacing serves the magnitude too.
    pub weights: Weights<T>,
    /// When to stop. The error is an estimate of the distance from a local minimiser.
    pub stopping: Stopping<T>,
    /// The solver.
    pub method: NonlinearMethod<T>,
}

impl<T: Real> PhaseSettings<T> {
    /// These weights, the default stopping rule and the exact variant.
    pub fn new(magnitude_weight: T, weights: Weights<T>) -> Self {
        Self {
            magnitude_weight,
            weights,
            stopping: Stopping::default(),
            method: NonlinearMethod::new(Variant::Exact),
        }
    }

    builders! {
        with_stopping(stopping: Stopping<T>),
        with_method(method: NonlinearMethod<T>),
    }
}

/// Reconstructs magnitude and phase from undersampled k-space.
///
/// Differences of the phase take the shorter way round the circle, so a wrap costs nothing and
/// leaves no mark. The error that it reports is an estimate, for the complex image.
///
/// ```
/// use larmor_kernel::problem::*;
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: PhasePlan = PhasePlan::new(Shape::plane(4, 4), 1, Regulariser::Tgv);
/// let (mut workspace, mut output) = ([0.0; PLAN.workspace_len(1)], [0.0; PLAN.image_len()]);
/// let (mut kspace, mask) = ([[0.0f32; 2]; 16], [1; 16]);
/// kspace[2 * 4 + 2] = [0.0, 4.0]; // the constant i
///
/// let scan = Scan::new(PLAN.shape, 1, kspace.as_flattened(), &mask)?;
/// let settings = PhaseSettings::new(0.01, Weights::new(0.01, 0.02));
/// let mut solver =
///     Phase::new(PLAN, settings, &scan, &[], &mut output, &mut workspace, Engine::serial())?;
/// solver.run();
/// let (magnitude, phase) = solver.image().split_at(16);
/// assert!((magnitude[5] - 1.0).abs() < 1e-3 && (phase[5] - 1.5708).abs() < 1e-3);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Phase<'a, T> {
    plan: PhasePlan,
    model: Model<'a, T, Cartesian<'a, T>>,
    driver: NonlinearDriver<T>,
    output: &'a mut [T],
}

impl<'a, T: Real> Phase<'a, T> {
    constructors! {
        /// Starts from the back-projection of `scan` through `maps`, which may be empty for one coil.
        /// The scan is not kept. The workspace may hold anything.
        ///
        /// # Errors
        /// If a slice has the wrong length, a setting is out of range, the data is not finite, the maps
        /// are all zero, the mask is not of the plan's kind, or the plan has no regulariser.
        pub fn new, new_in(
            plan: PhasePlan,
            settings: PhaseSettings<T>,
            scan: &Scan<'_, T>,
            maps: &'a [T],
            output: &'a mut [T],
            workspace: &'a mut [T],
            engine: Engine<'a>,
        ) {
            prepare: Self::prepare(plan, settings, maps, output, workspace, engine),
            start: |solver| solver.next_frame(scan),
        }
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    pub(crate) fn prepare(
        plan: PhasePlan,
        settings: PhaseSettings<T>,
        maps: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        check_len("output", output, plan.image_len())?;
        require(
            plan.regulariser != Regulariser::None,
            "the phase's regulariser",
            "TV or TGV",
        )?;
        let [for_data, for_model, unit_map] = plan.layout(engine.workers()).carve(workspace)?;
        unit_map.as_chunks_mut().0.fill([T::ONE, T::ZERO]);
        let maps = if maps.is_empty() { unit_map } else { maps };
        let maps = Coils::checked(plan.shape, plan.coils, 1, maps, engine)?;
        let data = SenseOperator::cartesian(&plan.encoding(), maps, for_data, engine)?;
        Ok(Self {
            plan,
            model: Model::new(&plan, &settings, data, for_model, engine)?,
            driver: NonlinearDriver::new(settings.method, settings.stopping)?,
            output,
        })
    }

    /// Begins a run on the next frame, whose mask may differ. It starts afresh, since the last
    /// frame's phase might lead to another local minimiser.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the scan. Nothing has changed then.
    pub fn next_frame(&mut self, scan: &Scan<'_, T>) -> Result<(), Error> {
        self.plan.encoding().check(scan)?;
        self.model.take_frame(scan)?;
        self.driver.start(&mut self.model);
        Ok(())
    }

    /// Brings the output up to date with the iterate, and lends it: the magnitudes, and then the
    /// phases from −π to π. Both are zero where no coil sees.
    #[inline(never)]
    pub fn image(&mut self) -> &[T] {
        self.model.deliver(self.output);
        self.output
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> PhasePlan {
        self.plan
    }

    /// The objective at the iterate. It costs about an iteration, and carries the rounding error
    /// of `‖f‖²`.
    pub fn objective(&mut self) -> T {
        self.model.objective(None)
    }

    /// The objective with the misfit taken from the residual on `scan`, the present frame.
    #[inline(never)]
    pub(crate) fn objective_on(&mut self, scan: &Scan<'_, T>) -> T {
        self.model.objective(Some(scan))
    }

    /// How often the model has been linearised: for Gauss-Newton, the outer iterations.
    pub fn linearisations(&self) -> u32 {
        self.driver.linearisations()
    }
}

impl<T: Real> Solver<T> for Phase<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        self.driver.step(&mut self.model)
    }

    fn progress(&self) -> Progress<T> {
        self.driver.progress()
    }
}

/// The velocity that a phase stands for beside that of a reference scan: `venc` times their
/// difference over π. Speeds beyond `venc` alias.
pub fn velocity<T: Real>(phase: T, reference: T, venc: T) -> T {
    venc * wrapped(phase - reference) * T::of(core::f64::consts::FRAC_1_PI)
}

impl<T: Real> PhaseLevels<T> {
    /// Settings for [`Phase`] with maps of unit norm.
    ///
    /// A change of phase moves the image by the magnitude times as much, so the phase's weights
    /// are the magnitude's times that.
    pub fn settings(&self) -> PhaseSettings<T> {
        let for_image = self.scan.weights().map_or(T::ZERO, |weights| weights.alpha);
        let for_image = larger(for_image, T::of(1e-5) * self.magnitude);
        let phase = Weights::from_alpha(T::of(3.0) * for_image * self.magnitude, self.scan.axes);
        PhaseSettings::new(T::of(1.7) * for_image, phase)
    }
}
