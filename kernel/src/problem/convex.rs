//! The public methods that every convex problem has.

/// Gives a problem whose fields `data` and `convex` are a `DataTerm` and a `Convex` the methods
/// that follow from those.
macro_rules! convex_problem {
    ($problem:ident, $plan:ident) => {
        impl<T: Real> $problem<'_, T> {
            /// The plan that it was made with.
            pub fn plan(&self) -> $plan {
                self.plan
            }

            /// `½‖Au − f‖² + R(u)` at the iterate. It costs about an iteration, and carries the
            /// rounding error of `‖f‖²`.
            #[inline(never)]
            pub fn objective(&mut self) -> T {
                self.convex.objective(&mut self.data)
            }

            /// The pseudo-duality gap of Valkonen and Pock (2017, section 5.1), which bounds how far
            /// the objective is above its minimum. Where the data term is flat, the minimiser is
            /// taken to be no larger than the iterate has been at any call.
            ///
            /// It exists for first-order methods on a data term that is diagonal in the pixels or in
            /// the spectrum, and is a bound only after a step without over-relaxation.
            #[inline(never)]
            pub fn pseudo_gap(&mut self) -> Option<T> {
                self.convex.pseudo_gap(&mut self.data)
            }

            /// How far the iterate is from each optimality condition, at the cost of a few
            /// iterations. There are none without a regulariser, or for the averaged method.
            #[inline(never)]
            pub fn residuals(&mut self) -> Option<$crate::problem::Residuals<T>> {
                self.convex.residuals(&mut self.data)
            }

            /// The work of the present run, if its method is one of Newton's.
            pub fn newton_counts(&self) -> Option<$crate::problem::NewtonCounts> {
                self.convex.newton_counts()
            }
        }

        impl<T: Real> $crate::solver::Solver<T> for $problem<'_, T> {
            #[inline(never)]
            fn step(&mut self) -> $crate::solver::Status {
                self.convex.step(&mut self.data)
            }

            fn progress(&self) -> $crate::solver::Progress<T> {
                self.convex.progress()
            }
        }
    };
}
pub(crate) use convex_problem;
