//! Levenberg-Marquardt steps with backtracking, and the dictionaries between them: algorithms 2 to 4.

use super::QmriPlan;
use super::exact::{System, gradient_of};
use super::misfit::{Misfit, Outcome};
use super::step::Blocks;
use crate::base::engine::Engine;
use crate::base::real::{Real, fraction, larger, smaller};
use crate::base::vector::{Total, blend, distance_squared, dot};
use crate::problem::convex::Smoothing;

/// How often the damping is raised before a step is given up.
const MOST_RETREATS: usize = 8;
/// Jacobi sweeps that bring in the Laplacian.
const SWEEPS: usize = 2;

/// The regulariser for fixed codes, `Σ (coupling/2)‖u − target‖² + (smoothing/2)‖∇u‖²`.
#[derive(Clone, Copy)]
pub(super) struct Prior<'a, T> {
    /// For the density, T1 and T2.
    pub coupling: [T; 3],
    /// For the maps that have a dictionary, which a real density's imaginary part does not.
    pub target: &'a [T],
    pub smoothing: T,
}

/// The iterate, with the data term and its normal equations there.
pub(super) struct Fit<'w, T> {
    pub plan: QmriPlan,
    pub engine: Engine<'w>,
    pub misfit: Misfit<'w, T>,
    /// `[line][point]`: the density's real and imaginary parts, ln T1 and ln T2.
    pub unknowns: &'w mut [T],
    pub trial: &'w mut [T],
    /// At the iterate, and at the trial. Matching uses both at once.
    pub normals: &'w mut [T],
    pub is_swapped: bool,
    pub right_side: &'w mut [T],
    pub step: &'w mut [T],
    pub krylov: &'w mut [T],
    /// `∇ᵀ∇`.
    pub laplacian: Smoothing<T>,
    /// `λ_k`, and the least that it falls to.
    pub damping: T,
    pub least_damping: T,
    /// The data term.
    pub value: T,
}

