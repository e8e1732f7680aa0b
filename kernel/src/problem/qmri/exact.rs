//! A step with the exact Hessian of Gauss-Newton, by conjugate gradients.

use super::misfit::{Misfit, Outcome};
use super::step::{Blocks, LOG_RANGES, clamp, planes};
use super::waves::NORMAL_LINES;
use crate::base::lanes::{Lanes, Single};
use crate::base::real::Real;
use crate::base::vector::{blend, dot};
use crate::linalg::{LinearSystem, Preconditioned, PreconditionedCg};
use crate::problem::convex::Smoothing;

const ITERATIONS: usize = 6;

/// `JᴴAᴴAJ + diagonal + laplacian`, with approximation 76 as its preconditioner.
pub(super) struct System<'a, 'w, T> {
    pub misfit: &'a mut Misfit<'w, T>,
    pub blocks: Blocks<'a, T>,
    pub diagonal: [T; 3],
    pub laplacian: Smoothing<T>,
    /// For a sweep's normal equations.
    pub spare: &'a mut [T],
}

/// Copies the gradient's lines out of the normal equations.
pub(super) fn gradient_of<T: Real>(normal: &[T], width: usize, imaginary: T, out: &mut [T]) {
    for (line, plane) in planes(out).into_iter().enumerate() {
        for (to, row) in plane
            .chunks_exact_mut(width)
            .zip(normal.chunks_exact(NORMAL_LINES * width))
        {
            match line == 1 && imaginary == T::ZERO {
                true => to.fill(T::ZERO),
                false => to.copy_from_slice(&row[line * width..][..width]),
            }
        }
    }
}

impl<T: Real> System<'_, '_, T> {
    /// The step for this right side, cut back to the box. Backtracking makes up for that cut.
    pub fn solve(&mut self, right_side: &[T], step: &mut [T], scratch: &mut [T]) {
        step.fill(T::ZERO);
        scratch[..step.len()].copy_from_slice(right_side);
        let (mut solver, lanes) = (PreconditionedCg::new(), self.blocks.engine.lanes());
        for _ in 0..ITERATIONS {
            if solver.step(lanes, self, step, scratch).is_none() {
                break;
            }
        }
        let points = step.len() / 4;
        for (index, (step, &from)) in step
            .iter_mut()
            .zip(self.blocks.unknowns)
            .skip(2 * points)
            .enumerate()
        {
            let lane = Single::<T>::splat;
            *step = clamp(lane(*step), lane(from), LOG_RANGES[index / points]).first();
        }
    }
}

impl<T: Real> LinearSystem<T> for System<'_, '_, T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let Blocks {
            unknowns,
            shape,
            imaginary,
            engine,
            ..
        } = self.blocks;
        self.misfit
            .sweep(unknowns, Outcome::Curvature(x), self.spare);
        gradient_of(self.spare, shape.width(), imaginary, out);
        self.laplacian.add_product(T::ONE, x, out);
        for (line, (out, x)) in planes(out)
            .into_iter()
            .zip(x.chunks_exact(shape.points()))
            .enumerate()
        {
            blend(
                engine.lanes(),
                out,
                T::ONE,
                x,
                self.diagonal[line.saturating_sub(1)],
            );
        }
    }

    fn dot(&mut self, a: &[T], b: &[T]) -> T {
        dot(self.blocks.engine.lanes(), a, b)
    }
}

impl<T: Real> Preconditioned<T> for System<'_, '_, T> {
    fn precondition(&mut self, x: &[T], out: &mut [T]) {
        out.copy_from_slice(x);
        self.blocks.solve(false, out);
    }
}
