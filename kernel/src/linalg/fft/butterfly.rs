//! The smallest DFTs. Those of 4 and 8 points are two and three radix-2 stages kept in registers.

use core::f64::consts::FRAC_1_SQRT_2;

use crate::base::{Complex, Lanes, Real, unroll};

/// The largest prime factor that is transformed directly.
pub(super) const LARGEST_PRIME: usize = 31;

#[inline(always)]
pub(super) fn two<T: Real, V: Lanes<T>>([a, b]: [Complex<V>; 2]) -> [Complex<V>; 2] {
    [a + b, a - b]
}

#[inline(always)]
pub(super) fn four<T: Real, V: Lanes<T>>([a, b, c, d]: [Complex<V>; 4]) -> [Complex<V>; 4] {
    let ([even, even_turned], [odd, odd_turned]) = (two([a, c]), two([b, d]));
    let (first, third) = even_turned.minus_plus_i(odd_turned);
    [even + odd, first, even - odd, third]
}

#[inline(always)]
pub(super) fn eight<T: Real, V: Lanes<T>>(x: [Complex<V>; 8]) -> [Complex<V>; 8] {
    let even = four([x[0], x[2], x[4], x[6]]);
    let odd = four([x[1], x[3], x[5], x[7]]);
    let root = V::splat(T::of(FRAC_1_SQRT_2));
    let eighth_turn_1 = odd[1].minus_plus_i(odd[1]).0.scale(root);
    let eighth_turn_3 = odd[3].minus_plus_i(odd[3]).0.scale(root);
    let [y0, y4] = two([even[0], odd[0]]);
    let [y1, y5] = two([even[1], eighth_turn_1]);
    let (y2, y6) = even[2].minus_plus_i(odd[2]);
    let (y3, y7) = even[3].minus_plus_i(eighth_turn_3);
    [y0, y1, y2, y3, y4, y5, y6, y7]
}

#[inline(always)]
pub(super) fn three<T: Real, V: Lanes<T>>([a, b, c]: [Complex<V>; 3]) -> [Complex<V>; 3] {
    const SIN_THIRD: f64 = 0.866_025_403_784_438_6;
    let [sum, difference] = two([b, c]);
    let (first, second) = (a - sum.scale(V::splat(T::HALF)))
        .minus_plus_i(difference.scale(V::splat(T::of(SIN_THIRD))));
    [a + sum, first, second]
}

#[inline(always)]
pub(super) fn five<T: Real, V: Lanes<T>>(x: [Complex<V>; 5]) -> [Complex<V>; 5] {
    let cos_1 = V::splat(T::of(0.309_016_994_374_947_45));
    let cos_2 = V::splat(T::of(-0.809_016_994_374_947_5));
    let sin_1 = V::splat(T::of(0.951_056_516_295_153_5));
    let sin_2 = V::splat(T::of(0.587_785_252_292_473_1));
    let ([sum_1, diff_1], [sum_2, diff_2]) = (two([x[1], x[4]]), two([x[2], x[3]]));
    let (y1, y4) = (x[0] + sum_1.scale(cos_1) + sum_2.scale(cos_2))
        .minus_plus_i(diff_1.scale(sin_1) + diff_2.scale(sin_2));
    let (y2, y3) = (x[0] + sum_1.scale(cos_2) + sum_2.scale(cos_1))
        .minus_plus_i(diff_1.scale(sin_2) - diff_2.scale(sin_1));
    [x[0] + sum_1 + sum_2, y1, y2, y3, y4]
}

/// The `(j, k)` of the roots `exp(−2πi·jk/prime)`, in the order in which [`odd_prime`] reads them.
pub(super) fn for_each_root(prime: usize, mut visit: impl FnMut(usize, usize)) {
    let half = prime / 2;
    for first in (1..half + 1).step_by(2) {
        for j in 1..half + 1 {
            (first..half.min(first + 1) + 1).for_each(|k| visit(j, k));
        }
    }
}

/// Transforms `x[0], x[stride], …` of an odd prime length, through the sums and differences of
/// `mirrored` inputs.
#[inline(always)]
pub(super) fn odd_prime<T: Real, V: Lanes<T>>(
    prime: usize,
    mut roots: &[[T; 2]],
    x: &mut [Complex<V>],
    stride: usize,
    mirrored: &mut [[Complex<V>; 2]],
) {
    let half = prime / 2;
    let mirrored = &mut mirrored[..half];
    let first = x[0];
    let (mut total, mut low, mut high) = (first, 0, prime * stride);
    for pair in mirrored.iter_mut() {
        (low, high) = (low + stride, high - stride);
        *pair = two([x[low], x[high]]);
        total = total + pair[0];
    }
    x[0] = total;
    (low, high) = (0, prime * stride);
    let mut put = {
        #[inline(always)]
        |[even, odd]: [Complex<V>; 2]| {
            (low, high) = (low + stride, high - stride);
            (x[high], x[low]) = even.minus_plus_i(odd);
        }
    };
    // Two frequencies at a time share each load and hide the latency of the additions.
    while let Some((own, rest)) = roots.split_at_checked(2 * half) {
        let [one, next] = even_and_odd(first, mirrored, own.as_chunks().0);
        put(one);
        put(next);
        roots = rest;
    }
    if !roots.is_empty() {
        let [last] = even_and_odd(first, mirrored, roots.as_chunks().0);
        put(last);
    }
}

/// The sums over the cosines and over the sines, for each of `COUNT` frequencies.
#[inline(always)]
fn even_and_odd<T: Real, V: Lanes<T>, const COUNT: usize>(
    first: Complex<V>,
    mirrored: &[[Complex<V>; 2]],
    roots: &[[[T; 2]; COUNT]],
) -> [[Complex<V>; 2]; COUNT] {
    let zero = V::splat(T::ZERO);
    let mut parts = [[first, Complex::new(zero, zero)]; COUNT];
    for (&[sum, difference], roots) in mirrored.iter().zip(roots) {
        unroll::<COUNT>(
            COUNT,
            #[inline(always)]
            |k| {
                parts[k][0] = parts[k][0] + sum.scale(V::splat(roots[k][0]));
                parts[k][1] = parts[k][1] + difference.scale(V::splat(roots[k][1]));
            },
        );
    }
    parts
}
