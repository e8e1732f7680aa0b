//! The parts of a semismooth Newton step (Sun, section 3), for either choice of unknowns.

use super::linearisation::{Linearisation, linearise, project};
use super::lines::factorise;
use super::memory::{Memory, Unknowns, factors_start};
use super::rules::Optimality;
use super::systems::{DualSystem, Operators, PrimalSystem};
use crate::base::{Real, blend, distance_squared, dot, row_of};
use crate::linalg::{Bicgstab, LinearSystem, PreconditionedCg, vectors};

/// A Krylov method, between two of its iterations.
#[derive(Clone, Copy)]
pub(super) enum Krylov<T> {
    Plain(Bicgstab<T>),
    Preconditioned(PreconditionedCg<T>),
}

/// The variables `x = (u, w)` and `y = (p, q)`, with all that a step needs to change them.
pub(super) struct Iterate<'a, T> {
    pub operators: Operators<'a, T>,
    pub memory: Memory<'a, T>,
    pub image: &'a mut [T],
    pub slope: &'a mut [T],
    pub dual: &'a mut [T],
    pub back_projection: &'a [T],
    pub unknowns: Unknowns,
    /// Whether the system is made symmetric, and solved with the preconditioner.
    pub preconditioned: bool,
    /// σ.
    pub penalty: T,
    /// Added to the primal system, which is singular without it where `A` and `W` both are.
    pub shift: T,
}

/// `W`, borrowing only the fields that it is made of.
macro_rules! weights {
    ($iterate:ident) => {
        Linearisation {
            penalty: $iterate.penalty,
            symmetric: $iterate.preconditioned,
            dual: $iterate.dual,
            projection: $iterate.memory.projection,
            shrinkage: $iterate.memory.shrinkage,
        }
    };
}

