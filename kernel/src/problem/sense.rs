//! SENSE: `min over u of ½‖E S u − f‖² + R(u)`, on the grid or along a trajectory.

use super::convex::convex_problem;
use super::{Scan, Settings};
use crate::base::{
    Engine, Error, Layout, Real, Shape, builders, check_data_scale, check_len, constructors,
    join_channels, product,
};
use crate::encoding::cartesian::{CartesianPlan, MaskKind};
use crate::encoding::trajectory::Purpose;
use crate::encoding::{Fourier, FourierPlan, Sampled, SenseOperator, Trajectory};
use crate::linalg::SymmetricOperator;
use crate::linalg::dense::rescale;
use crate::operator::{CoilMaps, DataTerm};
use crate::prior::variation::{Geometry, Regulariser};
use crate::solver::convex::{Convex, Method};

/// Everything that the size of a [`Sense`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SensePlan {
    /// The axes of the image, and of each coil's k-space.
    pub shape: Shape,
    /// The number of coils.
    pub coils: usize,
    /// The number of sets of coil maps. Each has its own image.
    pub map_sets: usize,
    /// What the masks may look like. The two kinds agree to rounding, not to the bit.
    pub mask_kind: MaskKind,
    /// Along a [`Trajectory`](crate::problem::Trajectory), the samples of a coil in a frame. On the grid it is 0.
    pub samples: usize,
    /// The regulariser. With none, the solver is conjugate gradients.
    pub regulariser: Regulariser,
    /// The solver.
    pub method: Method,
    /// Whether a pipeline gives it coarse maps.
    pub(crate) coarse_maps: bool,
}

impl SensePlan {
    /// One set of maps, and any mask.
    pub const fn new(shape: Shape, coils: usize, regulariser: Regulariser) -> Self {
        Self {
            shape,
            coils,
            map_sets: 1,
            mask_kind: MaskKind::Points,
            samples: 0,
            regulariser,
            method: Method::Auto,
            coarse_maps: false,
        }
    }

    builders! { with_map_sets(map_sets: usize), with_mask_kind(mask_kind: MaskKind), with_samples(samples: usize), with_method(method: Method) }

    /// The scalars in a frame of k-space, `[coil][point]`, complex.
    pub const fn kspace_len(&self) -> usize {
        self.encoding().kspace_len()
    }

    /// The scalars in the maps, `[set][coil][point]`, complex.
    pub const fn maps_len(&self) -> usize {
        product([self.map_sets, self.coils, self.shape.points(), 2])
    }

    /// The scalars in the output, `[point][set]`, complex.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.map_sets, 2])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    pub(crate) const fn encoding(&self) -> FourierPlan {
        FourierPlan {
            grid: CartesianPlan {
                map_sets: self.map_sets,
                coarse_maps: self.coarse_maps,
                ..CartesianPlan::new(self.shape, self.coils, self.mask_kind)
            },
            samples: self.samples,
            purpose: Purpose::Preconditioned,
        }
    }

    const fn geometry(&self, workers: usize) -> Geometry {
        Geometry::new(
            self.shape,
            product([2, self.map_sets]),
            self.regulariser,
            workers,
        )
    }

    const fn layout(&self, workers: usize) -> Layout<2> {
        Layout([
            SenseOperator::<f32, _>::workspace_len(&self.encoding(), workers),
            Convex::<f32>::workspace_len(&self.geometry(workers), self.method),
        ])
    }
}

/// Reconstructs an image from undersampled k-space and coil maps.
///
/// The error that it reports is an estimate from the primal and dual residuals.
///
/// ```
/// use larmor_kernel::problem::{Regulariser, Scan, Sense, SensePlan, Settings, Weights};
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: SensePlan = SensePlan::new(Shape::plane(4, 4), 1, Regulariser::Tv);
/// let mut workspace = [0.0; PLAN.workspace_len(1)];
/// let (maps, mut image) = ([[1.0, 0.0f32]; 16], [0.0; PLAN.image_len()]);
/// let (mut kspace, mut mask) = ([[0.0; 2]; 16], [0; 16]);
/// (kspace[2 * 4 + 2], mask[2 * 4 + 2]) = ([4.0, 0.0], 1); // only the centre is sampled
///
/// let scan = Scan::new(PLAN.shape, 1, kspace.as_flattened(), &mask)?;
/// let (settings, engine) = (Settings::new(Weights::new(0.01, 0.0)), Engine::serial());
/// let mut sense =
///     Sense::new(PLAN, settings, &scan, maps.as_flattened(), &mut image, &mut workspace, engine)?;
/// sense.run();
/// assert!((sense.image()[0] - 1.0).abs() < 1e-3);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Sense<'a, T> {
    plan: SensePlan,
    data: SenseOperator<'a, T, Fourier<'a, T>>,
    convex: Convex<'a, T>,
    output: &'a mut [T],
}

convex_problem!(Sense, SensePlan);

