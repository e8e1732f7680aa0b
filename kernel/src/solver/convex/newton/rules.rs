//! The penalty's schedule, when each of the three nested loops stops, and the error.
//!
//! Sun's constants are for `‖A‖ = 1` and images between 0 and 1. Here each carries its units, so
//! that scaling the data or the operator scales the run.

use crate::base::{Real, fraction, larger, smaller};
use crate::solver::convex::settings::NewtonForm;

/// The Krylov iterations after which a linear system is given up.
pub(super) const MAX_KRYLOV_ITERATIONS: u32 = 4000;
/// The Newton steps after which an inner problem is given up.
const MAX_NEWTON_STEPS: u32 = 60;
/// The first penalty over `‖A‖²`, and the factor from each to the next.
const GROWTH: f64 = 4.0;

/// How far the variables are from solving an inner problem, and how far they have come. All but the
/// first are in the units of the image.
#[derive(Clone, Copy)]
pub(super) struct Optimality<T> {
    /// The norms of `Ax − b + Kᵀy` in the image and in the slope, added.
    pub stationarity: T,
    /// The norms of `(m·y − z)/σ` in each block, added.
    pub projection: T,
    /// `‖y − λ‖/σ`, which at the inner solution is how far the constraint `h = Kx` is violated.
    pub infeasibility: T,
    /// The image's distance from that of the last outer step.
    pub moved: T,
    /// `‖u‖`.
    pub size: T,
}

/// What an inner problem has cost so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort<T> {
    pub newton_steps: u32,
    /// The most Krylov iterations for one system.
    pub longest_solve: u32,
    /// Whether the solution of a system had to be thrown away.
    pub failed: bool,
    /// The norm of the first right-hand side.
    first_side: T,
    /// The least so far, or less.
    least_side: T,
}

impl<T: Real> Effort<T> {
    /// Notes the norm of a Newton system's right-hand side.
    pub fn note_side(&mut self, side: T) {
        if self.newton_steps == 0 {
            (self.first_side, self.least_side) = (side, side);
        } else if side < self.least_side {
            self.least_side = side;
        } else if side > self.first_side {
            // Newton is losing ground, as it does when its systems are solved too loosely.
            self.least_side *= T::HALF;
        }
    }

    /// Full steps are the fastest, but can jump for ever across the narrow range in which a point
    /// is inside its ball. An inner problem that lasts may be in such a cycle.
    pub fn needs_line_search(&self) -> bool {
        self.newton_steps >= 8
    }
}

/// The scales of a problem, and the penalty.
#[derive(Clone, Copy)]
pub(super) struct Rules<T> {
    pub form: NewtonForm,
    /// σ.
    pub penalty: T,
    /// The penalties of the outer steps so far, added.
    travelled: T,
    /// `‖A‖²`.
    curvature: T,
    /// `‖Aᴴf‖`.
    data_size: T,
    /// The norm of a dual that is α at every point.
    dual_size: T,
}

impl<T: Real> Rules<T> {
    pub fn new(form: NewtonForm, curvature: T, data_size: T, dual_size: T) -> Self {
        Self {
            form,
            penalty: T::of(GROWTH) * curvature,
            travelled: T::ZERO,
            curvature,
            data_size,
            dual_size,
        }
    }

    /// Grows the penalty while the inner problems come easily, and shrinks it if one was given up.
    pub fn next_penalty(&mut self, optimality: &Optimality<T>, effort: &Effort<T>) {
        self.travelled += self.penalty;
        if !self.is_solved(optimality, effort) {
            self.penalty = larger(self.penalty / T::of(GROWTH), T::of(1e-4) * self.curvature);
        } else if self.form == NewtonForm::Published
            || effort.longest_solve < MAX_KRYLOV_ITERATIONS / 2
        {
            // Rounding, times σ, must stay small against the data term and against the balls.
            let room = smaller(
                T::of(1e-3) * self.curvature,
                T::of(1e-2) * self.dual_size / optimality.size,
            );
            let most = smaller(room / T::epsilon(), T::of(1e10) * self.curvature);
            self.penalty = smaller(T::of(GROWTH) * self.penalty, larger(self.penalty, most));
        }
    }

