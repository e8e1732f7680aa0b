//! One round: the edges along a Bregman path, and then the kernel that fits them.

use super::constraints::{normalise, prune, recentre};
use super::energy::{Convolver, InEdges, InKernel};
use super::pyramid::{Level, resample};
use crate::base::{Engine, Error, Layout, Real, Supported, distance_squared, dot, larger, product};
use crate::linalg::Fft;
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

/// Improves the kernel at `level`, from a picture and its noise at the `full` scale. Returns the
/// energy, and the kernel's relative change.
///
/// `lateness` rises from 0 to 1 over the rounds of a level, and lets more edges in.
pub(super) fn run<T: Real>(
    (picture, noise): (&[T], T),
    [full, level]: [Level; 2],
    lateness: T,
    kernel: &mut [T],
    workspace: &mut [T],
    engine: Engine<'_>,
) -> Result<(T, T), Error> {
    let [fft, differences, transfer, residual, edges, before, descent] =
        layout(&level, engine.workers()).carve(workspace)?;
    let (stride, lanes) = (full.ratio(&level), engine.lanes());
    resample(
        (picture, full.picture),
        (edges, level.picture),
        stride,
        true,
    );
    level.differentiate(edges, differences, residual);
    let fft = Fft::new(level.grid_shape(), fft, engine)?;
    let convolver = &mut Convolver {
        level,
        lanes,
        fft,
        differences,
        transfer,
        residual,
    };

    let kernel = &mut kernel[..level.kernel_len()];
    before.copy_from_slice(kernel);
    find_edges(convolver, kernel, noise / stride, lateness, edges, descent)?;
    let energy = fit_kernel(convolver, edges, kernel, descent)?;
    prune(kernel, level.kernel, edges);
    let change = distance_squared(lanes, kernel, before) / dot(lanes, kernel, kernel);
    recentre(kernel, level.kernel);
    Ok((energy, change.sqrt()))
}

/// Follows the Bregman path from no edges to the strong ones. It lets each in at full height and
/// as thin as the kernel allows, and stops before the weak ones, which would explain the blur away.
fn find_edges<T: Real>(
    convolver: &mut Convolver<'_, T>,
    kernel: &[T],
    noise: T,
    lateness: T,
    edges: &mut [T],
    workspace: &mut [T],
) -> Result<(), Error> {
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
    edges.fill(T::ZERO);
    let block = Block::new(edges.len(), Update::Bregman(&mut sparsity), T::ONE);
    let energy = &mut InEdges(convolver);
    descend(energy, &mut [block], EDGE_STEPS, edges, workspace, lanes).map(drop)
}

/// Fits the kernel to the edges by projected descent, and returns the energy.
fn fit_kernel<T: Real>(
    convolver: &mut Convolver<'_, T>,
    edges: &[T],
    kernel: &mut [T],
    workspace: &mut [T],
) -> Result<T, Error> {
    let lanes = convolver.lanes;
    // Edges that the path has not yet raised in full would be made up for by a narrower kernel.
    convolver.residual.copy_from_slice(edges);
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
    for (to, &from) in convolver.residual.iter_mut().zip(edges) {
        *to = larger(gain, T::ONE) * from;
    }
    let energy = &mut InKernel {
        ridge: T::of(RIDGE) * convolver.squared_norm(),
        squared_norm: convolver.hold(),
        convolver,
    };
    let mut simplex = Simplex;
    let block = Block::new(kernel.len(), Update::Proximal(&mut simplex), T::ONE);
    descend(energy, &mut [block], KERNEL_STEPS, kernel, workspace, lanes)
}

fn descend<T: Real>(
    energy: &mut dyn Energy<T>,
    blocks: &mut [Block<'_, T>],
    steps: u32,
    x: &mut [T],
    workspace: &mut [T],
    lanes: Supported,
) -> Result<T, Error> {
    let settings = BregmanSettings::new(Stopping::new(T::ZERO, steps)).with_inertia(T::of(INERTIA));
    let mut descent = Descent::new(settings, x, workspace, lanes)?;
    descent.start(energy, blocks)?;
    while descent.step(energy, blocks) == Status::Running {}
    Ok(descent.energy)
}
