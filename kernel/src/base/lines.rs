//! Arithmetic on complex images whose parts are lines: `[row][part][x]`.

use super::complex::Complex;
use super::lanes::real::Real;
use super::lanes::{Lanes, Supported, for_each_compactly, with_lanes};

/// `sum += a·conj(b)`.
pub(crate) fn add_conjugate_product<T: Real>(
    lanes: Supported,
    width: usize,
    a: &[T],
    b: &[T],
    sum: &mut [T],
) {
    with_lanes!(lanes, conjugate_product::<T, _>(width, a, b, sum));
}

#[inline(always)]
fn conjugate_product<T: Real, V: Lanes<T>>(width: usize, a: &[T], b: &[T], sum: &mut [T]) {
    for row in 0..sum.len() / (2 * width) {
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let term: Complex<V> = at.load_split(a, row).mul_conj(at.load_split(b, row));
                at.store_split(sum, row, at.load_split(sum, row) + term);
            },
        );
    }
}

/// `sums += |image|²`.
pub(crate) fn add_squares<T: Real>(lanes: Supported, width: usize, image: &[T], sums: &mut [T]) {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(width: usize, image: &[T], sums: &mut [T]) {
        for row in 0..sums.len() / width {
            for_each_compactly::<T, V>(
                width,
                #[inline(always)]
                |at| {
                    at.store(
                        sums,
                        row,
                        at.load(sums, row) + at.load_split(image, row).norm_squared(),
                    )
                },
            );
        }
    }
    with_lanes!(lanes, run::<T, _>(width, image, sums));
}
