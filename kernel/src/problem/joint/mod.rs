//! Image and coil maps together, by the linearised Bregman iteration (Benning et al., section 5.1).

mod cosines;
mod energy;
mod plan;
mod stopping;

pub use plan::{JointPlan, JointSettings};

use energy::JointEnergy;
use stopping::{Plateau, noise_share};

use super::{Scan, TotalVariation, Weights};
use crate::base::{
    Engine, Error, Real, check_len, constructors, fraction, join_channels, require,
    require_non_negative, require_positive,
};
use crate::encoding::{Fourier, Trajectory};
use crate::prox::WeightedNorm;
use crate::solver::{Block, BregmanSettings, Descent, Energy, Progress, Solver, Status, Update};

/// The weight of the image's TV, for data of magnitude 1. A larger one gives a slightly better best iterate, but later.
const VARIATION_WEIGHT: f64 = 2.0;

const INNER_ITERATIONS: u32 = 5;
const INERTIA: f64 = 0.9;

/// Reconstructs an image and its coil maps from undersampled k-space, with no calibration.
///
/// It descends `½ Σⱼ ‖M F (bⱼ u) − fⱼ‖²` along a path that TV on `u` and the maps' cosine coefficients
/// steer from coarse to fine, and stops where only noise is left to fit. Along a trajectory the
/// norm has the samples' density weights, without which the path would take a hundred times as long.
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
    energy: JointEnergy<'a, T, Fourier<'a, T>>,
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
            prepare: Self::prepare(plan, settings, scan.trajectory, output, workspace, engine),
            start: |solver| solver.next_frame(scan),
        }
    }

    /// The solver, before it has seen any samples.
    #[inline(always)]
    pub(crate) fn prepare(
        plan: JointPlan,
        settings: JointSettings<T>,
        trajectory: Option<&Trajectory<'_, T>>,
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
        cosines::set_thresholds(plan.shape, strength, thresholds);
        let weights = Weights::new(T::of(VARIATION_WEIGHT) * strength, T::ZERO)
            .with_spacing(settings.spacing);
        let (shape, grid) = (plan.shape, &plan.encoding());
        let encoding = Fourier::maker(grid, trajectory, tables, engine);
        let iteration = BregmanSettings::new(settings.stopping).with_inertia(T::of(INERTIA));
        Ok(Self {
            plan,
            settings,
            energy: JointEnergy::new(grid.dimensions(), encoding, energy, engine)?,
            variation: TotalVariation::new(shape, 2, weights, INNER_ITERATIONS, variation, engine)?,
            thresholds,
            descent: Descent::new(iteration, x, descent, engine.lanes())?,
            plateau: Plateau::new(T::ONE, T::ONE),
            level: T::ONE,
            output,
        })
    }

    /// Begins a run on the next frame, whose mask may differ. It starts afresh, since the path does
    /// the regularising.
    ///
    /// # Errors
    /// As [`new`](Self::new) for the scan. Nothing has changed then.
    #[inline(never)]
    pub fn next_frame(&mut self, scan: &Scan<'_, T>) -> Result<(), Error> {
        self.plan.encoding().check(scan)?;
        let (level, samples, repeats) = self.energy.take_frame(scan);
        self.level = level;
        let (shape, coils) = (self.plan.shape, self.plan.coils);
        let (coefficients, image) = self.descent.x.split_at_mut(self.plan.coefficients_len());
        coefficients.fill(T::ZERO);
        for map in coefficients.chunks_exact_mut(cosines::coefficients_len(shape)) {
            map[0] = (T::of_count(shape.points()) / T::of_count(coils)).sqrt();
        }
        for (line, values) in image.chunks_exact_mut(shape.width()).enumerate() {
            values.fill(if line % 2 == 0 { T::ONE } else { T::ZERO });
        }
        let samples = coils * samples;
        let noise = self.settings.noise / (self.level * repeats.sqrt());
        let redundancy = T::of_count(samples) / T::of_count(shape.points());
        let (settings, share) = (self.descent.settings, noise_share(redundancy));
        self.descent.settings = settings.with_discrepancy(noise, 2 * samples, share);
        self.plateau = Plateau::new(redundancy, self.settings.strength);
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
        let points = self.output.as_chunks_mut::<2>().0.iter_mut();
        for (point, square) in points.zip(&*self.energy.squares) {
            *point = point.map(|part| part * square.sqrt() * self.level);
        }
        self.output
    }

    /// Writes the maps, `[coil][point]`, complex, with a root sum of squares of 1.
    ///
    /// # Errors
    /// If `maps` has another length.
    #[inline(never)]
    pub fn maps(&mut self, maps: &mut [T]) -> Result<(), Error> {
        check_len("maps", maps, self.plan.maps_len())?;
        self.energy.sum_squares_of_maps();
        join_channels(self.plan.shape.width(), 2, self.energy.maps, maps);
        let points = maps.as_chunks_mut::<2>().0.iter_mut();
        for (point, square) in points.zip(self.energy.squares.iter().cycle()) {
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
        let status = self.with_blocks(|descent, energy, blocks| descent.step(energy, blocks));
        let (iterations, energy) = (self.progress().iterations, self.descent.energy);
        let may_stop = status == Status::Running && self.settings.stopping.tolerance > T::ZERO;
        if may_stop && self.plateau.is_reached(iterations, energy) {
            self.descent.end(Status::Stalled);
        }
        self.progress().status
    }

    fn progress(&self) -> Progress<T> {
        self.descent.progress()
    }
}