    /// A proximal term about the present iterate. It bounds a step where the problem is flat, moves
    /// no solution, and fades as σ grows.
    pub fn shift(&self) -> T {
        let weakness = smaller(T::ONE, self.dual_size / self.data_size);
        T::of(1e-3) * weakness * self.curvature * (self.curvature / self.penalty)
    }

    /// The part of the stationarity that rounding accounts for.
    fn rounding(&self, optimality: &Optimality<T>) -> T {
        T::of(4.0) * T::epsilon() * (self.curvature * optimality.size + self.dual_size)
    }

    /// An inner problem's residual, less rounding, and the value at which it counts as solved.
    fn residual_and_goal(&self, optimality: &Optimality<T>) -> (T, T) {
        let above_rounding = |value: T| larger(value - self.rounding(optimality), T::ZERO);
        let stationarity = above_rounding(optimality.stationarity);
        let projection = above_rounding(self.curvature * optimality.projection);
        let penalty = self.penalty / self.curvature;
        match self.form {
            // Equations 5.5 and 5.6.
            NewtonForm::Published => (
                stationarity + penalty * projection,
                T::of(1e-3) * self.data_size / penalty,
            ),
            // Criterion B2: the inner error need be no smaller than the outer one.
            _ => (
                stationarity + projection,
                self.curvature * optimality.infeasibility,
            ),
        }
    }

    /// Whether to update the multiplier. Without a Newton step that would change nothing, so then
    /// it means that only rounding is left.
    pub fn is_solved(&self, optimality: &Optimality<T>, effort: &Effort<T>) -> bool {
        let (residual, goal) = self.residual_and_goal(optimality);
        let is_first = effort.newton_steps == 0;
        residual <= if is_first { T::ZERO } else { goal }
    }

    /// Whether an inner problem is too hard at this penalty.
    pub fn gives_up(&self, optimality: &Optimality<T>, effort: &Effort<T>) -> bool {
        // The rounding of `x`, times σ, can keep moving points in and out of their balls.
        let is_rounding = optimality.stationarity < self.penalty * T::epsilon() * optimality.size;
        let most_steps = MAX_NEWTON_STEPS / if is_rounding { 6 } else { 1 };
        effort.failed
            || effort.newton_steps >= most_steps
            || effort.longest_solve >= MAX_KRYLOV_ITERATIONS
    }

    /// The residual at which a linear system counts as solved. It goes by the least right-hand side
    /// so far, as a larger one comes from a poor step, and looser solves would then run away.
    pub fn linear_goal(&self, optimality: &Optimality<T>, effort: &Effort<T>) -> T {
        let ((residual, goal), side) = (self.residual_and_goal(optimality), effort.least_side);
        let mut wanted = match self.form {
            // Equation 5.4.
            NewtonForm::Published => {
                let ratio = fraction(side, effort.first_side);
                T::of(0.1) * ratio * ratio.sqrt() * side
            }
            _ => T::of(0.01) * side,
        };
        if effort.newton_steps > 0 {
            // At a large σ the side may be mostly the rounding of `x`, which every step renews.
            wanted = smaller(wanted, residual);
        }
        let enough = T::of(0.3) * larger(goal, self.rounding(optimality));
        smaller(larger(wanted, enough), T::of(0.3) * side)
    }

    /// The relative distance from the minimiser, at the end of an outer step.
    pub fn error(&self, optimality: &Optimality<T>) -> T {
        // At the slowest rate, 1/Σσ, the way left is Σσ/σ steps like the last one.
        let way_left = optimality.moved * (T::ONE + self.travelled / self.penalty);
        let violation = optimality.infeasibility
            + optimality.projection
            + optimality.stationarity / self.curvature;
        let least_size = T::of(0.1) * self.data_size / self.curvature;
        let distance = fraction(way_left + violation, larger(optimality.size, least_size));
        // Where data is missing only the regulariser acts, so the residual must be small against it.
        let unbalanced =
            larger(optimality.stationarity - self.rounding(optimality), T::ZERO) / self.dual_size;
        larger(T::of(0.25) * unbalanced, distance)
    }
}
