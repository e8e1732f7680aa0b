//! What a scan shows with no reconstruction.

use super::{ScanLevels, estimate_scan_levels, scan_levels_workspace_len};
use crate::base::{
    Engine, Error, Layout, Real, Shape, Total, at_least, check_len, fraction, larger, product,
};
use crate::linalg::Fft;
use crate::operator::zero_unsampled;
use crate::problem::Scan;

/// The levels that the weights of magnitude and phase follow from, in the units of the data.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PhaseLevels<T> {
    /// Those of the scan.
    pub scan: ScanLevels<T>,
    /// The magnitude of the object, however little of the image it fills.
    pub magnitude: T,
}

const fn layout(shape: Shape, workers: usize) -> Layout<2> {
    Layout([
        Fft::<f32>::workspace_len(shape, workers),
        product([2, shape.points()]),
    ])
}

/// The scalars of workspace for [`root_sum_of_squares`] and [`estimate_phase_levels`].
pub const fn zero_filled_workspace_len(shape: Shape, workers: usize) -> usize {
    let with_image = Layout([shape.points(), layout(shape, workers).len()]);
    at_least(with_image.len(), scan_levels_workspace_len())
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
    check_len("image", image, scan.shape.points())?;
    let [fft, coil_image] = layout(scan.shape, engine.workers()).carve(workspace)?;
    let mut fft = Fft::new(scan.shape, fft, engine)?;
    image.fill(T::ZERO);
    for samples in scan.kspace.chunks_exact(coil_image.len()) {
        coil_image.copy_from_slice(samples);
        zero_unsampled(scan.mask, coil_image);
        fft.transform(coil_image, true);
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
    let rest = layout(scan.shape, engine.workers()).len();
    let [image, rest] = Layout([scan.shape.points(), rest]).carve(workspace)?;
    root_sum_of_squares(scan, image, rest, engine)?;
    let magnitude = typical_magnitude(image);
    Ok(PhaseLevels {
        scan: levels,
        magnitude: if magnitude > T::ZERO {
            magnitude
        } else {
            T::ONE
        },
    })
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
