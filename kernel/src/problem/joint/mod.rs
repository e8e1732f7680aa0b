//! Image and coil maps together, by the linearised Bregman iteration (Benning et al., section 5.1).

mod cosines;
mod energy;
mod stopping;

use energy::JointEnergy;
use stopping::{Plateau, noise_share};

use super::{MaskKind, Scan, TotalVariation, Weights};
use crate::base::{
    Engine, Error, Layout, Real, Shape, builders, check_len, constructors, fraction, join_channels,
    product, require, require_non_negative, require_positive, smaller,
};
use crate::encoding::cartesian::{Cartesian, CartesianPlan};
use crate::prox::WeightedNorm;
use crate::solver::{
    Block, BregmanSettings, Descent, Energy, Progress, Solver, Status, Stopping, Update,
};

/// The weight of the image's TV, and of the maps' cosines by their order, for data of magnitude 1.
/// Larger ones give a slightly better best iterate, but later.
const VARIATION_WEIGHT: f64 = 2.0;
const COSINE_WEIGHTS: [f64; 2] = [0.02, 0.012];
const INNER_ITERATIONS: u32 = 5;
const INERTIA: f64 = 0.9;

/// Everything that the size of a [`Joint`] workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JointPlan {
    /// The axes of the image, and of each coil's k-space.
    pub shape: Shape,
    /// The number of coils.
    pub coils: usize,
    /// What the masks may look like.
    pub mask_kind: MaskKind,
}

impl JointPlan {
    /// For any mask.
    pub const fn new(shape: Shape, coils: usize) -> Self {
        Self {
            shape,
            coils,
            mask_kind: MaskKind::Points,
        }
    }

    builders! { with_mask_kind(mask_kind: MaskKind) }

    /// The scalars in a frame of k-space, `[coil][point]`, complex.
    pub const fn kspace_len(&self) -> usize {
        product([self.coils, self.image_len()])
    }

    /// The scalars in the maps, `[coil][point]`, complex.
    pub const fn maps_len(&self) -> usize {
        self.kspace_len()
    }

    /// The scalars in the output, which is complex.
    pub const fn image_len(&self) -> usize {
        product([2, self.shape.points()])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    const fn coefficients_len(&self) -> usize {
        product([self.coils, cosines::coefficients_len(self.shape)])
    }

    const fn encoding(&self) -> CartesianPlan {
        CartesianPlan::new(self.shape, self.coils, self.mask_kind)
    }

    const fn layout(&self, workers: usize) -> Layout<6> {
        let unknowns = self.coefficients_len().saturating_add(self.image_len());
        Layout([
            Cartesian::<f32>::workspace_len(&self.encoding()),
            energy::layout(&self.encoding().dimensions(), workers).len(),
            TotalVariation::<f32>::workspace_len(self.shape, 2, workers),
            cosines::coefficients_len(self.shape) / 2,
            unknowns,
            Descent::<f32>::workspace_len(unknowns),
        ])
    }
}

/// The choices that do not affect the size of a [`Joint`] workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointSettings<T> {
    /// The standard deviation of the noise in a real or imaginary part of a sample.
    pub noise: T,
    /// How slowly detail is let in, as a multiple of the usual. 0 is gradient descent.
    pub strength: T,
    /// The distance between points along each axis, slowest first.
    pub spacing: [T; 3],
    /// The ends other than the noise. The error is the length of the last step, relative to the
    /// iterate's. With a tolerance of 0, a plateau of the energy does not end the run either.
    pub stopping: Stopping<T>,
}

impl<T: Real> JointSettings<T> {
    /// For this noise, such as [`ScanLevels::noise`](super::calibration::ScanLevels::noise).
    pub fn new(noise: T) -> Self {
        Self {
            noise,
            strength: T::ONE,
            spacing: [T::ONE; 3],
            stopping: Stopping::new(T::of(1e-3), 10_000),
        }
    }

    builders! {
        with_strength(strength: T),
        with_spacing(spacing: [T; 3]),
        with_stopping(stopping: Stopping<T>),
    }
}

