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
/// Along a direction that the data barely sees, the image moves in proportion to its own step, which
/// would grow without end. The step σ of a data term's dual would shrink as much, and with it the damping
/// of their oscillation, which is `σγ` an iteration for a convexity γ. So at iteration `k`, `σγ` stays above
/// `2/k`, or above its first value if that is less. Steps that swing to and fro feed an oscillation too, so
/// each late swing halves the adaptivity. The relative changes of all steps have a finite sum, and
/// relaxed PDHG converges under such changes (Combettes and Vũ, 2014).
#[derive(Clone, Copy, Debug, Default)]
pub struct Balanced<T> {
    distances: Blocks<T>,
    lengths: Blocks<T>,
    /// The power of the ratio between movement and distance by which a distance changes.
    adaptivity: T,
    iterations: u32,
    /// The dual steps at the start.
    first: [T; MAX_BLOCKS],
    /// The factor by which the first primal step last changed, less 1.
    growth: T,
}

const RELAXATION: f64 = 1.8;
const FIRST_ADAPTIVITY: f64 = 0.6;
const ADAPTIVITY_DECAY: f64 = 0.99;
/// How far a distance may stray from the problem's guess, so that a block at rest keeps a step.
const LEEWAY: f64 = 1e4;
/// The least damping, times the iterations.
const DAMPING: f64 = 2.0;
/// After so many iterations, two changes in opposite directions that add up to this share are a swing.
const SETTLED: u32 = 60;
const SWING: f64 = 0.3;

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
        (self.iterations, self.first, self.growth) = (0, self.lengths.dual, T::ZERO);
    }

    fn next(&mut self, _: &Structure<T>) -> Steps<T> {
        self.iterations = self.iterations.saturating_add(1);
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
        let before = self.lengths.primal[0];
        self.set_lengths(structure);
        let growth = fraction(self.lengths.primal[0], before) - T::ONE;
        let swings = growth * self.growth < T::ZERO && (growth - self.growth).abs() > T::of(SWING);
        self.adaptivity *= match swings && self.iterations > SETTLED {
            true => T::HALF,
            false => T::of(ADAPTIVITY_DECAY),
        };
        self.growth = growth;

        let age = T::of_count(self.iterations as usize);
        for (block, &convexity) in structure.convexity.dual.iter().enumerate() {
            let (length, least) = (
                self.lengths.dual[block],
                smaller(self.first[block], T::of(DAMPING) / (age * convexity)),
            );
            if convexity > T::ZERO && length > T::ZERO && length < least {
                self.distances.dual[block] *= least / length;
                self.set_lengths(structure);
            }
        }
    }
}