impl<T: Real> Fit<'_, T> {
    /// The normal equations at the iterate, and the spare ones.
    fn split(normals: &mut [T], is_swapped: bool) -> (&mut [T], &mut [T]) {
        let (first, second) = normals.split_at_mut(normals.len() / 2);
        if is_swapped {
            (second, first)
        } else {
            (first, second)
        }
    }

    /// Evaluates the data term at unknowns that have been set from outside.
    pub fn linearise(&mut self) {
        let normal = Self::split(self.normals, self.is_swapped).0;
        self.value = self.misfit.sweep(self.unknowns, Outcome::Normal, normal);
    }

    /// The mean of the maps' energy over the object.
    pub fn coverage(&self) -> T {
        let (points, mut sums) = (self.plan.shape.points(), [Total::default(); 2]);
        for (point, &seen) in self.misfit.coverage.iter().enumerate() {
            let weight = self.unknowns[point].powi(2) + self.unknowns[points + point].powi(2);
            sums[0].add(weight * seen);
            sums[1].add(weight);
        }
        fraction(sums[0].value(), sums[1].value())
    }

    /// `‖∇x‖²`.
    fn roughness(laplacian: &Smoothing<T>, engine: Engine, x: &[T], scratch: &mut [T]) -> T {
        scratch.fill(T::ZERO);
        laplacian.add_product(T::ONE, x, scratch);
        dot(engine.lanes(), x, scratch)
    }

    /// The prior at the iterate, or at the trial.
    pub fn prior_value(&mut self, prior: &Prior<'_, T>, at_trial: bool) -> T {
        let (x, points) = (
            if at_trial {
                &*self.trial
            } else {
                &*self.unknowns
            },
            self.plan.shape.points(),
        );
        let mut sum = prior.smoothing
            * Self::roughness(&self.laplacian, self.engine, x, &mut self.krylov[..x.len()]);
        for (line, target) in self
            .plan
            .regularised_lines()
            .zip(prior.target.chunks_exact(points))
        {
            sum += prior.coupling[line.saturating_sub(1)]
                * distance_squared(self.engine.lanes(), &x[line * points..][..points], target);
        }
        T::HALF * sum
    }

    /// Takes one step that lowers the data term and the prior enough, or else none. Returns the
    /// prior's change, and the step's length where there is an object.
    pub fn descend(&mut self, prior: &Prior<'_, T>) -> (T, T) {
        let (lanes, before) = (self.engine.lanes(), self.prior_value(prior, false));
        self.set_right_side(prior);
        for _ in 0..MOST_RETREATS {
            self.solve_model(prior);
            self.trial.copy_from_slice(self.unknowns);
            blend(lanes, self.trial, T::ONE, self.step, T::ONE);
            let value = self.misfit.sweep(
                self.trial,
                Outcome::Normal,
                Self::split(self.normals, self.is_swapped).1,
            );
            let change = self.prior_value(prior, true) - before;
            let roughness = Self::roughness(
                &self.laplacian,
                self.engine,
                self.step,
                &mut self.krylov[..self.step.len()],
            );
            let due = T::of(0.05) * self.damping * (dot(lanes, self.step, self.step) + roughness);
            if (value - self.value) + change <= -due {
                core::mem::swap(&mut self.unknowns, &mut self.trial);
                (self.value, self.is_swapped) = (value, !self.is_swapped);
                self.damping = larger(T::of(0.5) * self.damping, self.least_damping);
                return (change, self.last_move());
            }
            self.damping *= T::of(4.0);
        }
        (T::ZERO, T::ZERO)
    }

    /// The relative change of the maps since the trial, which is the iterate before.
    ///
    /// Faint pixels count for less: the background goes on fitting noise long after the object is done.
    pub fn last_move(&self) -> T {
        let (points, mut sums) = (self.plan.shape.points(), [Total::default(); 2]);
        for point in 0..points {
            let [re, im, t1, t2] = [0, 1, 2, 3].map(|line| {
                (self.unknowns[line * points + point] - self.trial[line * points + point]).powi(2)
            });
            let weight = self.unknowns[point].powi(2) + self.unknowns[points + point].powi(2);
            let presence = smaller(T::of(4.0) * weight, T::ONE);
            sums[0].add(presence * (re + im + weight * (t1 + t2)));
            sums[1].add(T::of(3.0) * weight);
        }
        fraction(sums[0].value(), sums[1].value() + T::min_positive_value()).sqrt()
    }

    /// The negative gradient.
    fn set_right_side(&mut self, prior: &Prior<'_, T>) {
        let (lanes, points, out) = (
            self.engine.lanes(),
            self.plan.shape.points(),
            &mut *self.right_side,
        );
        gradient_of(
            Self::split(self.normals, self.is_swapped).0,
            self.plan.shape.width(),
            self.plan.imaginary(),
            out,
        );
        self.laplacian
            .add_product(prior.smoothing, self.unknowns, out);
        for (line, target) in self
            .plan
            .regularised_lines()
            .zip(prior.target.chunks_exact(points))
        {
            let (out, coupling) = (
                &mut out[line * points..][..points],
                prior.coupling[line.saturating_sub(1)],
            );
            blend(
                lanes,
                out,
                T::ONE,
                &self.unknowns[line * points..],
                coupling,
            );
            blend(lanes, out, T::ONE, target, -coupling);
        }
        out.iter_mut().for_each(|value| *value = -*value);
    }

    /// Sets the step to the minimiser of the damped model: equation 73.
    fn solve_model(&mut self, prior: &Prior<'_, T>) {
        let (lanes, stiffness) = (self.engine.lanes(), prior.smoothing + self.damping);
        let (normal, spare) = Self::split(self.normals, self.is_swapped);
        // Twice the Laplacian's diagonal bounds it, so that every sweep lowers the model.
        let (diagonal, bound) = (
            prior.coupling.map(|coupling| coupling + self.damping),
            stiffness * self.laplacian.norm(),
        );
        let blocks = Blocks {
            engine: self.engine,
            shape: self.plan.shape,
            unknowns: self.unknowns,
            normal,
            coverage: self.misfit.coverage,
            imaginary: self.plan.imaginary(),
            diagonal: diagonal.map(|own| own + bound),
        };
        if self.plan.has_exact_hessian() {
            let laplacian = Smoothing {
                weights: self.laplacian.weights.map(|weight| stiffness * weight),
                ..self.laplacian
            };
            return System {
                misfit: &mut self.misfit,
                blocks,
                diagonal,
                laplacian,
                spare,
            }
            .solve(self.right_side, self.step, self.krylov);
        }
        self.step.copy_from_slice(self.right_side);
        blocks.solve(true, self.step);
        for _ in 1..SWEEPS {
            self.trial.copy_from_slice(self.step);
            blend(lanes, self.step, bound, self.right_side, T::ONE);
            self.laplacian
                .add_product(-stiffness, self.trial, self.step);
            blocks.solve(true, self.step);
        }
    }
}