impl<'a, T: Real> Sense<'a, T> {
    constructors! {
        /// Starts from the back-projection of `scan` through `maps`, which are used as given. The scan
        /// is not kept, so its memory is free for the next frame. The workspace may hold anything.
        ///
        /// # Errors
        /// If a slice has the wrong length, a setting is out of range, the data is not finite, the maps
        /// are all zero, the mask is not of the plan's kind, or the method does not suit the problem.
        pub fn new, new_in(
            plan: SensePlan,
            settings: Settings<T>,
            scan: &Scan<'_, T>,
            maps: &'a [T],
            output: &'a mut [T],
            workspace: &'a mut [T],
            engine: Engine<'a>,
        ) {
            let maps = CoilMaps::checked(plan.shape, (plan.coils, plan.map_sets), maps, engine)?;
            let output = check_len("output", output, plan.image_len()).map(|()| output)?;
            prepare: Self::prepare(plan, settings, (&maps, scan.trajectory), output, workspace, engine),
            start: |solver| solver.take_frame(scan, false),
        }
    }

    /// The solver, before it has seen any samples. Without an output, only its [`iterate`](Self::iterate) is read.
    #[inline(always)]
    pub(crate) fn prepare(
        plan: SensePlan,
        settings: Settings<T>,
        (maps, trajectory): (&(CoilMaps<'a, T>, T), Option<&Trajectory<'_, T>>),
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let [for_data, for_solver] = plan.layout(engine.workers()).carve(workspace)?;
        let data = SenseOperator::planned(&plan.encoding(), trajectory, *maps, for_data, engine)?;
        let geometry = &plan.geometry(engine.workers());
        let mut convex = Convex::new(
            geometry,
            plan.method,
            &settings,
            data.norm,
            for_solver,
            engine,
        )?;
        data.mark_seen(convex.fit().0.seen);
        Ok(Self {
            plan,
            data,
            convex,
            output,
        })
    }

    /// Adds `(weight/2)‖Im u‖²`, before the first frame.
    pub(crate) fn penalise_imaginary_part(&mut self, weight: T) {
        if weight > T::ZERO {
            self.data.penalise_imaginary_part(weight);
            let fit = self.convex.fit().0;
            fit.norm = (fit.norm * fit.norm + weight).sqrt();
        }
    }

    /// Begins a run on the next frame, starting from the present result. The mask may differ, and so may the points of a trajectory.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the scan. Nothing has changed then.
    pub fn next_frame(&mut self, scan: &Scan<'_, T>) -> Result<(), Error> {
        self.take_frame(scan, true)
    }

    #[inline(never)]
    pub(crate) fn take_frame(&mut self, scan: &Scan<'_, T>, warm: bool) -> Result<(), Error> {
        self.plan.encoding().check(scan)?;
        let (fit, scratch) = self.convex.fit();
        check_data_scale(scan.peak, fit.norm)?;
        fit.energy = self.data.take_frame(scan, fit.back_projection, scratch);
        if let Some(norm) = self.data.preconditioned_norm() {
            if let (false, Some(image)) = (warm, self.data.precondition(fit.back_projection)) {
                fit.image.copy_from_slice(image);
                rescale(fit.image, T::ONE / (norm * norm));
            }
            self.convex.set_norm(self.data.norm);
        } else if !warm {
            fit.guess_back_projection();
        }
        self.convex.start(&mut self.data, warm)
    }

    /// Begins the first run from `Aᴴf` and `‖f‖²`, for samples with this mask and peak.
    pub(crate) fn take_back_projection(
        &mut self,
        (back_projection, energy): (&[T], T),
        (mask, peak): (&[u8], T),
    ) -> Result<(), Error> {
        let fit = self.convex.fit().0;
        check_data_scale(peak, fit.norm)?;
        self.data.begin_frame(
            Sampled {
                masks: mask,
                trajectory: None,
            },
            &mut [],
        );
        fit.back_projection.copy_from_slice(back_projection);
        fit.energy = energy;
        fit.guess_back_projection();
        self.convex.start(&mut self.data, false)
    }

    /// The maps, and the iterate as `[row][set][part][x]`.
    pub(crate) fn iterate(&mut self) -> (&CoilMaps<'a, T>, &[T]) {
        (&self.data.maps, self.convex.fit().0.image)
    }

    /// `‖Au − f‖²` and `‖f‖²`.
    pub(crate) fn misfit_and_energy(&mut self) -> [T; 2] {
        [
            self.convex.misfit(&mut self.data),
            self.convex.fit().0.energy,
        ]
    }

    /// The objective with the misfit taken from the residual on `scan`, the present frame.
    #[inline(never)]
    pub(crate) fn objective_on(&mut self, scan: &Scan<'_, T>) -> T {
        let (fit, scratch) = self.convex.fit();
        T::HALF * self.data.misfit(scan, fit.image, scratch) + self.convex.penalty()
    }

    /// Brings the output up to date with the iterate, and lends it.
    pub fn image(&mut self) -> &[T] {
        let image = &self.convex.fit().0.image;
        join_channels(
            self.plan.shape.width(),
            2 * self.plan.map_sets,
            image,
            self.output,
        );
        self.output
    }
}
