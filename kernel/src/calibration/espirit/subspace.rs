//! The signal subspace of the calibration matrix, whose columns are the windows of the centre.
//!
//! The subspace has a few dozen dimensions where a window has hundreds of samples. So the windows'
//! Gram matrix is never formed: a pivoted Cholesky factor takes only the columns that it needs, and
//! the eigenproblem left is as small as that factor's rank.

use super::super::grid::{Triple, flat, per_axis, positions};
use super::series::Series;
use crate::base::{Complex, Pace, Real, Supported, at_most, larger, product};
use crate::linalg::cholesky::low_rank_factor;
use crate::linalg::dense::{Rows, conj, rescale};
use crate::linalg::eigen::Eigen;

/// Room for the factor's rank: smooth maps widen a window's spectrum by a few samples an axis.
pub(super) const fn max_rank(window: Triple, coils: usize) -> usize {
    let (mut rank, mut axis) = (1, 0);
    while axis < 3 {
        if window[axis] > 1 {
            rank *= window[axis] + 4;
        }
        axis += 1;
    }
    let len = product(window).saturating_mul(coils);
    at_most(at_most(rank + 16, 384), len)
}

/// The calibration matrix. A window is `[z][y][x][coil]`, as the samples are.
#[derive(Clone, Copy)]
pub(super) struct Windows<'a, T> {
    pub lanes: Supported,
    pub pace: &'a Pace,
    pub samples: &'a [T],
    pub extent: Triple,
    pub window: Triple,
    pub coils: usize,
}

impl<T: Real> Windows<'_, T> {
    fn len(&self) -> usize {
        product(self.window) * self.coils
    }

    fn placements(&self) -> Triple {
        per_axis(|axis| self.extent[axis] + 1 - self.window[axis])
    }

    /// The index among the samples of the first coil at a position.
    fn offset(&self, at: Triple) -> usize {
        flat(self.extent, at) * self.coils
    }

    async fn gram_diagonal(&self, diagonal: &mut [T]) {
        diagonal.fill(T::ZERO);
        for (tap, sums) in positions(self.window).zip(diagonal.chunks_exact_mut(self.coils)) {
            for corner in positions(self.placements()) {
                self.pace.spend(2 + self.coils).await;
                let samples = &self.samples[2 * (self.offset(corner) + self.offset(tap))..];
                for (sum, sample) in sums.iter_mut().zip(samples.chunks_exact(2)) {
                    *sum += Complex::read(sample, 0).norm_squared();
                }
            }
        }
    }

    async fn add_gram_column(&self, index: usize, column: &mut [T]) {
        let ([depth, height, width], [planes, rows, run]) = (self.window, self.placements());
        let tap = index / self.coils;
        let tap = [tap / (height * width), tap / width % height, tap % width];
        let pivot = self.offset(tap) + index % self.coils;
        let lines = column.chunks_exact_mut(2 * width * self.coils);
        for (line, sums) in positions([depth, height, 1]).zip(lines) {
            for corner in positions([planes, rows, 1]) {
                self.pace.spend(run * width * self.coils).await;
                let samples = &self.samples[2 * self.offset(corner)..];
                let from = |at: usize| Rows::new(&samples[2 * at..], run, self.coils);
                let weights = from(pivot);
                from(self.offset(line))
                    .add_combination(self.lanes, sums, |x| conj(weights.entry(x, 0)));
            }
        }
    }

    /// Writes an orthonormal basis as rows and returns their number. `noise` is the standard
    /// deviation of a real component of the samples. Eigenvalues below the `relative` share of the largest are left out.
    pub async fn signal_subspace(
        &self,
        noise: T,
        relative: T,
        basis: &mut [T],
        scratch: [&mut [T]; 4],
    ) -> usize {
        let [factor, small, eigen, vector] = scratch;
        let (len, paced) = (self.len(), (self.lanes, self.pace));

        let diagonal = &mut vector[..len];
        self.gram_diagonal(diagonal).await;
        // A direction at the threshold is spread over the whole diagonal, so it shows only faintly.
        let floor = diagonal.iter().copied().fold(T::ZERO, larger) * relative * T::of(0.05);
        let factor = &mut factor[..2 * len * max_rank(self.window, self.coils)];
        let add_column = async |index, column: &mut [T]| self.add_gram_column(index, column).await;
        let rank = low_rank_factor(paced, diagonal, floor, factor, add_column).await;
        if rank == 0 {
            return 0;
        }

        let factor = Rows::new(factor, rank, len);
        small.fill(T::ZERO);
        factor
            .add_inner_products(paced, small, &mut vector[..2 * len])
            .await;
        let eigen = Eigen::new(paced, rank, small, eigen).await;
        // The largest singular value of a matrix of pure noise (Marchenko and Pastur).
        let edge =
            noise * (T::of_count(len).sqrt() + T::of_count(product(self.placements())).sqrt());
        let threshold = larger(eigen.values[0] * relative, T::TWO * edge * edge);
        let signal = eigen.values.iter().filter(|&&value| value > threshold);
        let kept = signal.count().max(1);

        for (index, row) in basis.chunks_exact_mut(2 * len).take(kept).enumerate() {
            self.pace.spend(rank * rank + len).await;
            eigen.left_vector(index, vector);
            row.fill(T::ZERO);
            factor
                .add_paced_combination(paced, row, |j| Complex::read(vector, j))
                .await;
            rescale(row, T::ONE / eigen.values[index].sqrt());
        }
        kept
    }

    /// The projector onto the subspace, averaged over a window's placements. It is a convolution,
    /// and so a Hermitian matrix at each pixel, kept as its lower triangle, column by column.
    pub async fn pixel_operator<'s>(
        &self,
        basis: &[T],
        rank: usize,
        terms: &'s mut [T],
        scratch: &mut [T],
    ) -> Series<'s, T> {
        let (len, coils) = (self.len(), self.coils);
        let (reach, entries) = (self.window.map(|side| side - 1), coils * (coils + 1));
        let lags = reach.map(|reach| 2 * reach + 1);
        let terms = &mut terms[..product(lags) * entries];
        terms.fill(T::ZERO);
        let (basis, column) = (Rows::new(basis, rank, len), &mut scratch[..2 * len]);
        for (tap_index, tap) in positions(self.window).enumerate() {
            for coil in 0..coils {
                column.fill(T::ZERO);
                let index = tap_index * coils + coil;
                let weight = |j| conj(basis.entry(j, index));
                basis
                    .add_paced_combination((self.lanes, self.pace), column, weight)
                    .await;
                self.pace.spend(len).await;
                let start = coil * (2 * coils + 1 - coil);
                for (other, values) in positions(self.window).zip(column.chunks_exact(2 * coils)) {
                    let lag = flat(lags, per_axis(|axis| reach[axis] + other[axis] - tap[axis]));
                    let sums = terms[lag * entries + start..].iter_mut();
                    sums.zip(&values[2 * coil..])
                        .for_each(|(sum, &value)| *sum += value);
                }
            }
        }
        for term in terms.chunks_exact_mut(entries) {
            self.pace.spend(entries).await;
            rescale(term, T::ONE / T::of_count(product(self.window)));
        }
        Series::from_fourier(terms, reach, self.pace).await
    }
}
