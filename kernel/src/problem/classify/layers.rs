//! The sum of the layers' nuclear norms, and where the weights start.

use super::{Loss, Network};
use crate::base::{Engine, Real, smaller};
use crate::prox::{NuclearNorm, Proximal};

pub(super) struct LayerNorms<'a, T> {
    pub network: Network,
    pub weight: T,
    /// Of the last result.
    pub ranks: [u32; Network::MAX_LAYERS],
    /// Enough for any one layer.
    pub workspace: &'a mut [T],
    pub engine: Engine<'a>,
}

impl<T: Real> LayerNorms<'_, T> {
    /// The plan has checked all that could be refused.
    fn of_layer(&mut self, layer: usize) -> Option<NuclearNorm<'_, T>> {
        let (rows, columns) = self.network.matrix(layer);
        NuclearNorm::new(self.weight, rows, columns, self.workspace, self.engine).ok()
    }

    /// Writes each layer's two factors, and zeros after the last.
    pub fn factorise(&mut self, mut x: &[T], mut factors: &mut [T]) {
        for layer in 0..self.network.layers() {
            let ((rows, columns), rank) = (self.network.matrix(layer), self.ranks[layer] as usize);
            let (matrix, left, right);
            (matrix, x) = x.split_at(rows * columns);
            (left, factors) = factors.split_at_mut(rows * rank);
            (right, factors) = factors.split_at_mut(rank * columns);
            if let Some(mut norm) = self.of_layer(layer) {
                norm.factorise(matrix, rank, left, right);
            }
        }
        factors.fill(T::ZERO);
    }
}

impl<T: Real> Proximal<T> for LayerNorms<'_, T> {
    fn apply(&mut self, step: T, mut x: &mut [T]) {
        for layer in 0..self.network.layers() {
            let (rows, columns) = self.network.matrix(layer);
            let matrix = x.split_off_mut(..rows * columns).unwrap_or_default();
            self.ranks[layer] = self.of_layer(layer).map_or(0, |mut norm| {
                norm.apply(step, matrix);
                norm.rank() as u32
            });
        }
    }
}

/// Fills each matrix with noise that stays below `threshold` and tells the units apart, plus a
/// matrix of rank one that rises above it, since zero weights have no gradient.
pub(super) fn seed<T: Real>(network: &Network, loss: Loss, threshold: T, mut x: &mut [T]) {
    let mut state = 0x9E37_79B9_u32;
    let mut draw = || {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
        T::of_count((state >> 8) as usize) / T::of(8_388_608.0) - T::ONE
    };

    let noise = T::of(0.7)
        * if threshold > T::ZERO {
            smaller(threshold, T::ONE)
        } else {
            T::ONE
        };
    // A rectifier passes half of a signal whose signs alternate, and the next layer doubles it again.
    let lead = threshold + T::TWO;
    for (layer, (rows, columns)) in network.matrices().enumerate() {
        let matrix;
        (matrix, x) = x.split_at_mut(rows * columns);
        let [down, across] = [rows, columns].map(|size| T::of_count(size).sqrt());
        let spread = noise * T::of(1.732) / (down + across);
        let entry = lead / (down * across);
        // A rectifier at the very end would kill any class that started negative.
        let stays_positive = loss == Loss::Squared && layer + 1 == network.layers();
        for (index, row) in matrix.chunks_exact_mut(columns).enumerate() {
            let flipped = if layer == 0 {
                draw() < T::ZERO
            } else {
                index % 2 == 0
            };
            for (column, weight) in row.iter_mut().enumerate() {
                let is_positive = stays_positive || flipped == (column % 2 == 0);
                *weight = spread * draw() + if is_positive { entry } else { -entry };
            }
        }
    }
}
