//! Shrinkage of singular values.

use super::Proximal;
use crate::base::folds::gather;
use crate::base::{
    Engine, Error, Layout, Pace, Real, Supported, at_most, block_on, larger, peak, product,
    require, require_non_negative,
};
use crate::linalg::Matrix;
use crate::linalg::eigen::Eigen;

/// `weight·Σ σₖ(X)`, for a matrix whose rows lie end to end. Its proximal map lowers the rank.
///
/// It works on the Gram matrix of the shorter side, so singular values below `√ε` of the largest,
/// 3e-4 in `f32`, are not told apart.
///
/// ```
/// use larmor_kernel::Engine;
/// use larmor_kernel::prox::{NuclearNorm, Proximal};
///
/// let mut workspace = [0.0; NuclearNorm::<f64>::workspace_len(2, 2)];
/// let mut norm = NuclearNorm::new(2.0, 2, 2, &mut workspace, Engine::serial())?;
/// let mut matrix = [2.0, 1.0, 1.0, 2.0]; // singular values 3 and 1
/// norm.apply(1.0, &mut matrix);
/// assert!(norm.rank() == 1 && (matrix[1] - 0.5f64).abs() < 1e-12);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct NuclearNorm<'a, T> {
    lanes: Supported,
    weight: T,
    rows: usize,
    columns: usize,
    rank: usize,
    /// The matrix over its peak, transposed if it is wide.
    tall: &'a mut [T],
    /// Its right singular vectors, as rows.
    vectors: &'a mut [T],
    singular_values: &'a mut [T],
    /// Room for two real square matrices, or a complex one.
    squares: &'a mut [T],
    vector: &'a mut [T],
    scratch: &'a mut [T],
}

impl<'a, T: Real> NuclearNorm<'a, T> {
    const fn layout(rows: usize, columns: usize) -> Layout<6> {
        let order = at_most(rows, columns);
        Layout([
            product([rows, columns]),
            product([order, order]),
            order,
            product([2, order, order]),
            product([2, order]),
            Eigen::<T>::scratch_len(order),
        ])
    }

    /// The scalars of workspace for a matrix of this size.
    pub const fn workspace_len(rows: usize, columns: usize) -> usize {
        Self::layout(rows, columns).len()
    }

    /// The workspace may hold anything.
    ///
    /// # Errors
    /// If the weight is negative or not finite, a size is 0, or the workspace is too short.
    pub fn new(
        weight: T,
        rows: usize,
        columns: usize,
        workspace: &'a mut [T],
        engine: Engine<'_>,
    ) -> Result<Self, Error> {
        require_non_negative("the weight", weight)?;
        require(rows > 0 && columns > 0, "each size", "at least 1")?;
        let [tall, vectors, singular_values, squares, vector, scratch] =
            Self::layout(rows, columns).carve(workspace)?;
        Ok(Self {
            lanes: engine.lanes(),
            weight,
            rows,
            columns,
            rank: 0,
            tall,
            vectors,
            singular_values,
            squares,
            vector,
            scratch,
        })
    }

    /// The rank of the last result of [`apply`](Proximal::apply).
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Writes the best factors `rows × rank` and `rank × columns` of `x`.
    pub(crate) fn factorise(&mut self, x: &[T], rank: usize, left: &mut [T], right: &mut [T]) {
        if rank == 0 {
            return;
        }
        self.decompose(x, T::ZERO, rank);
        let order = self.singular_values.len();
        let vectors = &self.vectors[..rank * order];
        if self.rows < self.columns {
            transpose(vectors, order, left);
            Matrix::new(vectors, order).multiply(self.lanes, x, right);
        } else {
            right.copy_from_slice(vectors);
            transpose(vectors, order, &mut self.squares[..rank * order]);
            Matrix::new(x, order).multiply(self.lanes, self.squares, left);
        }
    }

    /// Finds the singular values, and the vectors of at least `least` and of all above `threshold`.
    /// Returns how many vectors, and what `tall` was divided by.
    fn decompose(&mut self, x: &[T], threshold: T, least: usize) -> (usize, T) {
        let order = self.singular_values.len();
        let peak = peak(self.lanes, x).unwrap_or(T::ONE);
        let scale = larger(peak, T::min_positive_value());
        match self.rows < self.columns {
            true => transpose(x, self.columns, self.tall),
            false => self.tall.copy_from_slice(x),
        }
        self.tall.iter_mut().for_each(|entry| *entry /= scale);
        Matrix::new(self.tall, order)
            .transposed()
            .multiply(self.lanes, self.tall, self.vectors);
        for (pair, &entry) in self.squares.chunks_exact_mut(2).zip(&*self.vectors) {
            pair.copy_from_slice(&[entry, T::ZERO]);
        }
        let paced = (self.lanes, &Pace::unbounded());
        let eigen = block_on(Eigen::new(paced, order, self.squares, self.scratch));
        for (value, &square) in self.singular_values.iter_mut().zip(eigen.values) {
            *value = larger(square, T::ZERO).sqrt();
        }
        let is_above = |&&value: &&T| value > threshold / scale;
        let count = self.singular_values.iter().take_while(is_above).count();
        let count = count.max(least);
        for (index, row) in self.vectors.chunks_exact_mut(order).take(count).enumerate() {
            // The reflections of a real matrix are real, so its vectors are too.
            eigen.left_vector(index, self.vector);
            gather(row, self.vector, 2);
        }
        (count, scale)
    }
}

impl<T: Real> Proximal<T> for NuclearNorm<'_, T> {
    fn apply(&mut self, step: T, x: &mut [T]) {
        let (threshold, order) = (step * self.weight, self.singular_values.len());
        let (rank, scale) = self.decompose(x, threshold, 0);
        self.rank = rank;
        if rank == 0 {
            return x.fill(T::ZERO);
        }
        if threshold == T::ZERO {
            return;
        }
        // The result is the matrix times Σ (1 − threshold/σ) v vᵀ, on its shorter side.
        let vectors = &self.vectors[..rank * order];
        let (shrunk, filter) = self.squares.split_at_mut(order * order);
        for (index, (to, &from)) in shrunk.iter_mut().zip(vectors).enumerate() {
            *to = from * (T::ONE - threshold / scale / self.singular_values[index / order]);
        }
        Matrix::new(vectors, order)
            .transposed()
            .multiply(self.lanes, shrunk, filter);
        self.tall.copy_from_slice(x);
        match self.rows < self.columns {
            true => Matrix::new(filter, order).multiply(self.lanes, self.tall, x),
            false => Matrix::new(self.tall, order).multiply(self.lanes, filter, x),
        }
    }

    fn accepts(&self, len: usize) -> bool {
        len == self.tall.len()
    }
}

fn transpose<T: Copy>(matrix: &[T], columns: usize, out: &mut [T]) {
    let rows = matrix.len() / columns;
    for (index, &entry) in matrix.iter().enumerate() {
        out[index % columns * rows + index / columns] = entry;
    }
}
