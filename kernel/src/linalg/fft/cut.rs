//! How a stage cuts a transform into shorter ones.

use super::butterfly::LARGEST_PRIME;

/// Larger butterflies leave no registers for the places of turned rows.
pub(super) const LARGEST_TURNED: usize = 5;

/// Butterflies of `radix` points that lie `span` apart: the columns of a block.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub radix: usize,
    pub span: usize,
    /// The rows by which each column is turned against the last, or 0 if the stage takes twiddles.
    ///
    /// Where radix and span have no common factor, turning does the twiddles' work with no
    /// arithmetic (Good and Thomas). The turn is the span's inverse, modulo the radix.
    pub turn: usize,
}

impl Cut {
    pub const fn new(radix: usize, span: usize) -> Self {
        let mut turn = if radix <= LARGEST_TURNED && span > 1 {
            radix - 1
        } else {
            0
        };
        while turn > 0 && turn * span % radix != 1 {
            turn -= 1;
        }
        Self { radix, span, turn }
    }

    /// The first cut of `len`, if it has a small prime factor.
    pub const fn first(len: usize) -> Option<Self> {
        match first_radix(len) {
            0 => None,
            radix => Some(Self::new(radix, len / radix)),
        }
    }

    /// The scalars in the stage's twiddles, and in its roots.
    pub const fn table_lens(self) -> (usize, usize) {
        let Self { radix, span, turn } = self;
        let twiddles = if turn == 0 {
            (span - 1) * (radix - 1)
        } else {
            0
        };
        let half = if radix > 5 && radix != 8 {
            radix / 2
        } else {
            0
        };
        (2 * twiddles, 2 * half * half)
    }

    /// The shorter transform that has `frequency`, and the frequency that it is there.
    pub fn place(self, frequency: usize) -> (usize, usize) {
        let Self { radix, span, turn } = self;
        let (row, len) = (frequency % radix, radix * span);
        let first = if turn == 0 {
            row
        } else {
            row * turn % radix * span
        };
        (row, (frequency + len - first) % len / radix)
    }
}

/// The largest primes come last, where they need no twiddles.
const fn first_radix(len: usize) -> usize {
    match len.trailing_zeros() {
        0 => {}
        1 => return 2,
        2 | 4 => return 4,
        _ => return 8,
    }
    let mut prime = 3;
    while prime <= LARGEST_PRIME {
        if len.is_multiple_of(prime) {
            return prime;
        }
        prime += 2;
    }
    0
}
