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
    #[inline(never)]
    pub const fn len(&self) -> usize {
        let (mut total, mut part) = (MAX_WIDTH, 0);
        while part < N {
            total = total.saturating_add(padded(self.0[part]));
            part += 1;
        }
        total
    }

    /// Cuts the parts out of `workspace`, each aligned for any lane and with whatever it held.
    pub fn carve<'w, T>(&self, workspace: &'w mut [T]) -> Result<[&'w mut [T]; N], Error> {
        let (needed, found) = (self.len(), workspace.len());
        if found < needed {
            return Err(Error::Workspace { needed, found });
        }
        let to_cache_line = workspace.as_ptr().addr().wrapping_neg() % 64 / size_of::<T>();
        let mut rest = &mut workspace[to_cache_line..];
        Ok(self.0.map(|len| {
            let (part, after) = core::mem::take(&mut rest).split_at_mut(padded(len));
            rest = after;
            &mut part[..len]
        }))
    }
}

/// `len` rounded up to whole lanes of the widest kind.
pub(crate) const fn padded(len: usize) -> usize {
    len.div_ceil(MAX_WIDTH).saturating_mul(MAX_WIDTH)
}

/// The saturating product of sizes.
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