impl<T: Real> Iterate<'_, T> {
    /// Linearises at the present variables, and measures their distance from solving equation 2.21.
    #[inline(never)]
    pub fn linearise(&mut self) -> Optimality<T> {
        let (operators, memory, penalty) = (&mut self.operators, &mut self.memory, self.penalty);
        let (grid, x, dual) = (operators.grid, [&*self.image, self.slope], &*self.dual);
        let (lanes, multiplier) = (grid.engine.lanes(), &*memory.multiplier);
        let fields = [&mut *memory.projection, memory.shrinkage];
        let [first, second, moved] =
            grid.for_each_row(&mut operators.scratch, fields, &|row, out, z| {
                let [dual, multiplier] =
                    [dual, multiplier].map(|field| row_of(field, row, z.len()));
                grid.derive(x, row, z);
                blend(lanes, z, penalty, multiplier, T::ONE);
                linearise(&grid, [z, dual, multiplier], out)
            });
        operators.gradient(x, self.back_projection, dual, memory.gradient);
        let gradient = operators.split(memory.gradient);
        let [image, slope] =
            gradient.map(|part| grid.dot(&mut operators.scratch, part, part).sqrt());
        Optimality {
            stationarity: image + slope,
            projection: (first.sqrt() + second.sqrt()) / penalty,
            infeasibility: moved.sqrt() / penalty,
            moved: distance_squared(lanes, self.image, memory.last_image).sqrt(),
            size: dot(lanes, self.image, self.image).sqrt(),
        }
    }

    /// Sets the right-hand side of the Newton system, and returns its norm.
    #[inline(never)]
    pub fn pose(&mut self) -> T {
        let (operators, len) = (&mut self.operators, self.memory.solution.len());
        let (grid, side) = (operators.grid, &mut self.memory.krylov[..len]);
        let lanes = grid.engine.lanes();
        match self.unknowns {
            // The augmented Lagrangian's gradient. The solution is `−δx`.
            Unknowns::Primal => {
                let x = [&*self.image, self.slope];
                operators.gradient(x, self.back_projection, self.memory.projection, side);
                operators.dot(side, side).sqrt()
            }
            // `P − y − WKA⁻¹·gradient`. The solution is `δy`.
            Unknowns::Dual => {
                operators.invert(self.memory.gradient);
                operators.weighed(&weights!(self), self.memory.gradient, side);
                blend(lanes, side, -T::ONE, self.memory.projection, T::ONE);
                blend(lanes, side, T::ONE, self.dual, -T::ONE);
                grid.dot(&mut operators.scratch, side, side).sqrt()
            }
        }
    }

    /// Begins to solve the system from zero, with its right-hand side divided by `unit`. At the
    /// data's own scale, the squares of products with σ could leave the range of `f32`.
    #[inline(never)]
    pub fn begin_solving(&mut self, unit: T) -> Krylov<T> {
        let side = &mut self.memory.krylov[..self.memory.solution.len()];
        side.iter_mut().for_each(|value| *value /= unit);
        self.memory.solution.fill(T::ZERO);
        if !self.preconditioned {
            return Krylov::Plain(Bicgstab::new());
        }
        let factors = &mut self.memory.krylov[factors_start(self.memory.solution.len())..];
        let smooth_part = (&*self.memory.diagonal, self.operators.gains(self.shift));
        factorise(&self.operators.grid, &weights!(self), smooth_part, factors);
        Krylov::Preconditioned(PreconditionedCg::new())
    }

    /// Takes a Krylov iteration. Returns the residual's norm, unless the method can go no further.
    #[inline(never)]
    pub fn solve_further(&mut self, krylov: &mut Krylov<T>) -> Option<T> {
        let lanes = self.operators.grid.engine.lanes();
        match krylov {
            Krylov::Plain(method) => self.with_plain_system(|system, solution, vectors| {
                method.step(lanes, system, solution, vectors)
            }),
            Krylov::Preconditioned(method) => {
                let (weights, solution) = (weights!(self), &mut *self.memory.solution);
                let (vectors, factors) = self
                    .memory
                    .krylov
                    .split_at_mut(factors_start(solution.len()));
                let system = &mut PrimalSystem {
                    operators: &mut self.operators,
                    weights,
                    shift: self.shift,
                    factors,
                };
                method.step(lanes, system, solution, vectors)
            }
        }
    }

    /// Whether the solution is worth a step. Every iterate of conjugate gradients descends, but
    /// BiCGSTAB may end far off, even where the residual that it keeps has become small.
    #[inline(never)]
    pub fn solution_is_sound(&mut self, unit: T) -> bool {
        if self.preconditioned {
            return true;
        }
        self.linearise();
        self.pose();
        let lanes = self.operators.grid.engine.lanes();
        self.with_plain_system(|system, solution, scratch| {
            let [side, residual] = vectors(scratch, solution.len());
            system.apply(solution, residual);
            blend(lanes, residual, -T::ONE, side, T::ONE / unit);
            system.dot(residual, residual).sqrt() < T::HALF
        })
    }

    /// Lends the system without its preconditioner, its solution, and the Krylov method's vectors.
    fn with_plain_system<R>(
        &mut self,
        work: impl FnOnce(&mut dyn LinearSystem<T>, &mut [T], &mut [T]) -> R,
    ) -> R {
        let (operators, weights) = (&mut self.operators, weights!(self));
        let system: &mut dyn LinearSystem<T> = match self.unknowns {
            Unknowns::Primal => &mut PrimalSystem {
                operators,
                weights,
                shift: self.shift,
                factors: &[],
            },
            Unknowns::Dual => &mut DualSystem {
                operators,
                weights,
                between: self.memory.gradient,
            },
        };
        work(system, self.memory.solution, self.memory.krylov)
    }

    /// Moves the variables by `unit` times the solution, and projects the dual onto its balls.
    #[inline(never)]
    pub fn advance(&mut self, unit: T) {
        self.memory
            .solution
            .iter_mut()
            .for_each(|value| *value *= unit);
        let (grid, operators) = (self.operators.grid, &mut self.operators);
        let lanes = grid.engine.lanes();
        let descent = match self.unknowns {
            // `y ← P + WKδx` (equation 3.17c). `W` is made of `y`, so each row is replaced last.
            Unknowns::Primal => {
                let descent = operators.split(self.memory.solution);
                let (memory, penalty, symmetric) =
                    (&self.memory, self.penalty, self.preconditioned);
                let (projection, shrinkage) = (&*memory.projection, &*memory.shrinkage);
                grid.for_each_row(
                    &mut operators.scratch,
                    [self.dual, &mut []],
                    &|row, [dual, _], jet| {
                        let whole = Linearisation {
                            penalty,
                            symmetric,
                            dual: projection,
                            projection,
                            shrinkage,
                        };
                        let weights = Linearisation {
                            dual,
                            ..whole.row(grid.geometry, row)
                        };
                        grid.derive(descent, row, jet);
                        weights.weigh(&grid, jet);
                        dual.copy_from_slice(row_of(projection, row, jet.len()));
                        blend(lanes, dual, T::ONE, jet, -T::ONE);
                        []
                    },
                );
                descent
            }
            // `x ← A⁻¹(b − Kᵀy)` (equation 3.19).
            Unknowns::Dual => {
                blend(lanes, self.dual, T::ONE, self.memory.solution, T::ONE);
                let x = [&*self.image, self.slope];
                operators.gradient(x, self.back_projection, self.dual, self.memory.gradient);
                operators.invert(self.memory.gradient);
                operators.split(self.memory.gradient)
            }
        };
        blend(lanes, self.image, T::ONE, descent[0], -T::ONE);
        blend(lanes, self.slope, T::ONE, descent[1], -T::ONE);
        grid.for_each_row(
            &mut operators.scratch,
            [self.dual, &mut []],
            &|_, [dual, _], _| {
                project(&grid, dual);
                []
            },
        );
    }

    /// How fast the augmented Lagrangian falls along the primal step, where it was last linearised.
    pub fn rate_of_descent(&mut self) -> T {
        self.pose();
        let descent = &*self.memory.solution;
        self.operators
            .dot(&self.memory.krylov[..descent.len()], descent)
    }

    /// Takes back this share of the primal step. The dual keeps its whole step.
    pub fn backtrack(&mut self, share: T) {
        let lanes = self.operators.grid.engine.lanes();
        let descent = self.operators.split(self.memory.solution);
        blend(lanes, self.image, T::ONE, descent[0], share);
        blend(lanes, self.slope, T::ONE, descent[1], share);
    }

    /// `λ ← y` (equation 2.22).
    pub fn update_multiplier(&mut self) {
        self.memory.multiplier.copy_from_slice(self.dual);
        self.memory.last_image.copy_from_slice(self.image);
    }
}
