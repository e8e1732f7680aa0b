//! Samples off the grid. Only the `_along_` functions make a trajectory, so only they link the NUFFT.

use larmor_kernel::Shape;
use larmor_kernel::problem::Trajectory;

use crate::buffers::Claims;
use crate::code::*;
use crate::settings::Scalar;

#[cfg(test)]
pub(crate) const RULES: &str = "\
// A plan whose `samples` is not 0 is for the `_along_` functions. Their `points` are `[sample][axis]`, in cycles
// per field of view, with the axes in the shape's order. K-space is then `[coil][sample]`, complex, and a
// mask has a byte for each sample. A program that calls none of them links no NUFFT.
";

/// The image, and the readouts of a frame with the samples of all of them.
pub(crate) type Sizes = (Shape, [usize; 2]);

/// Claims the points of so many frames, or of one if they are exactly that long.
///
/// # Safety
/// As for [`Claims::input`].
#[inline(never)]
pub(crate) unsafe fn read<'a, T: Scalar>(
    claims: &mut Claims,
    (shape, [readouts, samples]): Sizes,
    frames: usize,
    (points, len): (*const T, usize),
) -> Result<Trajectory<'a, T>, Refusal> {
    refuse_unless(
        samples > 0 && samples.is_multiple_of(readouts),
        LARMOR_ERROR_PARAMETER,
    )?;
    let one = samples.saturating_mul(shape.axes());
    let needed = if len == one {
        one
    } else {
        one.saturating_mul(frames)
    };
    // SAFETY: the caller's promise.
    let points = unsafe { claims.input(points, len, needed)? };
    Ok(Trajectory::new(
        shape,
        [readouts, samples / readouts],
        points,
    )?)
}

/// What stands for [`read`] in a function that takes no points.
pub(crate) fn none<'a, T>(
    _: &mut Claims,
    (_, [_, samples]): Sizes,
    _: usize,
) -> Result<Option<Trajectory<'a, T>>, Refusal> {
    refuse_unless(samples == 0, LARMOR_ERROR_PARAMETER).map(|()| None)
}
