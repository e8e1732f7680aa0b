//! What a scan shows with no reconstruction.

use super::{ScanLevels, estimate_scan_levels, scan_levels_workspace_len};
use crate::base::{
    Engine, Error, Layout, Real, Shape, Total, at_least, check_len, fraction, larger,
};
use crate::encoding::Scan;
use crate::operator::Sampling;

/// The levels that the weights of magnitude and phase follow from, in the units of the data.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PhaseLevels<T> {
    /// Those of the scan.
    pub scan: ScanLevels<T>,
    /// The magnitude of the object, however little of the image it fills.
    pub magnitude: T,
}

/// The image, and the transform.
const fn layout(shape: Shape, workers: usize) -> Layout<2> {
    let sampling = Sampling::<f32>::workspace_len(shape, workers);
    Layout([shape.points(), sampling])
}

/// The scalars of workspace for [`root_sum_of_squares`] and [`estimate_phase_levels`].
pub const fn zero_filled_workspace_len(shape: Shape, workers: usize) -> usize {
    at_least(layout(shape, workers).len(), scan_levels_workspace_len())
}

/// Sets a value for each point to the root sum of squares of the zero-filled coil images.
///
/// # Errors
/// If `image` has another length or the workspace is too short.
pub fn root_sum_of_squares<T: Real>(
    scan: &Scan<T>,
    image: &mut [T],
    workspace: &mut [T],
    engine: Engine,
) -> Result<(), Error> {
    scan.require_grid()?;
    check_len("image", image, scan.shape.points())?;
    let mut sampling = Sampling::new(scan.shape, 1, scan.mask, workspace, engine)?;
    image.fill(T::ZERO);
    for samples in scan.kspace.chunks_exact(2 * image.len()) {
        let coil_image = sampling.transform(samples, true);
        for (sum, &[re, im]) in image.iter_mut().zip(coil_image.as_chunks().0) {
            *sum += re * re + im * im;
        }
    }
    image.iter_mut().for_each(|sum| *sum = sum.sqrt());
    Ok(())
}

/// Measures a scan with any mask, for [`Phase`](crate::problem::Phase).
///
/// # Errors
/// If the workspace is too short.
pub fn estimate_phase_levels<T: Real>(
    scan: &Scan<T>,
    workspace: &mut [T],
    engine: Engine,
) -> Result<PhaseLevels<T>, Error> {
    let levels = estimate_scan_levels(scan, workspace, engine)?;
    let [image, rest] = layout(scan.shape, engine.workers()).carve(workspace)?;
    root_sum_of_squares(scan, image, rest, engine)?;
    Ok(PhaseLevels::of(levels, image))
}

impl<T: Real> PhaseLevels<T> {
    /// From the scan's levels, and its root sum of squares.
    pub(crate) fn of(scan: ScanLevels<T>, image: &[T]) -> Self {
        let typical = typical_magnitude(image);
        let magnitude = if typical > T::ZERO { typical } else { T::ONE };
        Self { scan, magnitude }
    }
}

/// The mean of magnitudes, each weighted by its square, so that the background does not count.
pub(crate) fn typical_magnitude<T: Real>(magnitudes: &[T]) -> T {
    let peak = magnitudes.iter().copied().fold(T::ZERO, larger);
    let (mut cubes, mut squares) = (Total::default(), Total::default());
    for share in magnitudes.iter().map(|&value| fraction(value, peak)) {
        cubes.add(share * share * share);
        squares.add(share * share);
    }
    peak * fraction(cubes.value(), squares.value())
}
