//! Diffusion tensors, fitted straight to the signals (Valkonen 2014, section 5.2):
//! `min over D ⪰ 0 and s₀ of ½ Σ (m(s₀·exp(−b·gᵀDg)) − s)² + R(b_max·D)`, where `m` is the mean of
//! a magnitude in noise.

mod field;
mod model;
mod plan;
mod update;

pub use plan::{DtiPlan, DtiSettings};

use field::Field;
use model::{Coupling, Model};

use crate::base::{Engine, Error, Real, check_len, require, require_non_negative};
use crate::prior::variation::Regulariser;
use crate::signal::diffusion::DiffusionScan;
use crate::solver::{NonlinearDriver, Progress, Solver, Status};

/// Fits a field of positive semi-definite diffusion tensors to a [`DiffusionScan`].
///
/// The regulariser acts on the tensors times the largest b, in the Frobenius norm, so its weights
/// are in squared units of the signals.
///
/// ```
/// use larmor_kernel::problem::*;
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// let h = 0.5f32.sqrt();
/// let directions = [[0.; 3], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.], [h, h, 0.], [h, 0., h], [0., h, h]];
/// let gradients = directions.map(|[x, y, z]| [x, y, z, 1000.0]);
/// let signals = [100.0, 20.0, 70.0, 70.0, 37.4, 37.4, 70.0].map(|value| [value; 3]);
///
/// const PLAN: DtiPlan = DtiPlan::new(Shape::line(3), 7, Regulariser::Tgv);
/// let (mut workspace, mut tensors) = ([0.0; PLAN.workspace_len(1)], [0.0; PLAN.image_len()]);
/// let scan = DiffusionScan::new(PLAN.shape, signals.as_flattened(), &gradients, &[])?;
/// let settings = DtiSettings::new(Weights::new(50.0, 100.0)).with_noise(1.0);
/// let mut dti = Dti::new(PLAN, settings, &scan, &mut tensors, &mut workspace, Engine::serial())?;
/// dti.run();
/// assert!((dti.image()[0] - 1.61e-3).abs() < 0.01e-3);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Dti<'a, T> {
    plan: DtiPlan,
    field: Field<'a, T>,
    /// Absent where the voxel-wise fit is the result.
    run: Option<(Coupling<'a, T>, NonlinearDriver<T>)>,
    output: &'a mut [T],
}

impl<'a, T: Real> Dti<'a, T> {
    /// Fits each voxel on its own, which without a regulariser is all that there is to do.
    ///
    /// The scan's slices are read at every step. The workspace may hold anything.
    ///
    /// # Errors
    /// If the scan is not that of the plan, a slice has the wrong length, or a setting is out of range.
    #[cfg_attr(target_os = "none", inline(always))]
    #[cfg_attr(not(target_os = "none"), inline(never))]
    pub fn new(
        plan: DtiPlan,
        settings: DtiSettings<T>,
        scan: &DiffusionScan<'a, T>,
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let is_planned = (scan.shape, scan.gradients.len()) == (plan.shape, plan.volumes);
        require(is_planned, "the scan", "of the plan's shape and volumes")?;
        require_non_negative("the noise level", settings.noise)?;
        check_len("output", output, plan.image_len())?;
        let [for_field @ .., rest] = plan.layout(engine.workers()).carve(workspace)?;
        let geometry = plan.geometry(engine.workers());
        let mut field = Field::fit(*scan, settings.noise, geometry, for_field, engine);
        let mut run = None;
        if plan.regulariser != Regulariser::None && field.fitted > 0 {
            let (weights, mut method) = (settings.weights, settings.method);
            method.inner_gap *= field.unit * field.unit;
            let mut driver = NonlinearDriver::new(method, settings.stopping)?;
            let mut coupling = Coupling::new(&field, weights, method.variant, rest)?;
            driver.start(&mut Model {
                field: &mut field,
                coupling: &mut coupling,
            });
            run = Some((coupling, driver));
        }
        Ok(Self {
            plan,
            field,
            run,
            output,
        })
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> DtiPlan {
        self.plan
    }

    /// Brings the output up to date with the iterate, and lends it.
    ///
    /// Each voxel has xx, xy, xz, yy, yz and zz, along the gradients' axes and in inverse units of
    /// b. They are zero outside the mask, and where too many samples are missing for a fit.
    #[inline(never)]
    pub fn image(&mut self) -> &[T] {
        self.field.deliver(self.output);
        self.output
    }

    /// The objective at the iterate. It costs several iterations.
    #[inline(never)]
    pub fn objective(&mut self) -> T {
        let (field, run) = (&self.field, self.run.as_mut());
        let penalty = run.map_or(T::ZERO, |run| run.0.penalty(field.tensors));
        field.misfit() + penalty / field.unit / field.unit
    }

    /// How often the model has been linearised: Gauss-Newton's outer iterations.
    pub fn linearisations(&self) -> u32 {
        self.run.as_ref().map_or(0, |run| run.1.linearisations())
    }
}

impl<T: Real> Solver<T> for Dti<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        let field = &mut self.field;
        match &mut self.run {
            Some((coupling, driver)) => driver.step(&mut Model { field, coupling }),
            None => Status::Converged,
        }
    }

    fn progress(&self) -> Progress<T> {
        self.run
            .as_ref()
            .map_or(Progress::SOLVED, |run| run.1.progress())
    }
}