/// Reconstructs an image and its coil maps from undersampled k-space, with no calibration.
///
/// It descends `½ Σⱼ ‖M F (bⱼ u) − fⱼ‖²` along a path that TV on `u` and the maps' cosine coefficients
/// steer from coarse to fine, and stops where only noise is left to fit.
///
/// ```
/// use larmor_kernel::problem::{Joint, JointPlan, JointSettings, Scan};
/// use larmor_kernel::solver::Solver;
/// use larmor_kernel::{Engine, Shape};
///
/// const PLAN: JointPlan = JointPlan::new(Shape::plane(4, 4), 2);
/// let (mut workspace, mut image) = ([0.0; PLAN.workspace_len(1)], [0.0; PLAN.image_len()]);
/// let (mut kspace, mask) = ([[0.0f32; 2]; 32], [1; 16]);
/// (kspace[10], kspace[16 + 10]) = ([12.0, 0.0], [0.0, 16.0]); // the constants 3 and 4i
///
/// let scan = Scan::new(PLAN.shape, 2, kspace.as_flattened(), &mask)?;
/// let settings = JointSettings::new(1e-3);
/// let mut joint = Joint::new(PLAN, settings, &scan, &mut image, &mut workspace, Engine::serial())?;
/// joint.run();
/// assert!((joint.image()[0] - 5.0).abs() < 1e-2);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Joint<'a, T> {
    plan: JointPlan,
    settings: JointSettings<T>,
    energy: JointEnergy<'a, T, Cartesian<'a, T>>,
    variation: TotalVariation<'a, T>,
    thresholds: &'a [T],
    descent: Descent<'a, T>,
    plateau: Plateau<T>,
    /// What the data was divided by.
    level: T,
    output: &'a mut [T],
}

impl<'a, T: Real> Joint<'a, T> {
    constructors! {
        /// Starts from a constant image and constant maps. The scan is not kept. The workspace may hold
        /// anything.
        ///
        /// # Errors
        /// If a slice has the wrong length, a setting is out of range, or the scan is not as planned.
        pub fn new, new_in(
            plan: JointPlan,
            settings: JointSettings<T>,
            scan: &Scan<'_, T>,
            output: &'a mut [T],
            workspace: &'a mut [T],
            engine: Engine<'a>,
        ) {
            prepare: Self::prepare(plan, settings, output, workspace, engine),
            start: |solver| solver.next_frame(scan),
        }
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    pub(crate) fn prepare(
        plan: JointPlan,
        settings: JointSettings<T>,
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.shape.check()?;
        require(plan.coils > 0, "coils", "at least 1")?;
        check_len("output", output, plan.image_len())?;
        require_non_negative("noise", settings.noise)?;
        require_non_negative("strength", settings.strength)?;
        let [tables, energy, variation, thresholds, x, descent] =
            plan.layout(engine.workers()).carve(workspace)?;
        let strength = if settings.strength > T::ZERO {
            settings.strength
        } else {
            T::ONE
        };
        require_positive("strength", strength * strength)?;
        set_thresholds(plan.shape, strength, thresholds);
        let weights = Weights::new(T::of(VARIATION_WEIGHT) * strength, T::ZERO)
            .with_spacing(settings.spacing);
        let grid = &plan.encoding();
        let encoding = Cartesian::maker(grid, tables, engine);
        Ok(Self {
            plan,
            settings,
            energy: JointEnergy::new(grid.dimensions(), encoding, energy, engine)?,
            variation: TotalVariation::new(
                plan.shape,
                2,
                weights,
                INNER_ITERATIONS,
                variation,
                engine,
            )?,
            thresholds,
            descent: Descent::new(
                BregmanSettings::new(settings.stopping).with_inertia(T::of(INERTIA)),
                x,
                descent,
                engine.lanes(),
            )?,
            plateau: Plateau::new(T::ONE, 0),
            level: T::ONE,
            output,
        })
    }

    /// Begins a run on the next frame, whose mask may differ. It starts afresh, since the path does
    /// the regularising.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the scan. Nothing has changed then.
    pub fn next_frame(&mut self, scan: &Scan<'_, T>) -> Result<(), Error> {
        self.plan.encoding().check(scan)?;
        self.level = self.energy.take_frame(scan);
        let (shape, coils) = (self.plan.shape, self.plan.coils);
        let (coefficients, image) = self.descent.x.split_at_mut(self.plan.coefficients_len());
        coefficients.fill(T::ZERO);
        for map in coefficients.chunks_exact_mut(cosines::coefficients_len(shape)) {
            map[0] = (T::of_count(shape.points()) / T::of_count(coils)).sqrt();
        }
        for (line, values) in image.chunks_exact_mut(shape.width()).enumerate() {
            values.fill(if line % 2 == 0 { T::ONE } else { T::ZERO });
        }
        let samples = coils * scan.sampled().count();
        let noise = self.settings.noise / self.level;
        let redundancy = T::of_count(samples) / T::of_count(shape.points());
        self.descent.settings =
            self.descent
                .settings
                .with_discrepancy(noise, 2 * samples, noise_share(redundancy));
        let slowness = smaller(self.settings.strength, T::of(1e6)).sqrt();
        self.plateau = Plateau::new(
            redundancy,
            (T::of(20.0) * slowness).to_u32().unwrap_or(0).max(20),
        );
        self.variation.reset();
        self.with_blocks(|descent, energy, blocks| descent.start(energy, blocks))
    }

    fn with_blocks<R>(
        &mut self,
        work: impl FnOnce(&mut Descent<'a, T>, &mut dyn Energy<T>, &mut [Block<'_, T>]) -> R,
    ) -> R {
        let mut smoothness = WeightedNorm(self.thresholds);
        let [on_maps, on_image] = match self.settings.strength > T::ZERO {
            true => [
                Update::Bregman(&mut smoothness),
                Update::Bregman(&mut self.variation),
            ],
            false => [Update::Gradient, Update::Gradient],
        };
        let mut blocks = [
            Block::new(self.plan.coefficients_len(), on_maps, T::ONE),
            Block::new(self.plan.image_len(), on_image, T::ONE),
        ];
        work(&mut self.descent, &mut self.energy, &mut blocks)
    }

