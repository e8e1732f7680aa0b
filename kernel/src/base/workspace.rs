//! Sizing and carving the caller's memory from one description.

use super::error::Error;
use super::lanes::MAX_WIDTH;

/// The lengths of the parts of a workspace, in scalars.
///
/// A `const fn` returns one, and it serves both to size and to carve, so the two cannot drift.
/// Lengths saturate, so an absurd shape asks for `usize::MAX` and is refused.
#[derive(Clone, Copy)]
pub(crate) struct Layout<const N: usize>(pub [usize; N]);

impl<const N: usize> Layout<N> {
    /// The scalars needed, with room to start every part on a cache line.
    pub const fn len(&self) -> usize {
        total(&self.0)
    }

    /// Cuts the parts out of `workspace`, each aligned for any lane and with whatever it held.
    pub fn carve<'w, T>(&self, workspace: &'w mut [T]) -> Result<[&'w mut [T]; N], Error> {
        let mut parts = core::array::from_fn(|_| Default::default());
        cut(&self.0, workspace, &mut parts)?;
        Ok(parts)
    }
}

// These two take slices, so that firmware holds one copy for layouts of any length.

#[inline(never)]
const fn total(lens: &[usize]) -> usize {
    let (mut total, mut part) = (MAX_WIDTH, 0);
    while part < lens.len() {
        total = total.saturating_add(padded(lens[part]));
        part += 1;
    }
    total
}

#[inline(never)]
fn cut<'w, T>(
    lens: &[usize],
    workspace: &'w mut [T],
    parts: &mut [&'w mut [T]],
) -> Result<(), Error> {
    let (needed, found) = (total(lens), workspace.len());
    if found < needed {
        return Err(Error::Workspace { needed, found });
    }
    let to_cache_line = workspace.as_ptr().addr().wrapping_neg() % 64 / size_of::<T>();
    let mut rest = &mut workspace[to_cache_line..];
    for (part, &len) in parts.iter_mut().zip(lens) {
        let whole;
        (whole, rest) = rest.split_at_mut(padded(len));
        *part = &mut whole[..len];
    }
    Ok(())
}

/// `len` rounded up to whole lanes of the widest kind.
pub(crate) const fn padded(len: usize) -> usize {
    len.div_ceil(MAX_WIDTH).saturating_mul(MAX_WIDTH)
}

/// The saturating product of sizes.
#[cfg_attr(target_pointer_width = "32", inline(never))]
pub(crate) const fn product<const N: usize>(factors: [usize; N]) -> usize {
    let (mut total, mut index) = (1usize, 0);
    while index < N {
        total = total.saturating_mul(factors[index]);
        index += 1;
    }
    total
}

/// `max`, for `const fn`.
pub(crate) const fn at_least(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

/// `min`, for `const fn`.
pub(crate) const fn at_most(a: usize, b: usize) -> usize {
    if a < b { a } else { b }
}
