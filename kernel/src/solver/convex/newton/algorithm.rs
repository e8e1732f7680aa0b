//! Sun's algorithms 1 and 2, cut into steps of bounded work.
//!
//! ```text
//! repeat                                   the augmented Lagrangian method
//!     until the inner problem is solved    semismooth Newton
//!         linearise, and pose the system
//!         solve it by a Krylov method
//!         advance, and project the dual
//!     λ ← y, and raise σ
//! ```

use super::NewtonCounts;
use super::iterate::{Iterate, Krylov};
use super::memory::Unknowns;
use super::rules::{Effort, MAX_KRYLOV_ITERATIONS, Rules};
use crate::base::{Real, larger, smaller};

/// The most Krylov iterations in one step.
const ITERATIONS_A_STEP: u32 = 32;
/// The most trials in a line search.
const SECANT_STEPS: u32 = 4;

/// The state of the three loops.
pub(super) struct Algorithm<T> {
    pub rules: Rules<T>,
    pub counts: NewtonCounts,
    effort: Effort<T>,
    phase: Phase<T>,
}

enum Phase<T> {
    Linearise,
    Solve(Solve<T>),
    /// Only rounding is left, so no further step would change anything.
    Settled,
}

/// A linear system that is being solved.
#[derive(Clone, Copy)]
struct Solve<T> {
    krylov: Krylov<T>,
    /// The norm of the right-hand side.
    unit: T,
    /// The residual to reach, in that unit.
    goal: T,
    iterations: u32,
}

impl<T: Real> Algorithm<T> {
    pub fn new(rules: Rules<T>) -> Self {
        Self {
            rules,
            counts: NewtonCounts::default(),
            effort: Effort::default(),
            phase: Phase::Linearise,
        }
    }

    /// Takes a step. One that ends an outer step returns the error.
    pub fn step(&mut self, iterate: &mut Iterate<'_, T>) -> Option<T> {
        match self.phase {
            Phase::Linearise => return self.linearise(iterate),
            Phase::Solve(solve) => self.phase = self.solve(iterate, solve),
            Phase::Settled => {}
        }
        None
    }

    /// Whether an outer step found nothing left to solve, as happens at the level of rounding.
    pub fn is_settled(&self) -> bool {
        matches!(self.phase, Phase::Settled)
    }

    /// Poses the next Newton system or, if the inner problem needs none, ends the outer step.
    fn linearise(&mut self, iterate: &mut Iterate<'_, T>) -> Option<T> {
        let (rules, effort) = (&mut self.rules, &mut self.effort);
        let optimality = iterate.linearise();
        if !rules.is_solved(&optimality, effort) && !rules.gives_up(&optimality, effort) {
            let side = iterate.pose();
            effort.note_side(side);
            let unit = smaller(larger(side, T::min_positive_value()), T::max_value());
            self.phase = Phase::Solve(Solve {
                krylov: iterate.begin_solving(unit),
                unit,
                goal: rules.linear_goal(&optimality, effort) / unit,
                iterations: 0,
            });
            return None;
        }
        let error = rules.error(&optimality);
        iterate.update_multiplier();
        rules.next_penalty(&optimality, effort);
        if core::mem::take(effort).newton_steps == 0 {
            self.phase = Phase::Settled;
        }
        self.counts.outer_steps += 1;
        Some(error)
    }

    /// Works on the Newton system and, once it is solved, takes the Newton step.
    fn solve(&mut self, iterate: &mut Iterate<'_, T>, mut solve: Solve<T>) -> Phase<T> {
        for _ in 0..ITERATIONS_A_STEP {
            let residual = iterate.solve_further(&mut solve.krylov);
            let is_solved = residual.is_none_or(|residual| residual <= solve.goal);
            solve.iterations += 1;
            self.counts.krylov_iterations += 1;
            if is_solved || solve.iterations == MAX_KRYLOV_ITERATIONS {
                if !iterate.solution_is_sound(solve.unit) {
                    self.effort.failed = true;
                } else if self.effort.needs_line_search() && iterate.unknowns == Unknowns::Primal {
                    advance_with_line_search(iterate, solve.unit);
                } else {
                    iterate.advance(solve.unit);
                }
                self.counts.newton_steps += 1;
                self.effort.newton_steps += 1;
                self.effort.longest_solve = self.effort.longest_solve.max(solve.iterations);
                return Phase::Linearise;
            }
        }
        Phase::Solve(solve)
    }
}

/// Takes the Newton step, and then moves `x` back towards the least augmented Lagrangian along it.
/// The search goes by slopes, as differences of the values would drown in rounding.
fn advance_with_line_search<T: Real>(iterate: &mut Iterate<'_, T>, unit: T) {
    let first_fall = iterate.rate_of_descent() * unit;
    iterate.advance(unit);
    let mut length = T::ONE;
    for _ in 0..SECANT_STEPS {
        iterate.linearise();
        let rise = -iterate.rate_of_descent();
        if !(first_fall > T::ZERO && rise > T::of(0.1) * first_fall) {
            return;
        }
        let excess = length * smaller(rise / (rise + first_fall), T::of(0.75));
        iterate.backtrack(excess);
        length -= excess;
    }
}
