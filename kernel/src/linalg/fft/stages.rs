//! The mixed-radix transform of a strip: one transform per lane, in place, with no reordering.

use core::f64::consts::TAU;
use core::ops::Range;

use super::butterfly::{self, LARGEST_PRIME};
use crate::base::complex::Complex;
use crate::base::lanes::{Lanes, Supported, for_each_column, unroll, with_lanes};
use crate::base::real::Real;

/// Decimation in frequency: samples in order become a spectrum in digit-reversed order.
pub(super) const SCRAMBLE: bool = false;
/// Decimation in time: the same DFT, from digit-reversed order to natural order.
pub(super) const UNSCRAMBLE: bool = true;

/// The stages of one length whose prime factors are all small.
pub(super) struct Stages<'w, T> {
    len: usize,
    /// Lengths fit 32 bits, and no more than one factor is below 3.
    radices: heapless::Vec<u8, 21, u8>,
    /// For each stage in turn, its twiddles and then, for a prime above 5, its roots.
    tables: &'w [T],
}

/// The radix of the first stage of `len`, or 0 if it has only large prime factors.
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

/// The scalars in the twiddles and in the roots of a stage that cuts `len` into `radix` parts.
const fn table_lens(len: usize, radix: usize) -> (usize, usize) {
    let roots = if radix > 5 && radix != 8 {
        radix / 2
    } else {
        0
    };
    (2 * (len / radix - 1) * (radix - 1), 2 * roots * roots)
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
            let radix = first_radix(len);
            if radix == 0 {
                return None;
            }
            let (twiddles, roots) = table_lens(len, radix);
            total += twiddles + roots;
            len /= radix;
        }
        Some(total)
    }

    pub fn new(len: usize, tables: &'w mut [T]) -> Self {
        let (mut radices, mut left, mut filled) = (heapless::Vec::new(), len, 0);
        let mut push = |turns, of| {
            root_of_unity(turns, of).write(tables, filled);
            filled += 1;
        };
        while left > 1 && radices.push(first_radix(left) as u8).is_ok() {
            let radix = first_radix(left);
            for j in 1..left / radix {
                (1..radix).for_each(|k| push(j * k, left));
            }
            if table_lens(left, radix).1 > 0 {
                butterfly::for_each_root(radix, |j, k| push(j * k, radix));
            }
            left /= radix;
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

    /// Where digit reversal puts `frequency`.
    pub fn slot(&self, mut frequency: usize) -> usize {
        let (mut slot, mut span) = (0, self.len);
        for radix in self.radices.iter().map(|&radix| usize::from(radix)) {
            span /= radix;
            slot += frequency % radix * span;
            frequency /= radix;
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
            let (twiddles, roots) = table_lens(len, radix);
            let own;
            if IN_TIME {
                (tables, own) = tables.split_at(tables.len() - twiddles - roots);
            } else {
                (own, tables) = tables.split_at(twiddles + roots);
            }
            let (twiddles, roots) = own.split_at(twiddles);
            let stage = Stage {
                total: self.len,
                radix,
                span: len / radix,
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
                len /= radix;
            }
        }
    }
}

/// Butterflies of `radix` points that lie `span` apart.
#[derive(Clone, Copy)]
struct Stage<'a, T> {
    total: usize,
    radix: usize,
    span: usize,
    twiddles: &'a [T],
    roots: &'a [T],
}

#[inline(always)]
fn run_stage<T: Real, V: Lanes<T>, const IN_TIME: bool>(stage: Stage<'_, T>, strip: &mut [T]) {
    let strip = &mut V::view(strip)[..stage.total];
    macro_rules! with_butterfly {
        ($radix:literal, $butterfly:ident) => {
            fixed_stage::<T, V, $radix, IN_TIME>(
                stage,
                strip,
                #[inline(always)]
                |points| butterfly::$butterfly(points),
            )
        };
    }
    match stage.radix {
        2 => with_butterfly!(2, two),
        3 => with_butterfly!(3, three),
        4 => with_butterfly!(4, four),
        5 => with_butterfly!(5, five),
        _ => with_butterfly!(8, eight),
    }
}

/// By value, the factor would reach the lanes through an integer register.
#[inline(always)]
fn twiddle<T: Real, V: Lanes<T>>(value: Complex<V>, factor: &[T; 2]) -> Complex<V> {
    value * Complex::new(V::splat(factor[0]), V::splat(factor[1]))
}

// A reference to the butterfly would be called through a shim that need not be inlined.
#[allow(clippy::redundant_closure)]
#[inline(always)]
fn fixed_stage<T: Real, V: Lanes<T>, const RADIX: usize, const IN_TIME: bool>(
    stage: Stage<'_, T>,
    strip: &mut [Complex<V>],
    butterfly: impl Fn([Complex<V>; RADIX]) -> [Complex<V>; RADIX],
) {
    let span = stage.span;
    if span == 1 {
        for points in strip.as_chunks_mut().0 {
            *points = butterfly(*points);
        }
        return;
    }
    for block in strip.chunks_exact_mut(RADIX * span) {
        twiddled_block::<T, V, RADIX, IN_TIME>(
            block,
            span,
            stage.twiddles,
            #[inline(always)]
            |points| butterfly(points),
        );
    }
}

/// The butterflies of one block. The first needs no twiddles.
#[inline(always)]
fn twiddled_block<T: Real, V: Lanes<T>, const RADIX: usize, const IN_TIME: bool>(
    block: &mut [Complex<V>],
    span: usize,
    twiddles: &[T],
    mut butterfly: impl FnMut([Complex<V>; RADIX]) -> [Complex<V>; RADIX],
) {
    let twiddles = &twiddles.as_chunks::<2>().0[..(RADIX - 1) * (span - 1)];
    let mut end = 0;
    for_each_column(
        block,
        span,
        #[inline(always)]
        |mut points| {
            if !IN_TIME {
                points = butterfly(points);
            }
            if let Some(factors) = twiddles.get(usize::wrapping_sub(end, RADIX - 1)..end) {
                unroll::<RADIX>(
                    RADIX - 1,
                    #[inline(always)]
                    |k| points[k + 1] = twiddle(points[k + 1], &factors[k]),
                );
            }
            end += RADIX - 1;
            if IN_TIME { butterfly(points) } else { points }
        },
    );
}

#[inline(always)]
fn prime_stage<T: Real, V: Lanes<T>, const IN_TIME: bool>(stage: Stage<'_, T>, strip: &mut [T]) {
    let Stage { radix, span, .. } = stage;
    let strip = &mut V::view(strip)[..stage.total];
    let mirrored = &mut [[strip[0]; 2]; LARGEST_PRIME / 2];
    let (twiddles, roots) = (stage.twiddles.as_chunks().0, stage.roots.as_chunks().0);
    for block in strip.chunks_exact_mut(radix * span) {
        for j in 0..span {
            let points = &mut block[j..];
            if !IN_TIME {
                butterfly::odd_prime(radix, roots, points, span, mirrored);
            }
            if j > 0 {
                for (k, factor) in (1..radix).zip(&twiddles[(j - 1) * (radix - 1)..]) {
                    points[k * span] = twiddle(points[k * span], factor);
                }
            }
            if IN_TIME {
                butterfly::odd_prime(radix, roots, points, span, mirrored);
            }
        }
    }
}
