//! The mixed-radix transform of a strip: one transform per lane, in place, with no reordering.

use core::f64::consts::TAU;
use core::ops::Range;

use super::butterfly;
use super::cut::Cut;
use super::stage::{Stage, prime_stage, run_stage, twiddled_block};
use crate::base::{Complex, Lanes, Real, Supported, unroll, with_lanes};

/// Decimation in frequency: samples in order become a spectrum in slots.
pub(super) const SCRAMBLE: bool = false;
/// Decimation in time: the same DFT, from slots to natural order.
pub(super) const UNSCRAMBLE: bool = true;

/// The stages of one length whose prime factors are all small.
pub(super) struct Stages<'w, T> {
    len: usize,
    /// Lengths fit 32 bits, and no more than one factor is below 3.
    radices: heapless::Vec<u8, 21, u8>,
    /// For each stage in turn, its twiddles and then, for a prime above 5, its roots.
    tables: &'w [T],
}

/// `exp(−2πi·turns/of)`.
pub(crate) fn root_of_unity<T: Real>(turns: usize, of: usize) -> Complex<T> {
    let (sin, cos) = libm::sincos(-TAU * (turns % of) as f64 / of as f64);
    Complex::new(T::of(cos), T::of(sin))
}

impl<'w, T: Real> Stages<'w, T> {
    /// The scalars of tables for `len`, or `None` if it has a large prime factor.
    pub const fn tables_len(mut len: usize) -> Option<usize> {
        let mut total = 0;
        while len > 1 {
            let Some(cut) = Cut::first(len) else {
                return None;
            };
            let (twiddles, roots) = cut.table_lens();
            total += twiddles + roots;
            len = cut.span;
        }
        Some(total)
    }

    pub fn new(len: usize, tables: &'w mut [T]) -> Self {
        let (mut radices, mut left, mut filled) = (heapless::Vec::new(), len, 0);
        let mut push = |turns, of| {
            root_of_unity(turns, of).write(tables, filled);
            filled += 1;
        };
        while let Some(cut) = Cut::first(left)
            && radices.push(cut.radix as u8).is_ok()
        {
            let (Cut { radix, span, .. }, (twiddles, roots)) = (cut, cut.table_lens());
            if twiddles > 0 {
                (1..span).for_each(|j| (1..radix).for_each(|k| push(j * k, left)));
            }
            if roots > 0 {
                butterfly::for_each_root(radix, |j, k| push(j * k, radix));
            }
            left = span;
        }
        Self {
            len,
            radices,
            tables,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Where [`SCRAMBLE`] puts `frequency`.
    pub fn slot(&self, mut frequency: usize) -> usize {
        let (mut slot, mut span) = (0, self.len);
        for radix in self.radices.iter().map(|&radix| usize::from(radix)) {
            span /= radix;
            let row;
            (row, frequency) = Cut::new(radix, span).place(frequency);
            slot += row * span;
        }
        slot
    }

    /// The unscaled forward DFT of a strip, as [`SCRAMBLE`] or [`UNSCRAMBLE`].
    pub fn run<const IN_TIME: bool>(&self, lanes: Supported, strip: &mut [T]) {
        self.run_only::<IN_TIME>(0..self.radices.len(), lanes, strip);
    }

    /// [`SCRAMBLE`] of the points that `sample` gives, short of its last stage, whose radix is
    /// returned. The length must be a power of two from 32 up, so that the first radix is 8.
    #[inline(always)]
    pub fn all_but_last<V: Lanes<T>>(
        &self,
        lanes: Supported,
        strip: &mut [T],
        mut sample: impl FnMut(usize) -> Complex<V>,
    ) -> usize {
        let (span, last, mut column) = (self.len / 8, self.radices.len() - 1, 0);
        twiddled_block::<T, V, 8, SCRAMBLE>(
            V::view(strip),
            span,
            self.tables,
            #[inline(always)]
            |mut points| {
                unroll::<8>(
                    8,
                    #[inline(always)]
                    |k| points[k] = sample(column + k * span),
                );
                column += 1;
                butterfly::eight(points)
            },
        );
        self.run_only::<SCRAMBLE>(1..last, lanes, strip);
        usize::from(self.radices[last])
    }

    fn run_only<const IN_TIME: bool>(
        &self,
        wanted: Range<usize>,
        lanes: Supported,
        strip: &mut [T],
    ) {
        let (mut len, mut tables) = (if IN_TIME { 1 } else { self.len }, self.tables);
        for index in 0..self.radices.len() {
            let index = if IN_TIME {
                self.radices.len() - 1 - index
            } else {
                index
            };
            let radix = usize::from(self.radices[index]);
            if IN_TIME {
                len *= radix;
            }
            let cut = Cut::new(radix, len / radix);
            let (twiddles, roots) = cut.table_lens();
            let own;
            if IN_TIME {
                (tables, own) = tables.split_at(tables.len() - twiddles - roots);
            } else {
                (own, tables) = tables.split_at(twiddles + roots);
            }
            let (twiddles, roots) = own.split_at(twiddles);
            let stage = Stage {
                total: self.len,
                cut,
                twiddles,
                roots,
            };
            let strip = &mut *strip;
            match (wanted.contains(&index), roots.is_empty()) {
                (false, _) => {}
                (_, true) => with_lanes!(lanes, run_stage::<T, _, IN_TIME>(stage, strip)),
                (_, false) => with_lanes!(lanes, prime_stage::<T, _, IN_TIME>(stage, strip)),
            }
            if !IN_TIME {
                len = cut.span;
            }
        }
    }
}
