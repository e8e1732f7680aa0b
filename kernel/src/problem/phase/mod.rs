//! Magnitude and phase, each with its own regulariser (Valkonen 2014, section 5.1):
//! `min over r ≥ 0 and φ of ½‖M F S (r·e^{iφ}) − f‖² + α_r TV(r) + R(φ)`.

mod model;
mod plan;
mod polar;
mod start;

pub use plan::{PhasePlan, PhaseSettings};

use model::Model;
use polar::wrapped;

use crate::base::{Engine, Error, Real, check_len, constructors, require};
use crate::encoding::{Fourier, Scan, SenseOperator, Trajectory};
use crate::operator::CoilMaps;
use crate::prior::variation::Regulariser;
use crate::solver::{NonlinearDriver, Progress, Solver, Status};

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
    model: Model<'a, T, Fourier<'a, T>>,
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
            prepare: Self::prepare(plan, settings, (maps, scan.trajectory), output, workspace, engine),
            start: |solver| solver.next_frame(scan),
        }
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    pub(crate) fn prepare(
        plan: PhasePlan,
        settings: PhaseSettings<T>,
        (maps, trajectory): (&'a [T], Option<&Trajectory<'_, T>>),
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        check_len("output", output, plan.image_len())?;
        let is_regularised = plan.regulariser != Regulariser::None;
        require(is_regularised, "the phase's regulariser", "TV or TGV")?;
        let [for_data, for_model, unit_map] = plan.layout(engine.workers()).carve(workspace)?;
        unit_map.as_chunks_mut().0.fill([T::ONE, T::ZERO]);
        let maps = if maps.is_empty() { unit_map } else { maps };
        let maps = CoilMaps::checked(plan.shape, (plan.coils, 1), maps, engine)?;
        Ok(Self {
            plan,
            driver: NonlinearDriver::new(settings.method, settings.stopping)?,
            model: Model::new(
                &plan,
                &settings,
                || SenseOperator::planned(&plan.encoding(), trajectory, maps, for_data, engine),
                for_model,
                engine,
            )?,
            output,
        })
    }

    /// Begins a run on the next frame, whose mask may differ. It starts afresh, since the last
    /// frame's phase might lead to another local minimiser.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the scan. Nothing has changed then.
    #[inline(never)]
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
