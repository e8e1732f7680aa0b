//! The product of dense real matrices.

use crate::base::{Lanes, Real, Supported, unroll, with_lanes};

/// The rows of the result that are held in registers at once, each over two lanes.
const TILE: usize = 4;

/// A matrix anywhere in a slice, by the distances between its rows and between its columns.
#[derive(Clone, Copy)]
pub(crate) struct Matrix<'a, T> {
    values: &'a [T],
    rows: usize,
    columns: usize,
    strides: [usize; 2],
}

impl<'a, T: Real> Matrix<'a, T> {
    /// Rows that lie end to end.
    pub fn new(values: &'a [T], columns: usize) -> Self {
        Self {
            values,
            rows: values.len() / columns,
            columns,
            strides: [columns, 1],
        }
    }

    pub fn transposed(self) -> Self {
        Self {
            values: self.values,
            rows: self.columns,
            columns: self.rows,
            strides: [self.strides[1], self.strides[0]],
        }
    }

    /// `out ← self·other`, where the rows of both lie end to end. Each entry is summed in the order
    /// of its terms, so the bits do not depend on the lanes.
    pub fn multiply(self, lanes: Supported, other: &[T], out: &mut [T]) {
        let left = self;
        with_lanes!(lanes, multiply::<T, _>(left, other, out));
    }
}

#[inline(always)]
fn multiply<T: Real, V: Lanes<T>>(left: Matrix<'_, T>, right: &[T], out: &mut [T]) {
    let width = out.len() / left.rows;
    let right = &right[..left.columns * width];
    for column in (0..width).step_by(2 * V::WIDTH) {
        let len = (width - column).min(2 * V::WIDTH);
        let half = len.min(V::WIDTH);
        for (tile, out) in out.chunks_mut(TILE * width).enumerate() {
            let mut sums = [[V::splat(T::ZERO); 2]; TILE];
            // A short last tile repeats its last row.
            let mut starts = [0; TILE];
            unroll::<TILE>(
                TILE,
                #[inline(always)]
                |row| starts[row] = (TILE * tile + row).min(left.rows - 1) * left.strides[0],
            );
            for term in 0..left.columns {
                let row = &right[term * width + column..];
                let terms = match row.len() >= 2 * V::WIDTH {
                    true => [V::load(row), V::load(&row[V::WIDTH..])],
                    false => [V::load_up_to(row), V::load_up_to(&row[half..])],
                };
                unroll::<TILE>(
                    TILE,
                    #[inline(always)]
                    |row| {
                        let factor = V::splat(left.values[starts[row] + term * left.strides[1]]);
                        sums[row] = [
                            sums[row][0] + factor * terms[0],
                            sums[row][1] + factor * terms[1],
                        ];
                    },
                );
            }
            unroll::<TILE>(
                TILE,
                #[inline(always)]
                |row| {
                    if row * width < out.len() {
                        let (low, high) = out[row * width + column..][..len].split_at_mut(half);
                        sums[row][0].store_up_to(low);
                        sums[row][1].store_up_to(high);
                    }
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_with_a_transpose_is_the_plain_sum() {
        let left: [f32; 35] = core::array::from_fn(|index| (index * 7 % 11) as f32 - 4.0);
        let right: [f32; 5 * 37] = core::array::from_fn(|index| (index * 5 % 13) as f32);
        let mut out = [f32::NAN; 7 * 37];
        Matrix::new(&left, 7)
            .transposed()
            .multiply(Supported::detect(), &right, &mut out);
        for (index, &found) in out.iter().enumerate() {
            let terms = (0..5).map(|k| left[7 * k + index / 37] * right[37 * k + index % 37]);
            assert_eq!(found, terms.sum::<f32>());
        }
    }
}
