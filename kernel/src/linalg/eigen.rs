//! Eigenvalues and eigenvectors of a Hermitian matrix: Householder reflections make it tridiagonal,
//! and implicit QL steps make that diagonal.

use super::dense::{Rows, conj, rescale};
use crate::base::folds::argmax;
use crate::base::{Complex, Pace, Real, Supported, blend, dot, larger};

/// QL steps allowed for one eigenvalue. Two or three are usual.
const MAX_STEPS: usize = 60;

/// A decomposed matrix, with its eigenvalues from the largest down.
pub(crate) struct Eigen<'a, T> {
    pub values: &'a [T],
    /// Row `m` holds its reflector left of the diagonal, and on it the phase that makes the
    /// tridiagonal form real.
    reflectors: &'a [T],
    /// The eigenvectors of that real form, as rows.
    rotations: &'a [T],
}

/// The scratch that [`eigenvalues`] needs.
pub(crate) const fn eigenvalues_scratch_len(order: usize) -> usize {
    order.saturating_mul(6)
}

/// The eigenvalues alone, from the largest down. The matrix is overwritten.
pub(crate) fn eigenvalues<'a, T: Real>(
    paced: (Supported, &Pace),
    order: usize,
    matrix: &mut [T],
    scratch: &'a mut [T],
) -> impl Future<Output = &'a [T]> {
    decompose(paced, order, matrix, scratch, &mut [])
}

impl<'a, T: Real> Eigen<'a, T> {
    pub const fn scratch_len(order: usize) -> usize {
        eigenvalues_scratch_len(order).saturating_add(order.saturating_mul(order))
    }

    /// Decomposes a matrix of interleaved rows with both triangles filled, overwriting it.
    pub async fn new(
        paced: (Supported, &Pace),
        order: usize,
        matrix: &'a mut [T],
        scratch: &'a mut [T],
    ) -> Self {
        let (rotations, scratch) = scratch.split_at_mut(order * order);
        rotations.fill(T::ZERO);
        (0..order).for_each(|i| rotations[i * order + i] = T::ONE);
        Self {
            values: decompose(paced, order, matrix, scratch, rotations).await,
            reflectors: matrix,
            rotations,
        }
    }

    /// Writes the unit row `y` with `y·A = values[index]·y`. Its conjugate is the column vector.
    pub fn left_vector(&self, index: usize, vector: &mut [T]) {
        let order = self.values.len();
        let mut phase = Complex::new(T::ONE, T::ZERO);
        for (m, row) in self.reflectors.chunks(2 * order).take(order).enumerate() {
            phase = phase.mul_conj(Complex::read(row, m));
            let entry = phase.scale(self.rotations[index * order + m]);
            entry.write(vector, m);
            let along = (0..m).fold(Complex::default(), |sum, i| {
                sum + Complex::read(vector, i).mul_conj(Complex::read(row, i))
            });
            for i in 0..m {
                (Complex::read(vector, i) - along * Complex::read(row, i)).write(vector, i);
            }
        }
    }
}

async fn decompose<'a, T: Real>(
    (lanes, pace): (Supported, &Pace),
    order: usize,
    matrix: &mut [T],
    scratch: &'a mut [T],
    rotations: &mut [T],
) -> &'a [T] {
    let matrix = &mut matrix[..2 * order * order];
    let (values, scratch) = scratch.split_at_mut(order);
    let (couplings, scratch) = scratch.split_at_mut(order);
    pace.spend(order * order).await;
    // With entries of at most 1, no square overflows and "negligible" has one meaning.
    let magnitudes = matrix.iter().map(|entry| entry.abs());
    let peak = magnitudes.fold(T::min_positive_value(), larger);
    rescale(matrix, T::ONE / peak);
    tridiagonalise((lanes, pace), matrix, values, couplings, scratch).await;
    diagonalise(values, couplings, rotations, pace).await;
    pace.spend(order * order).await;
    sort_descending(values, rotations);
    rescale(values, peak);
    values
}

fn negligible<T: Real>() -> T {
    T::epsilon() * T::epsilon()
}

