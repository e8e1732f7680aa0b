//! The normal equations of one voxel's tensor.

use super::tensor::ENTRIES;
use crate::base::{Real, larger};

/// A voxel's unknowns: the tensor's coordinates times the largest b, then the logarithm of `s₀`.
pub(crate) const UNKNOWNS: usize = ENTRIES + 1;

pub(crate) type Unknowns<T> = [T; UNKNOWNS];

/// The normal equations of a weighted linear fit, by their lower triangle.
#[derive(Clone, Default)]
pub(crate) struct Equations<T> {
    matrix: [Unknowns<T>; UNKNOWNS],
    right: Unknowns<T>,
}

impl<T: Real> Equations<T> {
    /// Adds `weight·rowᵀrow` on the left and `residual·rowᵀ` on the right.
    #[inline(never)]
    pub fn add(&mut self, row: &Unknowns<T>, weight: T, residual: T) {
        for (i, line) in self.matrix.iter_mut().enumerate() {
            let gain = weight * row[i];
            (0..=i).for_each(|j| line[j] += gain * row[j]);
            self.right[i] += residual * row[i];
        }
    }

    /// Cholesky's factor, in place. Returns how many unknowns come before the first whose pivot is
    /// under `share` of the largest diagonal entry among the tensor's.
    #[inline(never)]
    pub fn factorise(&mut self, share: T) -> usize {
        let matrix = &mut self.matrix;
        let floor = share * (0..ENTRIES).fold(T::ZERO, |most, i| larger(matrix[i][i], most));
        for i in 0..UNKNOWNS {
            for j in 0..=i {
                let left = (0..j).fold(matrix[i][j], |sum, k| sum - matrix[i][k] * matrix[j][k]);
                matrix[i][j] = match j < i {
                    true => left / matrix[j][j],
                    false if left > floor => left.sqrt(),
                    false => return i,
                };
            }
        }
        UNKNOWNS
    }

    pub fn solve(&mut self) -> Option<Unknowns<T>> {
        if self.factorise(T::of(1e-5)) < UNKNOWNS {
            return None;
        }
        let (factor, mut x) = (&self.matrix, self.right);
        for i in 0..UNKNOWNS {
            x[i] = (0..i).fold(x[i], |sum, k| sum - factor[i][k] * x[k]) / factor[i][i];
        }
        for i in (0..UNKNOWNS).rev() {
            x[i] = (i + 1..UNKNOWNS).fold(x[i], |sum, k| sum - factor[k][i] * x[k]) / factor[i][i];
        }
        Some(x)
    }
}
