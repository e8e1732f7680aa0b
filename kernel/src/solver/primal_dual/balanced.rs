//! Steps that balance themselves.

use super::StepRule;
use super::saddle_point::Measurement;
use crate::base::{Real, fraction, larger, smaller};
use crate::prox::steps::{Blocks, MAX_BLOCKS, Steps, Structure};

/// Over-relaxed steps, one for each block, that follow how far each block still has to go.
///
/// With distances `X` and `Y` and block norms `K`, the steps `τⱼ = Xⱼ / Σᵢ Kᵢⱼ Yᵢ` and
/// `σᵢ = Yᵢ / Σⱼ Kᵢⱼ Xⱼ` are admissible by Schur's test, and they minimise the constant
/// `Σ Xⱼ²/τⱼ + Σ Yᵢ²/σᵢ` of the method's convergence bound. The distances start as the problem's
/// guess, and are drawn towards the measured movements, less at every measurement.
#[derive(Clone, Copy, Debug, Default)]
pub struct Balanced<T> {
    distances: Blocks<T>,
    lengths: Blocks<T>,
    /// The power of the ratio between movement and distance by which a distance changes.
    adaptivity: T,
}

const RELAXATION: f64 = 1.8;
const FIRST_ADAPTIVITY: f64 = 0.6;
const ADAPTIVITY_DECAY: f64 = 0.99;
/// How far a distance may stray from the problem's guess, so that a block at rest keeps a step.
const LEEWAY: f64 = 1e4;

impl<T: Real> Balanced<T> {
    pub(crate) fn set_lengths(&mut self, structure: &Structure<T>) {
        let Blocks { primal, dual } = self.distances;
        let length = |distance: T, coupling: T| match coupling > T::ZERO {
            true => T::of(0.99) * distance / coupling,
            false => T::ZERO,
        };
        for block in 0..MAX_BLOCKS {
            let (mut on_primal, mut on_dual) = (T::ZERO, T::ZERO);
            for other in 0..MAX_BLOCKS {
                on_primal += structure.norms[other][block] * dual[other];
                on_dual += structure.norms[block][other] * primal[other];
            }
            self.lengths.primal[block] = length(primal[block], on_primal);
            self.lengths.dual[block] = length(dual[block], on_dual);
        }
    }
}

impl<T: Real> StepRule<T> for Balanced<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.distances = structure.distances;
        self.adaptivity = T::of(FIRST_ADAPTIVITY);
        self.set_lengths(structure);
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        Steps::new(self.lengths).relaxed(T::of(RELAXATION))
    }

    fn observe(&mut self, structure: &Structure<T>, measurement: &Measurement<T>) {
        let scale = (self.lengths.energy(&self.distances)
            / self.lengths.energy(&measurement.movement))
        .sqrt();
        if !scale.is_finite() {
            return;
        }
        let (more, less) = (T::ONE + self.adaptivity, T::ONE - self.adaptivity);
        let targets = measurement.movement.iter().zip(structure.distances.iter());
        for (distance, (moved, guess)) in self.distances.iter_mut().zip(targets) {
            let ratio = fraction(moved * scale, *distance);
            // Close to ratio^adaptivity near 1, bounded far from it, and free of library calls.
            let drawn = *distance * (more * ratio + less) / (less * ratio + more);
            *distance = smaller(larger(drawn, guess / T::of(LEEWAY)), guess * T::of(LEEWAY));
        }
        self.adaptivity *= T::of(ADAPTIVITY_DECAY);
        self.set_lengths(structure);
    }
}
