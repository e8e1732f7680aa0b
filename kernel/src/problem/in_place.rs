//! Building a large solver where it will stay, to spare the stack.

use core::mem::MaybeUninit;

use crate::base::error::Error;

/// Moves what `make` gives into `place`, and starts it there, once its copies have left the stack.
#[inline(always)]
pub(super) fn build_in<S>(
    place: &mut MaybeUninit<S>,
    make: impl FnOnce() -> Result<S, Error>,
    start: impl FnOnce(&mut S) -> Result<(), Error>,
) -> Result<&mut S, Error> {
    let solver = apart(|| make().map(|solver| place.write(solver)))?;
    apart(|| start(solver))?;
    Ok(solver)
}

#[inline(never)]
fn apart<R>(work: impl FnOnce() -> R) -> R {
    work()
}
