//! Levenberg-Marquardt steps with backtracking: algorithms 1 to 3 of Dong, Hintermüller and
//! Sirotenko (2024).
//!
//! ```text
//! repeat
//!     s ← the minimiser of the Gauss-Newton model at u, plus (λ/2)‖s‖²
//!     if J(u + s) ≤ J(u) − σλ‖s‖²:   u ← u + s, lower λ, and stop
//!     raise λ
//! ```

use crate::base::{Real, larger, smaller};

/// How often the damping is raised before a step is given up.
const MOST_BACKTRACKS: usize = 8;
/// σ.
const SUFFICIENT_DECREASE: f64 = 0.05;

/// An objective `J` with its iterate `u`.
pub(crate) trait LeastSquares<T> {
    /// Finds the step `s` for this damping. Returns `J(u + s) − J(u)`, and `‖s‖²` in the norm that
    /// the damping acts in.
    fn try_step(&mut self, damping: T) -> (T, T);

    /// `u ← u + s`.
    fn accept(&mut self);
}

/// λ, which lasts from step to step.
#[derive(Clone, Copy, Default)]
pub(crate) struct LevenbergMarquardt<T> {
    damping: T,
    /// The largest curvature of the problem, which is the unit of the damping.
    curvature: T,
}

impl<T: Real> LevenbergMarquardt<T> {
    pub fn new(curvature: T) -> Self {
        Self {
            damping: T::of(0.03) * curvature,
            curvature,
        }
    }

    /// Lowers the damping to its first value, if it is higher, for an objective that has changed.
    pub fn relax(&mut self) {
        self.damping = smaller(self.damping, Self::new(self.curvature).damping);
    }

    /// Takes one step that lowers the objective enough, and says whether there was one.
    pub fn step(&mut self, problem: &mut impl LeastSquares<T>) -> bool {
        for _ in 0..MOST_BACKTRACKS {
            let (change, squared_length) = problem.try_step(self.damping);
            if change <= -(T::of(SUFFICIENT_DECREASE) * self.damping * squared_length) {
                problem.accept();
                self.damping = larger(T::HALF * self.damping, T::of(1e-6) * self.curvature);
                return true;
            }
            self.damping *= T::of(4.0);
        }
        false
    }
}