/// Leaves `couplings[i]` joining `diagonal[i]` to `diagonal[i + 1]`.
async fn tridiagonalise<T: Real>(
    (lanes, pace): (Supported, &Pace),
    matrix: &mut [T],
    diagonal: &mut [T],
    couplings: &mut [T],
    scratch: &mut [T],
) {
    let order = diagonal.len();
    let one = Complex::new(T::ONE, T::ZERO);
    couplings.fill(T::ZERO);
    for m in (0..order).rev() {
        let (block, row) = matrix.split_at_mut(2 * m * order);
        let (reflector, corner) = row.split_at_mut(2 * m);
        diagonal[m] = corner[0];
        let norm = dot(lanes, reflector, reflector).sqrt();
        if norm <= negligible() {
            reflector.fill(T::ZERO);
            one.write(corner, 0);
            continue;
        }
        rescale(reflector, T::ONE / norm);
        let last = Complex::read(reflector, m - 1);
        let size = last.norm_squared().sqrt();
        let phase = if size > negligible() {
            last.scale(T::ONE / size)
        } else {
            one
        };
        (last + phase).write(reflector, m - 1);
        rescale(reflector, T::ONE / (T::ONE + size).sqrt());
        phase.scale(-T::ONE).write(corner, 0);
        couplings[m - 1] = norm;

        // With u the reflector and q = uA − (uAuᴴ/2)u, the block becomes A − uᴴq − qᴴu.
        let (q, u) = scratch[..4 * m].split_at_mut(2 * m);
        u.copy_from_slice(reflector);
        q.fill(T::ZERO);
        pace.spend(m * m).await;
        Rows::new(block, m, order).add_combination(lanes, q, |i| Complex::read(u, i));
        let along = dot(lanes, q, u) * T::HALF;
        blend(lanes, q, T::ONE, u, -along);
        let pair = Rows::new(scratch, 2, m);
        for (i, row) in block.chunks_exact_mut(2 * order).enumerate() {
            pace.spend(3 * m).await;
            pair.add_combination(lanes, &mut row[..2 * m], |which| {
                conj(pair.entry(1 - which, i)).scale(-T::ONE)
            });
        }
    }
}

async fn diagonalise<T: Real>(
    diagonal: &mut [T],
    couplings: &mut [T],
    rotations: &mut [T],
    pace: &Pace,
) {
    let order = diagonal.len();
    for first in 0..order {
        for _ in 0..MAX_STEPS {
            let splits = |&i: &usize| {
                let neighbours = diagonal[i].abs() + diagonal[i + 1].abs();
                couplings[i].abs() <= T::epsilon() * neighbours + negligible()
            };
            let last = (first..order - 1).find(splits).unwrap_or(order - 1);
            if last == first {
                break;
            }
            pace.spend((last - first) * (4 + rotations.len() / order / 2))
                .await;
            ql_step(diagonal, couplings, rotations, first, last);
        }
    }
}

/// One QL step with Wilkinson's shift, on the unreduced block `first..=last`.
fn ql_step<T: Real>(
    diagonal: &mut [T],
    couplings: &mut [T],
    rotations: &mut [T],
    first: usize,
    last: usize,
) {
    let order = diagonal.len();
    let gap = (diagonal[first + 1] - diagonal[first]) / (T::TWO * couplings[first]);
    let root = (gap * gap + T::ONE).sqrt();
    let away = gap + if gap < T::ZERO { -root } else { root };
    let mut pivot = diagonal[last] - diagonal[first] + couplings[first] / away;
    let (mut sin, mut cos, mut moved) = (T::ONE, T::ONE, T::ZERO);
    for i in (first..last).rev() {
        let (bulge, kept) = (sin * couplings[i], cos * couplings[i]);
        let radius = hypotenuse(bulge, pivot);
        couplings[i + 1] = radius;
        if radius == T::ZERO {
            diagonal[i + 1] -= moved;
            couplings[last] = T::ZERO;
            return;
        }
        (sin, cos) = (bulge / radius, pivot / radius);
        let lower = diagonal[i + 1] - moved;
        let mixed = (diagonal[i] - lower) * sin + T::TWO * cos * kept;
        moved = sin * mixed;
        diagonal[i + 1] = lower + moved;
        pivot = cos * mixed - kept;
        if let Some(rows) = rotations.get_mut(i * order..(i + 2) * order) {
            let (upper, lower) = rows.split_at_mut(order);
            for (a, b) in upper.iter_mut().zip(lower) {
                (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b);
            }
        }
    }
    diagonal[first] -= moved;
    couplings[first] = pivot;
    couplings[last] = T::ZERO;
}

