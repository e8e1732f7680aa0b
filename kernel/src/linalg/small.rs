//! Symmetric positive definite systems of a few unknowns.

use crate::base::{Lanes, Real};

/// Minimises `½xᵀAx − bᵀx` in every lane, within the box that `clamp(k, xₖ)` enforces if `is_boxed`.
///
/// Each unknown is found with those after it free and is clamped, and then coordinate descent goes
/// back over them. That is exact for one or two unknowns, and for more if no bound is met.
#[inline(always)]
pub(crate) fn solve_in_box<T: Real, V: Lanes<T>, const N: usize>(
    matrix: [[V; N]; N],
    right: [V; N],
    is_boxed: bool,
    clamp: impl Fn(usize, V) -> V,
) -> [V; N] {
    // Elimination from the last unknown on, without division, leaves a lower triangle.
    let (mut lower, mut reduced, mut x) = (matrix, right, right);
    for k in (1..N).rev() {
        for i in 0..k {
            reduced[i] = lower[k][k] * reduced[i] - lower[i][k] * reduced[k];
            for j in 0..k {
                lower[i][j] = lower[k][k] * lower[i][j] - lower[i][k] * lower[k][j];
            }
        }
    }
    for k in 0..N {
        let free = solve_row(&lower[k][..=k], reduced[k], &x, k);
        x[k] = if is_boxed { clamp(k, free) } else { free };
    }
    if is_boxed {
        for k in (0..N - 1).rev() {
            x[k] = clamp(k, solve_row(&matrix[k], right[k], &x, k));
        }
    }
    x
}

/// The `xₖ` that satisfies one equation, for the present values of the others.
#[inline(always)]
fn solve_row<T: Real, V: Lanes<T>>(row: &[V], mut right: V, x: &[V], k: usize) -> V {
    for (j, (&entry, &value)) in row.iter().zip(x).enumerate() {
        if j != k {
            right = right - entry * value;
        }
    }
    right / row[k]
}

/// `bᵀA⁻¹b` for the first `len` unknowns, by cofactors.
pub(crate) fn inverse_form<T: Real>(
    len: usize,
    matrix: &dyn Fn(usize, usize) -> T,
    b: &dyn Fn(usize) -> T,
) -> T {
    let (all, mut sum) = ((1 << len) - 1, T::ZERO);
    for i in 0..len {
        for j in i..len {
            let minor = determinant(matrix, all & !(1 << i), all & !(1 << j));
            let cofactor = if (i + j) % 2 == 0 { minor } else { -minor };
            sum += (if i == j { cofactor } else { T::TWO * cofactor }) * b(i) * b(j);
        }
    }
    sum / determinant(matrix, all, all)
}

/// Of the rows and the columns whose bits are set.
fn determinant<T: Real>(matrix: &dyn Fn(usize, usize) -> T, rows: u32, columns: u32) -> T {
    if rows == 0 {
        return T::ONE;
    }
    let (row, mut sum, mut sign) = (rows.trailing_zeros() as usize, T::ZERO, T::ONE);
    for column in (0..32).filter(|column| columns >> column & 1 == 1) {
        let minor = determinant(matrix, rows & (rows - 1), columns & !(1 << column));
        sum += sign * matrix(row, column) * minor;
        sign = -sign;
    }
    sum
}

#[test]
fn three_unknowns_are_solved_and_their_inverse_form_is_the_product_with_the_solution() {
    let matrix = [[4.0, 1.0, -2.0], [1.0, 3.0, 0.5], [-2.0, 0.5, 5.0]];
    let (right, lane) = ([-4.0, -3.5, 12.0], crate::base::Single::<f64>::splat);
    let found = solve_in_box(
        matrix.map(|row| row.map(lane)),
        right.map(lane),
        true,
        |_, x| x,
    );
    assert_eq!(found.map(|x| x.first()), [1.0, -2.0, 3.0]);
    assert_eq!(inverse_form(3, &|j, k| matrix[j][k], &|k| right[k]), 39.0);
}
