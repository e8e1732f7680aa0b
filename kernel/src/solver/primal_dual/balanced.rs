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
///
/// A block that drifts along a flat direction moves in proportion to its own step, so that step would
/// grow until the others could no longer follow. The rule therefore watches the residual, in the fixed
/// norm of its first steps. If that rises well above its least, it goes back to the steps it had there,
/// and adapts half as much from then on. The relative changes of the steps thus have a finite sum, and
/// relaxed PDHG converges under such changes (Combettes and Vũ, 2014).
#[derive(Clone, Copy, Debug, Default)]
pub struct Balanced<T> {
    /// The least squared residual, and the distances that gave it.
    best: (T, Blocks<T>),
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
/// The steps go back once the squared residual has grown, and a dual step has shrunk, by this factor.
const SETBACK: f64 = 2.0;

impl<T: Real> Balanced<T> {
    pub(crate) fn set_lengths(&mut self, structure: &Structure<T>) {
        self.lengths = Self::lengths(&self.distances, structure);
    }

    fn lengths(&Blocks { primal, dual }: &Blocks<T>, structure: &Structure<T>) -> Blocks<T> {
        let mut lengths = Blocks::default();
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
            lengths.primal[block] = length(primal[block], on_primal);
            lengths.dual[block] = length(dual[block], on_dual);
        }
        lengths
    }

    /// Whether a dual step has shrunk far below the one that gave the least residual.
    fn has_strayed(&self, structure: &Structure<T>) -> bool {
        let mut pairs = self
            .lengths
            .dual
            .into_iter()
            .zip(Self::lengths(&self.best.1, structure).dual);
        pairs.any(|(now, then)| T::of(SETBACK) * now < then)
    }

    fn squared_residual(&self, structure: &Structure<T>, movement: &Blocks<T>) -> T {
        let first = Self::lengths(&structure.distances, structure);
        let blocks = movement.iter().zip(self.lengths.iter()).zip(first.iter());
        let in_use = blocks.filter(|&((_, length), _)| length > T::ZERO);
        in_use.fold(T::ZERO, |sum, ((moved, length), first)| {
            sum + moved / length * first * (moved / length)
        })
    }
}

impl<T: Real> StepRule<T> for Balanced<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.distances = structure.distances;
        self.best = (T::infinity(), self.distances);
        self.adaptivity = T::of(FIRST_ADAPTIVITY);
        self.set_lengths(structure);
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        Steps::new(self.lengths).relaxed(T::of(RELAXATION))
    }

    fn observe(&mut self, structure: &Structure<T>, measurement: &Measurement<T>) {
        let residual = self.squared_residual(structure, &measurement.movement);
        if residual < self.best.0 {
            self.best = (residual, self.distances);
        } else if residual > T::of(SETBACK) * self.best.0 && self.has_strayed(structure) {
            (self.distances, self.best.0) = (self.best.1, residual);
            self.adaptivity *= T::HALF;
            return self.set_lengths(structure);
        }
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