/// `√(a² + b²)`, accurate even where the squares would underflow.
fn hypotenuse<T: Real>(a: T, b: T) -> T {
    let plain = (a * a + b * b).sqrt();
    if plain > negligible() {
        return plain;
    }
    let a = a / negligible() / negligible();
    let b = b / negligible() / negligible();
    (a * a + b * b).sqrt() * negligible() * negligible()
}

fn sort_descending<T: Real>(values: &mut [T], rotations: &mut [T]) {
    let order = values.len();
    for i in 0..order {
        let best = i + argmax(order - i, |j| values[i + j]);
        values.swap(i, best);
        if best != i && !rotations.is_empty() {
            let (front, back) = rotations.split_at_mut(best * order);
            front[i * order..][..order].swap_with_slice(&mut back[..order]);
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::{vec, vec::Vec};

    use super::*;
    use crate::base::block_on;

    /// Checks `yA = λy` and orthonormality for a Gram matrix of this rank.
    fn check<T: Real>(order: usize, rank: usize, scale: f64, decay: f64) {
        let paced = (Supported::detect(), &Pace::new(100));
        let factor: Vec<T> = (0..2 * order * rank)
            .map(|i| libm::sin((i * i) as f64) * libm::pow(decay, (i / 2 % rank) as f64))
            .map(|value| T::of(value * scale))
            .collect();
        let mut matrix = vec![T::ZERO; 2 * order * order];
        let mut scratch = vec![T::nan(); 2 * rank];
        block_on(Rows::new(&factor, order, rank).add_inner_products(
            paced,
            &mut matrix,
            &mut scratch,
        ));
        let original = matrix.clone();
        let mut scratch = vec![T::nan(); Eigen::<T>::scratch_len(order)];
        let eigen = block_on(Eigen::new(paced, order, &mut matrix, &mut scratch));
        assert!(eigen.values.is_sorted_by(|a, b| a >= b));

        let mut vectors = vec![T::nan(); 2 * order * order];
        for (i, vector) in vectors.chunks_mut(2 * order).enumerate() {
            eigen.left_vector(i, vector);
        }
        let a = Rows::new(&original, order, order);
        let y = Rows::new(&vectors, order, order);
        let tolerance = T::epsilon() * T::of_count(8 + 2 * order);
        for (i, j) in (0..order * order).map(|n| (n / order, n % order)) {
            let mut residual = y.entry(i, j).scale(-eigen.values[i]);
            let mut overlap = Complex::new(-T::of_count(usize::from(i == j)), T::ZERO);
            for k in 0..order {
                residual = residual + y.entry(i, k) * a.entry(k, j);
                overlap = overlap + y.entry(i, k).mul_conj(y.entry(j, k));
            }
            assert!(residual.re.abs() + residual.im.abs() <= tolerance * eigen.values[0]);
            assert!(overlap.norm_squared().sqrt() <= tolerance);
        }
    }

    #[test]
    fn vectors_are_orthonormal_and_satisfy_the_eigen_equation() {
        for (order, rank) in [(1, 1), (2, 2), (3, 1), (7, 9), (33, 4), (70, 70)] {
            for (scale, decay) in [(1.0, 1.0), (1e-13, 1.0), (1e10, 0.3), (0.0, 1.0)] {
                check::<f32>(order, rank, scale, decay);
                check::<f64>(order, rank, scale, decay);
            }
        }
    }
}
