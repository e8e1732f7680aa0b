//! The orthogonal factor of a square matrix.

use super::Matrix;
use crate::base::{Real, Supported, blend, dot};

/// Each iteration raises a small singular value by half, so this many reach 1e-8.
const MOST_ITERATIONS: usize = 56;

/// Replaces a matrix whose norm is at most about 1 by the nearest orthogonal one, by the iteration
/// of Newton and Schulz. Says whether it got there, which it does not for a singular matrix.
pub(crate) fn nearest_orthogonal<T: Real>(
    lanes: Supported,
    order: usize,
    matrix: &mut [T],
    [defect, product]: [&mut [T]; 2],
) -> bool {
    for _ in 0..MOST_ITERATIONS {
        Matrix::new(matrix, order)
            .transposed()
            .multiply(lanes, matrix, defect);
        defect
            .iter_mut()
            .step_by(order + 1)
            .for_each(|entry| *entry -= T::ONE);
        Matrix::new(matrix, order).multiply(lanes, defect, product);
        blend(lanes, matrix, T::ONE, product, -T::HALF);
        // The defect has just been squared.
        if dot(lanes, defect, defect) < T::epsilon() {
            return true;
        }
    }
    false
}
