//! Magnitude and phase, each with its own regulariser (Valkonen 2014, section 5.1):
//! `min over r ≥ 0 and φ of ½‖M F S (r·e^{iφ}) − f‖² + α_r TV(r) + R(φ)`.

mod model;
mod polar;
mod start;

use core::mem::MaybeUninit;

use model::{Model, halves_mut};

use super::builders::builders;
use super::in_place::build_in;
use super::regulariser::{Fields, Geometry, Regulariser, Weights};
use super::sense::Normal;
use super::{MaskKind, Scan, SensePlan};
use crate::base::elementary::wrap_angle;
use crate::base::engine::Engine;
use crate::base::error::{Error, check_len, require};
use crate::base::lanes::{Lanes, Single};
use crate::base::real::{Real, larger};
use crate::base::shape::Shape;
use crate::base::vector::{blend, check_scale};
use crate::base::workspace::{Layout, product};
use crate::operator::Coils;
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
        self.encoding().kspace_len()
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

    const fn encoding(&self) -> SensePlan {
        SensePlan::new(self.shape, self.coils, self.regulariser).with_mask_kind(self.mask_kind)
    }

    const fn geometries(&self, workers: usize) -> [Geometry; 2] {
        [
            Geometry::new(self.shape, 1, Regulariser::Tv, workers),
            Geometry::new(self.shape, 1, self.regulariser, workers),
        ]
    }

    const fn images(&self) -> Layout<8> {
        Layout([self.image_len(); 8])
    }

    const fn layout(&self, workers: usize) -> Layout<5> {
        let [magnitude, phase] = self.geometries(workers);
        Layout([
            Normal::<f32>::workspace_len(self.encoding(), workers),
            Fields::<f32>::workspace_len(&magnitude),
            Fields::<f32>::workspace_len(&phase),
            self.images().len(),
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
    model: Model<'a, T>,
    driver: NonlinearDriver<T>,
    output: &'a mut [T],
}

impl<'a, T: Real> Phase<'a, T> {
    /// Starts from the back-projection of `scan` through `maps`, which may be empty for one coil.
    /// The scan is not kept. The workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting is out of range, the data is not finite, the maps
    /// are all zero, the mask is not of the plan's kind, or the plan has no regulariser.
    pub fn new(
        plan: PhasePlan,
        settings: PhaseSettings<T>,
        scan: &Scan<'_, T>,
        maps: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let mut solver = Self::prepare(plan, settings, maps, output, workspace, engine)?;
        solver.next_frame(scan)?;
        Ok(solver)
    }

    /// As [`new`](Self::new), but builds the solver in `place`, such as a static. That takes less
    /// stack than returning it.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    #[allow(clippy::too_many_arguments)]
    #[inline(always)]
    pub fn new_in<'p>(
        place: &'p mut MaybeUninit<Self>,
        plan: PhasePlan,
        settings: PhaseSettings<T>,
        scan: &Scan<'_, T>,
        maps: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<&'p mut Self, Error> {
        build_in(
            place,
            || Self::prepare(plan, settings, maps, output, workspace, engine),
            |solver| solver.next_frame(scan),
        )
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    fn prepare(
        plan: PhasePlan,
        settings: PhaseSettings<T>,
        maps: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        check_len("output", output, plan.image_len())?;
        Ok(Self {
            plan,
            model: model(&plan, &settings, maps, workspace, engine)?,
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
        let model = &mut self.model;
        self.plan.encoding().check_scan(scan)?;
        check_scale("the data times its operator", scan.peak * model.norm)?;
        check_scale("the data over its operator", scan.peak / model.norm)?;
        let (into, scratch) = (&mut *model.back_projection, &mut *model.scratch);
        model.energy = model.data.take_frame(scan.kspace, scan.mask, into, scratch);
        let gain = T::ONE / (model.norm * model.norm);
        blend(model.engine.lanes(), scratch, T::ZERO, into, gain);
        let level = start::guess(model.shape, scratch, halves_mut(model.iterate));
        model.level = if level > T::ZERO { level } else { T::ONE };
        model.pull.fill(T::ZERO);
        model.regularisers.iter_mut().for_each(Fields::clear);
        self.driver.start(model);
        Ok(())
    }

    /// Brings the output up to date with the iterate, and lends it: the magnitudes, and then the
    /// phases from −π to π. Both are zero where no coil sees.
    pub fn image(&mut self) -> &[T] {
        let (magnitude, phase) = self.model.iterate.split_at(self.model.seen.len());
        let magnitude = magnitude.iter().map(|&value| larger(T::ZERO, value));
        let values = magnitude.chain(phase.iter().copied().map(wrapped));
        let seen = self.model.seen.iter().cycle();
        for ((out, value), &seen) in self.output.iter_mut().zip(values).zip(seen) {
            *out = if seen > T::ZERO { value } else { T::ZERO };
        }
        self.output
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> PhasePlan {
        self.plan
    }

    /// The objective at the iterate. It costs about an iteration, and carries the rounding error
    /// of `‖f‖²`.
    pub fn objective(&mut self) -> T {
        self.model.objective()
    }

    /// How often the model has been linearised: for Gauss-Newton, the outer iterations.
    pub fn linearisations(&self) -> u32 {
        self.driver.linearisations()
    }
}

impl<T: Real> Solver<T> for Phase<'_, T> {
    fn step(&mut self) -> Status {
        self.driver.step(&mut self.model)
    }

    fn progress(&self) -> Progress<T> {
        self.driver.progress()
    }
}

/// The model, without data.
#[inline(always)]
fn model<'a, T: Real>(
    plan: &PhasePlan,
    settings: &PhaseSettings<T>,
    maps: &'a [T],
    workspace: &'a mut [T],
    engine: Engine<'a>,
) -> Result<Model<'a, T>, Error> {
    require(
        plan.regulariser != Regulariser::None,
        "the phase's regulariser",
        "TV or TGV",
    )?;
    let [normal, for_magnitude, for_phase, images, unit_map] =
        plan.layout(engine.workers()).carve(workspace)?;
    unit_map.as_chunks_mut().0.fill([T::ONE, T::ZERO]);
    let maps = if maps.is_empty() { unit_map } else { maps };
    let coils = Coils::new(plan.shape, plan.coils, 1, maps)?;
    let norm = coils.checked_norm(engine)?;
    let [
        iterate,
        anchor,
        ahead,
        back_projection,
        pull,
        image,
        scratch,
        marks,
    ] = plan.images().carve(images)?;
    let [seen, relevance] = halves_mut(marks);
    coils.mark_seen(engine, seen);
    let ([magnitude, phase], weights) = (plan.geometries(engine.workers()), settings.weights);
    let own = Weights::new(settings.magnitude_weight, T::ZERO).with_spacing(weights.spacing);
    Ok(Model {
        shape: plan.shape,
        engine,
        variant: settings.method.variant,
        data: Normal::new(plan.encoding(), coils, normal, engine)?,
        norm,
        energy: T::ZERO,
        level: T::ONE,
        peak: T::ONE,
        regularisers: [
            Fields::new(magnitude, own, for_magnitude, engine)?,
            Fields::new(phase, weights, for_phase, engine)?,
        ],
        iterate,
        anchor,
        ahead,
        back_projection,
        pull,
        image,
        scratch,
        seen,
        relevance,
    })
}

fn wrapped<T: Real>(angle: T) -> T {
    wrap_angle(Single::<T>::splat(angle)).first()
}

/// The velocity that a phase stands for beside that of a reference scan: `venc` times their
/// difference over π. Speeds beyond `venc` alias.
pub fn velocity<T: Real>(phase: T, reference: T, venc: T) -> T {
    venc * wrapped(phase - reference) * T::of(core::f64::consts::FRAC_1_PI)
}
