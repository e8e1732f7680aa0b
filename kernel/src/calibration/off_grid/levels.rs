//! The levels of noise and signal along a trajectory, and the gridded image.

use super::Frames;
use crate::base::{
    Complex, Engine, Error, Layout, Real, Shape, Total, as_bytes, at_least, fraction, larger,
    product,
};
use crate::calibration::grid::long_axes;
use crate::calibration::{ScanLevels, estimate_scan_levels, scan_levels_workspace_len};
use crate::encoding::trajectory::{OffGrid, OffGridPlan, Purpose};
use crate::encoding::{Encoding, Samples, Scan};
use crate::linalg::nufft::SETTLED;

/// The iterations for density weights of which only sums count.
const ROUGH: usize = 2;
/// With fewer samples than this in the outer half of k-space, noise is measured in all of it.
const FEWEST_OUTER: usize = 128;

const fn plan(shape: Shape, samples: usize) -> OffGridPlan {
    OffGridPlan::new(shape, samples, Purpose::Residuals(1))
}

/// The encoding, its scratch, and an image or a mask.
const fn layout(shape: Shape, samples: usize, workers: usize) -> Layout<3> {
    let plan = plan(shape, samples);
    Layout([
        plan.workspace_len(),
        at_least(plan.scratch_len(workers), scan_levels_workspace_len()),
        at_least(
            product([2, shape.points()]),
            samples.div_ceil(size_of::<f32>()),
        ),
    ])
}

/// The scalars of workspace for [`measure`] and [`root_sum_of_squares`].
pub(crate) const fn workspace_len(shape: Shape, samples: usize, workers: usize) -> usize {
    layout(shape, samples, workers).len()
}

/// The levels of the first frame, as those of the scan on the grid that is worth as much.
///
/// Along a readout, signal is as predictable as along a row of the grid, so noise is found in the same way.
#[inline(never)]
pub(crate) fn measure<T: Real>(
    frames: &Frames<'_, T>,
    workspace: &mut [T],
    engine: Engine<'_>,
) -> Result<ScanLevels<T>, Error> {
    let (trajectory, mask) = (frames.trajectory, frames.mask(0));
    let (shape, samples) = (trajectory.shape, trajectory.samples());
    let [tables, scratch, outer] = layout(shape, samples, engine.workers()).carve(workspace)?;

    let radii = || {
        trajectory
            .frame(0)
            .chunks_exact(shape.axes())
            .zip(mask)
            .map(|(point, &sampled)| {
                let shares = point
                    .iter()
                    .zip(shape.sizes())
                    .map(|(&cycles, &size)| cycles / T::of_count(size));
                shares.fold(T::ZERO, |sum, share| {
                    if sampled == 0 {
                        sum
                    } else {
                        sum + share * share
                    }
                })
            })
    };
    let (outer, halfway) = (
        &mut as_bytes(outer)[..samples],
        T::of(0.25) * radii().fold(T::ZERO, larger),
    );
    outer
        .iter_mut()
        .zip(radii())
        .for_each(|(mark, squared)| *mark = u8::from(squared > halfway));
    let is_enough = outer.iter().filter(|&&mark| mark != 0).count() >= FEWEST_OUTER;
    let kspace = &frames.kspace[..2 * frames.coils * samples];
    let scan = Scan::checked(
        trajectory.readouts(),
        kspace,
        if is_enough { outer } else { mask },
        frames.peak,
    );
    let noise = estimate_scan_levels(&scan, scratch, engine)?.noise;

    let mut encoding = OffGrid::new(&plan(shape, samples), tables, scratch, engine)?;
    encoding.place(trajectory, mask, ROUGH, scratch);
    let (mut share, mut energy, unit) = ([T::ZERO], Total::default(), fraction(T::ONE, scan.peak));
    let repeats = encoding.coverage(&mut share);
    encoding.for_each_weight(0, &mut |index, weight| {
        let coils =
            (0..frames.coils).map(|coil| Complex::read(kspace, coil * samples + index).scale(unit));
        energy.add(*weight * coils.fold(T::ZERO, |sum, sample| sum + sample.norm_squared()));
    });
    Ok(ScanLevels {
        noise,
        signal: (energy.value() / T::of_count(shape.points())).sqrt() * scan.peak,
        sampled: share[0].min(T::ONE),
        axes: long_axes(shape.zyx()),
        coils: frames.coils,
        unfiltered: noise / repeats.sqrt(),
        repeats,
    })
}

/// Sets a value for each point to the root sum of squares of the first frame's coil images, which are the
/// adjoint of the samples times their density weights.
#[inline(never)]
pub(crate) fn root_sum_of_squares<T: Real>(
    frames: &Frames<'_, T>,
    image: &mut [T],
    workspace: &mut [T],
    engine: Engine<'_>,
) -> Result<(), Error> {
    let (trajectory, mask) = (frames.trajectory, frames.mask(0));
    let (shape, samples) = (trajectory.shape, trajectory.samples());
    let [tables, scratch, coil_image] =
        layout(shape, samples, engine.workers()).carve(workspace)?;
    let mut encoding = OffGrid::new(&plan(shape, samples), tables, scratch, engine)?;
    encoding.place(trajectory, mask, SETTLED, scratch);
    image.fill(T::ZERO);
    for coil in 0..frames.coils {
        let values = frames.samples(0, coil);
        encoding.back_project(
            Samples { values, mask },
            &mut coil_image[..2 * image.len()],
            scratch,
        );
        for (sum, &[re, im]) in image.iter_mut().zip(coil_image.as_chunks().0) {
            *sum += re * re + im * im;
        }
    }
    image.iter_mut().for_each(|sum| *sum = sum.sqrt());
    Ok(())
}
