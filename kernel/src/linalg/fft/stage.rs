//! One stage of a transform: a butterfly on every column of every block.

use super::butterfly::{self, LARGEST_PRIME};
use super::cut::{Cut, LARGEST_TURNED};
use crate::base::{Complex, Lanes, Real, for_each_column, for_each_turned_column, unroll};

/// A cut of every block of a strip, with its tables.
#[derive(Clone, Copy)]
pub(super) struct Stage<'a, T> {
    pub total: usize,
    pub cut: Cut,
    pub twiddles: &'a [T],
    pub roots: &'a [T],
}

#[inline(always)]
pub(super) fn run_stage<T: Real, V: Lanes<T>, const IN_TIME: bool>(
    stage: Stage<'_, T>,
    strip: &mut [T],
) {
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
    match stage.cut.radix {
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
    let Cut { span, turn, .. } = stage.cut;
    if span == 1 {
        for points in strip.as_chunks_mut().0 {
            *points = butterfly(*points);
        }
        return;
    }
    if const { RADIX <= LARGEST_TURNED } && turn > 0 {
        return for_each_turned_column::<_, RADIX, IN_TIME>(
            strip,
            span,
            turn,
            #[inline(always)]
            |points| butterfly(points),
        );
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
pub(super) fn twiddled_block<T: Real, V: Lanes<T>, const RADIX: usize, const IN_TIME: bool>(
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
pub(super) fn prime_stage<T: Real, V: Lanes<T>, const IN_TIME: bool>(
    stage: Stage<'_, T>,
    strip: &mut [T],
) {
    let Cut { radix, span, .. } = stage.cut;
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