    /// Brings the output up to date with the iterate, and lends it. Only the product of image and
    /// maps is determined, so this is the image that goes with [`maps`](Self::maps) of unit norm.
    #[inline(never)]
    pub fn image(&mut self) -> &[T] {
        self.energy.sum_squares_of_maps();
        let image = &self.descent.x[self.plan.coefficients_len()..];
        join_channels(self.plan.shape.width(), 2, image, self.output);
        for (point, square) in self
            .output
            .as_chunks_mut::<2>()
            .0
            .iter_mut()
            .zip(&*self.energy.squares)
        {
            *point = point.map(|part| part * square.sqrt() * self.level);
        }
        self.output
    }

    /// Writes the maps, `[coil][point]`, complex, with a root sum of squares of 1.
    ///
    /// # Errors
    /// If `maps` has another length.
    pub fn maps(&mut self, maps: &mut [T]) -> Result<(), Error> {
        check_len("maps", maps, self.plan.maps_len())?;
        self.energy.sum_squares_of_maps();
        join_channels(self.plan.shape.width(), 2, self.energy.maps, maps);
        for (point, square) in maps
            .as_chunks_mut::<2>()
            .0
            .iter_mut()
            .zip(self.energy.squares.iter().cycle())
        {
            *point = point.map(|part| fraction(part, square.sqrt()));
        }
        Ok(())
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> JointPlan {
        self.plan
    }

    /// The weight of the image's TV, in the units of the data.
    pub fn variation_weight(&self) -> T {
        T::of(VARIATION_WEIGHT) * self.settings.strength * self.level
    }

    /// The energy `½ Σⱼ ‖M F (bⱼ u) − fⱼ‖²` at the iterate.
    pub fn objective(&mut self) -> T {
        self.descent.energy * self.level * self.level
    }
}

impl<T: Real> Solver<T> for Joint<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        if self.with_blocks(|descent, energy, blocks| descent.step(energy, blocks))
            == Status::Running
            && self.settings.stopping.tolerance > T::ZERO
            && self
                .plateau
                .is_reached(self.progress().iterations, self.descent.energy)
        {
            self.descent.end(Status::Converged);
        }
        self.progress().status
    }

    fn progress(&self) -> Progress<T> {
        self.descent.progress()
    }
}

/// The weight of each cosine. As in the paper, the first two along each axis are free.
fn set_thresholds<T: Real>(shape: Shape, strength: T, thresholds: &mut [T]) {
    let [_, y, x] = cosines::orders(shape);
    // A coefficient of a given map grows with the root of the number of points.
    let unit = strength * T::of_count(shape.points()).sqrt();
    for (index, threshold) in thresholds.iter_mut().enumerate() {
        let orders = [index / (y * x), index / x % y, index % x];
        let squared = T::of_count(orders.iter().map(|order| order * order).sum());
        *threshold = match orders.iter().all(|&order| order < 2) {
            true => T::ZERO,
            false => unit * (T::of(COSINE_WEIGHTS[0]) + T::of(COSINE_WEIGHTS[1]) * squared),
        };
    }
}
