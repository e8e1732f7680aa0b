//! One round: the edges along a Bregman path, and then the kernel that fits them.

use super::constraints::normalise;
use super::energy::{Convolver, InEdges, InKernel};
use crate::base::{Error, Real, Supported, dot, larger};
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

/// Walks from no edges to the strong ones. The path lets each in at full height and as thin as the
/// kernel allows, and is left before the weak ones, which would explain the blur away.
///
/// `lateness` rises from 0 to 1 over the rounds of a level, and lets more in.
pub(super) fn find_edges<T: Real>(
    convolver: &mut Convolver<'_, T>,
    kernel: &[T],
    (noise, lateness): (T, T),
    edges: &mut [T],
    workspace: &mut [T],
) -> Result<(), Error> {
    let (lanes, [rows, columns]) = (convolver.lanes, convolver.level.seen());
    convolver.load_kernel(kernel);
    convolver.hold();
    convolver.residual.copy_from_slice(convolver.differences);
    convolver.convolve(true);
    let typical = (dot(lanes, convolver.residual, convolver.residual)
        / T::of_count((rows * columns).max(1)))
    .sqrt();
    let [early, late] = if convolver.level.is_finest() {
        FINEST_SHARES
    } else {
        COARSE_SHARES
    }
    .map(T::of);
    let share = early + lateness * (late - early);
    let floor = T::HALF * noise * dot(lanes, kernel, kernel).sqrt();
    // With inertia, a steady gradient adds up to about an eighth of the square of the steps.
    let length = T::of_count((EDGE_STEPS * EDGE_STEPS / 8) as usize);
    let mut sparsity = GroupNorm::new(length * larger(share * typical, floor), 2)?;
    edges.fill(T::ZERO);
    let block = Block::new(edges.len(), Update::Bregman(&mut sparsity), T::ONE);
    descend(
        &mut InEdges(convolver),
        block,
        EDGE_STEPS,
        edges,
        workspace,
        lanes,
    )
    .map(drop)
}

/// Fits the kernel to the edges by projected descent, and returns the energy.
pub(super) fn fit_kernel<T: Real>(
    convolver: &mut Convolver<'_, T>,
    edges: &[T],
    kernel: &mut [T],
    workspace: &mut [T],
) -> Result<T, Error> {
    let (lanes, mut simplex) = (convolver.lanes, Simplex);
    // Edges that the path has not yet raised in full would be made up for by a narrower kernel.
    convolver.residual.copy_from_slice(edges);
    convolver.convolve(false);
    convolver.level.crop(convolver.residual);
    let power = dot(lanes, convolver.residual, convolver.residual);
    if power <= T::min_positive_value() {
        // Without edges there is no sign of any blur.
        kernel.fill(T::ZERO);
        normalise(kernel, convolver.level.kernel);
        return Ok(T::HALF * dot(lanes, convolver.differences, convolver.differences));
    }
    let gain = larger(
        dot(lanes, convolver.residual, convolver.differences) / power,
        T::ONE,
    );
    convolver
        .residual
        .iter_mut()
        .zip(edges)
        .for_each(|(to, &from)| *to = gain * from);
    let ridge = T::of(RIDGE) * dot(lanes, convolver.residual, convolver.residual);
    let squared_norm = convolver.hold();
    let block = Block::new(kernel.len(), Update::Proximal(&mut simplex), T::ONE);
    descend(
        &mut InKernel {
            convolver,
            ridge,
            squared_norm,
        },
        block,
        KERNEL_STEPS,
        kernel,
        workspace,
        lanes,
    )
}

fn descend<T: Real>(
    energy: &mut dyn Energy<T>,
    block: Block<'_, T>,
    steps: u32,
    x: &mut [T],
    workspace: &mut [T],
    lanes: Supported,
) -> Result<T, Error> {
    let settings = BregmanSettings::new(Stopping::new(T::ZERO, steps)).with_inertia(T::of(INERTIA));
    let (mut descent, mut blocks) = (Descent::new(settings, x, workspace, lanes)?, [block]);
    descent.start(energy, &mut blocks)?;
    while descent.step(energy, &mut blocks) == Status::Running {}
    Ok(descent.energy)
}
