//! Cholesky factors of Hermitian matrices that are positive semi-definite.

use super::dense::{Rows, conj, rescale};
use crate::base::folds::argmax;
use crate::base::{Complex, Pace, Real, Supported};

/// Approximates `A` by `Σ lⱼ·lⱼᴴ`, always pivoting on the largest diagonal entry left, and returns
/// the number of terms. `A` is never formed: `add_column(j, _)` adds its column `j` to zeros.
///
/// `diagonal` is that of `A`, and ends as that of the remainder. The `lⱼ` become the rows of
/// `factor`, until it is full or no entry of `diagonal` is above `floor`.
pub(crate) async fn low_rank_factor<T: Real>(
    paced: (Supported, &Pace),
    diagonal: &mut [T],
    floor: T,
    factor: &mut [T],
    mut add_column: impl AsyncFnMut(usize, &mut [T]),
) -> usize {
    let order = diagonal.len();
    let capacity = factor.len() / (2 * order);
    for rank in 0..capacity {
        let pivot = argmax(order, |i| diagonal[i]);
        if diagonal[pivot] <= floor {
            return rank;
        }
        let (earlier, rest) = factor.split_at_mut(2 * order * rank);
        let (earlier, column) = (Rows::new(earlier, rank, order), &mut rest[..2 * order]);
        column.fill(T::ZERO);
        add_column(pivot, column).await;
        let weight = |j| conj(earlier.entry(j, pivot)).scale(-T::ONE);
        earlier.add_paced_combination(paced, column, weight).await;
        rescale(column, T::ONE / diagonal[pivot].sqrt());
        for (left, number) in diagonal.iter_mut().zip(column.chunks_exact(2)) {
            *left -= Complex::read(number, 0).norm_squared();
        }
        diagonal[pivot] = T::ZERO;
    }
    capacity
}

/// Writes the lower triangular `W` with `W·A·Wᴴ = I`, the inverse of `A`'s Cholesky factor, or
/// returns false if `A` is singular to rounding. `scratch` holds one row.
pub(crate) async fn inverse_factor<T: Real>(
    matrix: &[T],
    inverse: &mut [T],
    scratch: &mut [T],
    pace: &Pace,
) -> bool {
    let order = scratch.len() / 2;
    inverse.fill(T::ZERO);
    for i in 0..order {
        pace.spend(i * i).await;
        let (earlier, row) = inverse.split_at_mut(2 * order * i);
        let earlier = Rows::new(earlier, i, order);
        let own = matrix[2 * (i * order + i)];
        let mut left = own;
        // Row `i` of the factor.
        for j in 0..i {
            let entry = (0..=j).fold(Complex::default(), |sum, k| {
                sum + Complex::read(matrix, i * order + k).mul_conj(earlier.entry(j, k))
            });
            entry.write(scratch, j);
            left -= entry.norm_squared();
        }
        if left <= own * T::epsilon() * T::of_count(16 * order) {
            return false;
        }
        for k in 0..i {
            let entry = (k..i).fold(Complex::default(), |sum, j| {
                sum - Complex::read(scratch, j) * earlier.entry(j, k)
            });
            entry.write(row, k);
        }
        row[2 * i] = T::ONE;
        rescale(&mut row[..2 * order], T::ONE / left.sqrt());
    }
    true
}
