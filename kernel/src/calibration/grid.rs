//! Index arithmetic on boxes of three axes, slowest first.

use crate::base::product;

/// Sizes or coordinates along z, y and x.
pub(super) type Triple = [usize; 3];

/// Every position in a box, in memory order.
pub(super) fn positions(sizes: Triple) -> impl Iterator<Item = Triple> + Clone {
    let mut next = [0; 3];
    (0..product(sizes)).map(move |_| {
        let [z, y, x] = next;
        next = match (y + 1 == sizes[1], x + 1 == sizes[2]) {
            (true, true) => [z + 1, 0, 0],
            (false, true) => [z, y + 1, 0],
            (_, false) => [z, y, x + 1],
        };
        [z, y, x]
    })
}

/// The index of a position in a box.
#[inline]
pub(super) fn flat(sizes: Triple, [z, y, x]: Triple) -> usize {
    (z * sizes[1] + y) * sizes[2] + x
}

/// A triple from a function of the axis.
#[inline]
pub(super) fn per_axis(value: impl FnMut(usize) -> usize) -> Triple {
    core::array::from_fn(value)
}

/// How many axes have more than one point.
pub(super) const fn long_axes([z, y, x]: Triple) -> usize {
    (z > 1) as usize + (y > 1) as usize + (x > 1) as usize
}
