//! The two Schur complements of the Newton matrix, where `A = diag(AᴴA, a)` is the smooth part.

use super::linearisation::Linearisation;
use super::lines;
use super::memory::Unknowns;
use crate::base::{Real, Stage, blend, row_of};
use crate::linalg::{LinearSystem, Preconditioned};
use crate::operator::{DataTerm, Gains};
use crate::prior::variation::{Passes, Primal};

/// `A`, `K` and their products. A *primal vector* is an image followed by a slope.
pub(super) struct Operators<'a, T> {
    pub passes: Passes<'a, T>,
    pub data: &'a mut dyn DataTerm<T>,
    /// Counts each use of `Kᵀ`. Nearly all come with one of `K` and one of the data term.
    pub products: u64,
}

impl<T: Real> Operators<'_, T> {
    pub fn split<'x>(&self, x: &'x [T]) -> Primal<'x, T> {
        x.split_at(self.passes.grid.geometry.image_len()).into()
    }

    fn split_mut<'x>(&self, x: &'x mut [T]) -> [&'x mut [T]; 2] {
        x.split_at_mut(self.passes.grid.geometry.image_len()).into()
    }

    /// The product of two primal vectors.
    pub fn dot(&mut self, a: &[T], b: &[T]) -> T {
        let (a, b) = (self.split(a), self.split(b));
        self.passes.dot(a[0], b[0]) + self.passes.dot(a[1], b[1])
    }

    /// `out ← (A + shift)x + Kᵀy`, where `fill` supplies the rows of `y`.
    fn combine(
        &mut self,
        (shift, x): (T, Primal<'_, T>),
        fill: &(dyn Fn(usize, &mut [T]) + Sync),
        out: &mut [T],
    ) {
        let ([image, slope], gains) = (self.split_mut(out), self.gains(shift));
        let engine = self.passes.grid.engine;
        self.products += 1;
        engine.enter(Stage::Regulariser);
        self.passes.adjoint(fill, (gains, x), [image, slope]);
        engine.enter(Stage::Data);
        self.data.add_product(T::ONE, x[0], image);
        engine.enter(Stage::Regulariser);
    }

    /// The diagonal of `A + shift`, for the image and the slope, without the data term.
    pub fn gains(&self, shift: T) -> [T; 2] {
        [shift, shift + self.passes.grid.weights.damping]
    }

    /// `out ← Ax − b + Kᵀy`: the Lagrangian's gradient in `x`, for the back-projection `b`.
    pub fn gradient(&mut self, x: Primal<'_, T>, b: &[T], y: &[T], out: &mut [T]) {
        self.combine((T::ZERO, x), &rows(y), out);
        let lanes = self.passes.grid.engine.lanes();
        blend(lanes, &mut out[..b.len()], T::ONE, b, -T::ONE);
    }

    /// `x ← A⁻¹x`, for a problem that has been checked to have that inverse.
    pub fn invert(&mut self, x: &mut [T]) {
        let ([image, slope], engine) = (self.split_mut(x), self.passes.grid.engine);
        // No eigenvalue is 0, but a data term may evaluate the gains there, so they stay finite.
        let (one, zero) = (T::ONE, T::ZERO);
        let gains = Gains {
            threshold: zero,
            low: [zero, zero, one, zero],
            high: [one, zero, zero, one],
        };
        engine.enter(Stage::Data);
        if let Some(spectral) = self.data.spectral() {
            spectral.combine(&gains, image, &[]);
        }
        engine.enter(Stage::Regulariser);
        let gain = T::ONE / self.passes.grid.weights.damping;
        slope.iter_mut().for_each(|value| *value *= gain);
    }

    /// `out ← WKx`.
    pub fn weighed(&self, weights: &Linearisation<'_, T>, x: &[T], out: &mut [T]) {
        let (grid, x) = (self.passes.grid, self.split(x));
        let fill = |row, out: &mut [T]| weights.of_derivative(grid, x, row, out);
        grid.engine.for_each_row(out, grid.geometry.dual_row, &fill);
    }
}

/// Supplies the rows of a field that is whole in memory.
fn rows<T: Real>(field: &[T]) -> impl Fn(usize, &mut [T]) + Sync {
    move |row, out| out.copy_from_slice(row_of(field, row, out.len()))
}

/// The Newton system, in either choice of unknowns.
pub(super) struct System<'s, 'a, T> {
    pub operators: &'s mut Operators<'a, T>,
    pub weights: Linearisation<'s, T>,
    pub unknowns: Unknowns,
    pub shift: T,
    /// A primal vector of scratch.
    pub between: &'s mut [T],
    /// The preconditioner's, which only the primal system has.
    pub factors: &'s [T],
}

impl<T: Real> LinearSystem<T> for System<'_, '_, T> {
    fn apply(&mut self, vector: &[T], out: &mut [T]) {
        let (grid, operators) = (self.operators.passes.grid, &mut *self.operators);
        match self.unknowns {
            // `A + shift + KᵀWK` (Sun, equation 3.17b).
            Unknowns::Primal => {
                let (weights, x) = (&self.weights, operators.split(vector));
                let fill = |row, out: &mut [T]| weights.of_derivative(grid, x, row, out);
                operators.combine((self.shift, x), &fill, out);
            }
            // `I + WKA⁻¹Kᵀ`: equation 3.20a, with each row divided by its `m`.
            Unknowns::Dual => {
                // The dual is longer than the image and the slope, so it can stand in for an unused `x`.
                let (unused, between) = (
                    ([T::ZERO; 2], [vector; 2]),
                    operators.split_mut(self.between),
                );
                operators.products += 1;
                operators.passes.adjoint(&rows(vector), unused, between);
                operators.invert(self.between);
                operators.weighed(&self.weights, self.between, out);
                blend(grid.engine.lanes(), out, T::ONE, vector, T::ONE);
            }
        }
    }

    fn dot(&mut self, a: &[T], b: &[T]) -> T {
        match self.unknowns {
            Unknowns::Primal => self.operators.dot(a, b),
            Unknowns::Dual => self.operators.passes.dot(a, b),
        }
    }
}

impl<T: Real> Preconditioned<T> for System<'_, '_, T> {
    fn precondition(&mut self, x: &[T], out: &mut [T]) {
        let (x, out) = (self.operators.split(x), self.operators.split_mut(out));
        lines::solve(self.operators.passes.grid, self.factors, x, out);
    }
}
