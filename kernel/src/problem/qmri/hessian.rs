//! The linear system of a step (Dong, Hintermüller and Sirotenko, equation 73), and two ways to solve it.

use super::data_fit::{DataFit, Outcome};
use crate::base::{Lanes, Real, Single, blend, dot, row_of};
use crate::encoding::Encoding;
use crate::linalg::{LinearSystem, Preconditioned, PreconditionedCg};
use crate::operator::Smoothing;
use crate::signal::{MAX_PARAMETERS, PixelSystem, clamp_step};

/// Jacobi sweeps that bring in the Laplacian.
const SWEEPS: usize = 2;
/// Of conjugate gradients.
const ITERATIONS: usize = 6;

/// `JᴴAᴴAJ + diagonal + stiffness·∇ᵀ∇`, at the unknowns `at`.
pub(super) struct Hessian<'a, 'w, T, E> {
    pub data: &'a mut DataFit<'w, T, E>,
    pub at: &'a [T],
    /// The normal equations there, and room for others.
    pub normal: &'a [T],
    pub spare: &'a mut [T],
    /// For the density and each parameter.
    pub diagonal: [T; 1 + MAX_PARAMETERS],
    pub stiffness: T,
    pub laplacian: &'a Smoothing<T>,
}

impl<T: Real, E: Encoding<T>> Hessian<'_, '_, T, E> {
    /// Twice the Laplacian's diagonal, which bounds it, so that every sweep lowers the model.
    fn laplacian_bound(&self) -> T {
        self.stiffness * self.laplacian.norm()
    }

    /// Replaces a right side by the solution of approximation 76, pixel by pixel.
    fn solve_pixels(&self, is_boxed: bool, step: &mut [T]) {
        let (data, at, normal) = (&*self.data, self.at, self.normal);
        let (unknowns, engine) = (data.unknowns, data.engine);
        let diagonal = self.diagonal.map(|own| own + self.laplacian_bound());
        unknowns.for_each_row(engine, 4, step, &|row, step| {
            let system = PixelSystem {
                unknowns: unknowns.row(at, row),
                normal: row_of(normal, row, unknowns.normal_row()),
                coverage: row_of(data.coverage, row, unknowns.shape.width()),
                imaginary: unknowns.imaginary(),
                diagonal,
                is_boxed,
            };
            data.model.kind.solve(engine.lanes(), &system, step);
        });
    }

    /// The step within the box, with `AᴴA` replaced by its diagonal.
    pub fn solve_approximately(&self, right_side: &[T], step: &mut [T], scratch: &mut [T]) {
        step.copy_from_slice(right_side);
        self.solve_pixels(true, step);
        for _ in 1..SWEEPS {
            scratch.copy_from_slice(step);
            let lanes = self.data.engine.lanes();
            blend(lanes, step, self.laplacian_bound(), right_side, T::ONE);
            self.laplacian.add_product(-self.stiffness, scratch, step);
            self.solve_pixels(true, step);
        }
    }

    /// The step by conjugate gradients, cut back to the box. Backtracking makes up for that cut.
    pub fn solve_exactly(&mut self, right_side: &[T], step: &mut [T], scratch: &mut [T]) {
        step.fill(T::ZERO);
        scratch[..step.len()].copy_from_slice(right_side);
        let (mut solver, lanes) = (PreconditionedCg::new(), self.data.engine.lanes());
        for _ in 0..ITERATIONS {
            if solver.step(lanes, self, step, scratch).is_none() {
                break;
            }
        }
        let (unknowns, lane) = (self.data.unknowns, Single::<T>::splat);
        for (plane, &parameter) in (2..).zip(self.data.model.kind.parameters()) {
            let steps = unknowns.plane_mut(step, plane).iter_mut();
            for (step, &from) in steps.zip(unknowns.plane(self.at, plane)) {
                *step = clamp_step(lane(*step), lane(from), parameter).first();
            }
        }
    }
}

impl<T: Real, E: Encoding<T>> LinearSystem<T> for Hessian<'_, '_, T, E> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (unknowns, lanes) = (self.data.unknowns, self.data.engine.lanes());
        self.data
            .evaluate(self.at, Outcome::Curvature(x), self.spare);
        unknowns.copy_gradient(self.spare, out);
        self.laplacian.add_product(self.stiffness, x, out);
        for (plane, weight) in unknowns.fitted() {
            let (out, x) = (unknowns.plane_mut(out, plane), unknowns.plane(x, plane));
            blend(lanes, out, T::ONE, x, self.diagonal[weight]);
        }
    }

    fn dot(&mut self, a: &[T], b: &[T]) -> T {
        dot(self.data.engine.lanes(), a, b)
    }
}

impl<T: Real, E: Encoding<T>> Preconditioned<T> for Hessian<'_, '_, T, E> {
    fn precondition(&mut self, x: &[T], out: &mut [T]) {
        out.copy_from_slice(x);
        self.solve_pixels(false, out);
    }
}
