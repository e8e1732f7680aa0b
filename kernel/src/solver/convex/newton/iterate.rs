//! The parts of a semismooth Newton step (Sun, section 3), for either choice of unknowns.

use super::linearisation::{Linearisation, linearise, project};
use super::lines::factorise;
use super::memory::{Memory, Unknowns, factors_start};
use super::rules::Optimality;
use super::systems::{Operators, System};
use crate::base::{Real, Supported, blend, distance_squared, dot, row_of};
use crate::linalg::dense::rescale;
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

impl<'a, T: Real> Iterate<'a, T> {
    fn lanes(&self) -> Supported {
        self.operators.passes.grid.engine.lanes()
    }

    /// Linearises at the present variables, and measures their distance from solving equation 2.21.
    #[inline(never)]
    pub fn linearise(&mut self) -> Optimality<T> {
        let (operators, memory, penalty) = (&mut self.operators, &mut self.memory, self.penalty);
        let (grid, x, dual) = (
            operators.passes.grid,
            [&*self.image, self.slope],
            &*self.dual,
        );
        let (lanes, multiplier) = (grid.engine.lanes(), &*memory.multiplier);
        let fields = [&mut *memory.projection, memory.shrinkage];
        let [first, second, moved] = operators.passes.for_each_row(fields, &|row, out, z| {
            let [dual, multiplier] = [dual, multiplier].map(|field| row_of(field, row, z.len()));
            grid.derive(x, row, z);
            blend(lanes, z, penalty, multiplier, T::ONE);
            linearise(grid, [z, dual, multiplier], out)
        });
        operators.gradient(x, self.back_projection, dual, memory.gradient);
        let gradient = operators.split(memory.gradient);
        let [image, slope] = gradient.map(|part| operators.passes.dot(part, part).sqrt());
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
        let (lanes, operators) = (self.lanes(), &mut self.operators);
        let side = &mut self.memory.krylov[..self.memory.solution.len()];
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
                operators.passes.dot(side, side).sqrt()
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
        factorise(
            self.operators.passes.grid,
            &weights!(self),
            smooth_part,
            factors,
        );
        Krylov::Preconditioned(PreconditionedCg::new())
    }

    /// Takes a Krylov iteration. Returns the residual's norm, unless the method can go no further.
    #[inline(never)]
    pub fn solve_further(&mut self, krylov: &mut Krylov<T>) -> Option<T> {
        let lanes = self.lanes();
        let (mut system, solution, vectors) = self.system();
        match krylov {
            Krylov::Plain(method) => method.step(lanes, &mut system, solution, vectors),
            Krylov::Preconditioned(method) => method.step(lanes, &mut system, solution, vectors),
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
        let lanes = self.lanes();
        let (mut system, solution, scratch) = self.system();
        let [side, residual] = vectors(scratch, solution.len());
        system.apply(solution, residual);
        blend(lanes, residual, -T::ONE, side, T::ONE / unit);
        system.dot(residual, residual).sqrt() < T::HALF
    }

    /// The Newton system, its solution, and the Krylov method's vectors.
    pub fn system(&mut self) -> (System<'_, 'a, T>, &mut [T], &mut [T]) {
        let (vectors, factors) = self.memory.krylov.split_at_mut(match self.preconditioned {
            true => factors_start(self.memory.solution.len()),
            false => self.memory.krylov.len(),
        });
        let system = System {
            operators: &mut self.operators,
            weights: weights!(self),
            unknowns: self.unknowns,
            shift: self.shift,
            between: self.memory.gradient,
            factors,
        };
        (system, self.memory.solution, vectors)
    }

    /// Moves the variables by `unit` times the solution, and projects the dual onto its balls.
    #[inline(never)]
    pub fn advance(&mut self, unit: T) {
        rescale(self.memory.solution, unit);
        let (grid, operators) = (self.operators.passes.grid, &mut self.operators);
        let (engine, lanes) = (grid.engine, grid.engine.lanes());
        let descent = match self.unknowns {
            // `y ← P + WKδx` (equation 3.17c).
            Unknowns::Primal => {
                let change = &mut self.memory.krylov[..self.dual.len()];
                operators.weighed(&weights!(self), self.memory.solution, change);
                engine.copy(self.dual, self.memory.projection);
                engine.blend(self.dual, T::ONE, change, -T::ONE);
                operators.split(self.memory.solution)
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
        let row_len = grid.geometry.dual_row;
        engine.for_each_row(self.dual, row_len, &|_, row| project(grid, row));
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
        let lanes = self.lanes();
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
