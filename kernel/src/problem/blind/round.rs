//! One round: the edges along a Bregman path, and then the kernel that fits them.

use super::constraints::{normalise, prune, recentre};
use super::energy::{Convolver, InEdges, InKernel};
use super::pyramid::{Level, resample};
use crate::base::{Engine, Error, Layout, Real, Supported, distance_squared, dot, larger, product};
use crate::linalg::Fft;
use crate::linalg::dense::rescale;
use crate::prox::{GroupNorm, Simplex};
use crate::solver::{Block, BregmanSettings, Descent, Energy, Status, Stopping, Update};

const EDGE_STEPS: u32 = 40;
const KERNEL_STEPS: u32 = 30;
const INERTIA: f64 = 0.95;
/// How strong an edge must be to get in, in the first and last round of a scale, over the root mean
/// square. The finest scale needs the weak ones too, or the kernel takes up the scene's own softness.
const COARSE_SHARES: [f64; 2] = [1.5, 0.5];
const FINEST_SHARES: [f64; 2] = [0.6, 0.15];
/// The weight of the kernel's squared norm, over that of the edges.
const RIDGE: f64 = 0.005;

pub(super) const fn layout(level: &Level, workers: usize) -> Layout<7> {
    let (field, kernel) = (
        product([2, level.grid_shape().points()]),
        product(level.kernel),
    );
    let fft = Fft::<f32>::workspace_len(level.grid_shape(), workers);
    let descent = Descent::<f32>::workspace_len(field);
    Layout([fft, field, field, field, field, kernel, descent])
}

pub(super) struct Round<'a, T> {
    convolver: Convolver<'a, T>,
    edges: &'a mut [T],
    /// The kernel before it was fitted.
    before: &'a mut [T],
    descent: &'a mut [T],
}

impl<'a, T: Real> Round<'a, T> {
    /// Takes the differences of `picture`, which has the `full` scale, at that of `level`.
    #[inline(always)]
    pub fn new(
        picture: &[T],
        full: &Level,
        level: Level,
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let [fft, differences, transfer, residual, edges, before, descent] =
            layout(&level, engine.workers()).carve(workspace)?;
        let (picture, stride) = ((picture, full.picture), full.ratio(&level));
        resample(picture, (edges, level.picture), stride, true);
        level.differentiate(edges, differences, residual);
        let convolver = Convolver {
            level,
            lanes: engine.lanes(),
            fft: Fft::new(level.grid_shape(), fft, engine)?,
            differences,
            transfer,
            residual,
        };
        Ok(Self {
            convolver,
            edges,
            before,
            descent,
        })
    }

    /// Follows the Bregman path from no edges to the strong ones. It lets each in at full height and
    /// as thin as the kernel allows, and stops before the weak ones, which would explain the blur away.
    ///
    /// `lateness` rises from 0 to 1 over the rounds of a level, and lets more in.
    pub fn find_edges(&mut self, kernel: &[T], noise: T, lateness: T) -> Result<(), Error> {
        let convolver = &mut self.convolver;
        let (lanes, seen) = (convolver.lanes, product(convolver.level.seen()));
        convolver.load_kernel(kernel);
        convolver.hold();
        convolver.residual.copy_from_slice(convolver.differences);
        convolver.convolve(true);
        let typical = (convolver.squared_norm() / T::of_count(seen.max(1))).sqrt();
        let [early, late] = match convolver.level.is_finest() {
            true => FINEST_SHARES.map(T::of),
            false => COARSE_SHARES.map(T::of),
        };
        let share = early + lateness * (late - early);
        let floor = T::HALF * noise * dot(lanes, kernel, kernel).sqrt();
        // With inertia, a steady gradient adds up to about an eighth of the square of the steps.
        let length = T::of_count((EDGE_STEPS * EDGE_STEPS / 8) as usize);
        let mut sparsity = GroupNorm::new(length * larger(share * typical, floor), 2)?;
        self.edges.fill(T::ZERO);
        let (energy, update) = (&mut InEdges(convolver), Update::Bregman(&mut sparsity));
        descend(energy, update, EDGE_STEPS, self.edges, self.descent, lanes).map(drop)
    }

    /// Fits the kernel to the edges by projected descent, and returns the energy.
    pub fn fit_kernel(&mut self, kernel: &mut [T]) -> Result<T, Error> {
        let (lanes, convolver) = (self.convolver.lanes, &mut self.convolver);
        self.before.copy_from_slice(kernel);
        // Edges that the path has not yet raised in full would be made up for by a narrower kernel.
        convolver.residual.copy_from_slice(self.edges);
        convolver.convolve(false);
        convolver.level.crop(convolver.residual);
        let power = convolver.squared_norm();
        if power <= T::min_positive_value() {
            // Without edges there is no sign of any blur.
            kernel.fill(T::ZERO);
            normalise(kernel, convolver.level.kernel);
            return Ok(T::HALF * dot(lanes, convolver.differences, convolver.differences));
        }
        let gain = dot(lanes, convolver.residual, convolver.differences) / power;
        convolver.residual.copy_from_slice(self.edges);
        rescale(convolver.residual, larger(gain, T::ONE));
        let energy = &mut InKernel {
            ridge: T::of(RIDGE) * convolver.squared_norm(),
            squared_norm: convolver.hold(),
            convolver,
        };
        let update = Update::Proximal(&mut Simplex);
        descend(energy, update, KERNEL_STEPS, kernel, self.descent, lanes)
    }

    /// Prunes and centres the fitted kernel, and returns its relative change in this round.
    pub fn constrain(&mut self, kernel: &mut [T]) -> T {
        let (lanes, sizes) = (self.convolver.lanes, self.convolver.level.kernel);
        prune(kernel, sizes, self.edges);
        let change = distance_squared(lanes, kernel, self.before) / dot(lanes, kernel, kernel);
        recentre(kernel, sizes);
        change.sqrt()
    }
}

fn descend<T: Real>(
    energy: &mut dyn Energy<T>,
    update: Update<'_, T>,
    steps: u32,
    x: &mut [T],
    workspace: &mut [T],
    lanes: Supported,
) -> Result<T, Error> {
    let settings = BregmanSettings::new(Stopping::new(T::ZERO, steps)).with_inertia(T::of(INERTIA));
    let mut blocks = [Block::new(x.len(), update, T::ONE)];
    let mut descent = Descent::new(settings, x, workspace, lanes)?;
    descent.start(energy, &mut blocks)?;
    while descent.step(energy, &mut blocks) == Status::Running {}
    Ok(descent.energy)
}
