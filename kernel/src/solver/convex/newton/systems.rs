//! The two Schur complements of the Newton matrix, where `A = diag(AᴴA, a)` is the smooth part.

use super::linearisation::Linearisation;
use super::lines;
use crate::base::{Real, Stage, blend, row_of};
use crate::linalg::{LinearSystem, Preconditioned};
use crate::operator::{DataTerm, Gains};
use crate::prior::variation::{Grid, Primal, Scratch};

/// `A`, `K` and their products. A *primal vector* is an image followed by a slope.
pub(super) struct Operators<'a, T> {
    pub grid: Grid<'a, T>,
    pub scratch: Scratch<'a, T>,
    pub data: &'a mut dyn DataTerm<T>,
    /// Counts each use of `Kᵀ`. Nearly all come with one of `K` and one of the data term.
    pub products: u64,
}

impl<T: Real> Operators<'_, T> {
    pub fn split<'x>(&self, x: &'x [T]) -> Primal<'x, T> {
        x.split_at(self.grid.geometry.image_len()).into()
    }

    fn split_mut<'x>(&self, x: &'x mut [T]) -> [&'x mut [T]; 2] {
        x.split_at_mut(self.grid.geometry.image_len()).into()
    }

    /// The product of two primal vectors.
    pub fn dot(&mut self, a: &[T], b: &[T]) -> T {
        let (a, b) = (self.split(a), self.split(b));
        self.grid.dot(&mut self.scratch, a[0], b[0]) + self.grid.dot(&mut self.scratch, a[1], b[1])
    }

    /// `out ← (A + shift)x + Kᵀy`, where `fill` supplies the rows of `y`.
    fn combine(
        &mut self,
        (shift, x): (T, Primal<'_, T>),
        fill: &(dyn Fn(usize, &mut [T]) + Sync),
        out: &mut [T],
    ) {
        let ([image, slope], gains) = (self.split_mut(out), self.gains(shift));
        self.products += 1;
        self.grid.engine.enter(Stage::Regulariser);
        self.grid
            .adjoint(&mut self.scratch, fill, (gains, x), [image, slope]);
        self.grid.engine.enter(Stage::Data);
        self.data.add_product(T::ONE, x[0], image);
        self.grid.engine.enter(Stage::Regulariser);
    }

    /// The diagonal of `A + shift`, for the image and the slope, without the data term.
    pub fn gains(&self, shift: T) -> [T; 2] {
        [shift, shift + self.grid.weights.damping]
    }

    /// `out ← Ax − b + Kᵀy`: the Lagrangian's gradient in `x`, for the back-projection `b`.
    pub fn gradient(&mut self, x: Primal<'_, T>, b: &[T], y: &[T], out: &mut [T]) {
        self.combine((T::ZERO, x), &rows(y), out);
        blend(
            self.grid.engine.lanes(),
            &mut out[..b.len()],
            T::ONE,
            b,
            -T::ONE,
        );
    }

    /// `x ← A⁻¹x`, for a problem that has been checked to have that inverse.
    pub fn invert(&mut self, x: &mut [T]) {
        let [image, slope] = self.split_mut(x);
        // No eigenvalue is 0, but a data term may evaluate the gains there, so they stay finite.
        let (one, zero) = (T::ONE, T::ZERO);
        let gains = Gains {
            threshold: zero,
            low: [zero, zero, one, zero],
            high: [one, zero, zero, one],
        };
        self.grid.engine.enter(Stage::Data);
        if let Some(spectral) = self.data.spectral() {
            spectral.combine(&gains, image, &[]);
        }
        self.grid.engine.enter(Stage::Regulariser);
        let gain = T::ONE / self.grid.weights.damping;
        slope.iter_mut().for_each(|value| *value *= gain);
    }

    /// `out ← WKx`.
    pub fn weighed(&mut self, weights: &Linearisation<'_, T>, x: &[T], out: &mut [T]) {
        let (grid, x) = (&self.grid, self.split(x));
        grid.for_each_row(&mut self.scratch, [out, &mut []], &|row, [out, _], _| {
            weights.of_derivative(grid, x, row, out);
            []
        });
    }
}

/// Supplies the rows of a field that is whole in memory.
fn rows<T: Real>(field: &[T]) -> impl Fn(usize, &mut [T]) + Sync {
    move |row, out| out.copy_from_slice(row_of(field, row, out.len()))
}

/// `A + shift + KᵀWK`, on primal vectors (Sun, equation 3.17b).
pub(super) struct PrimalSystem<'s, 'a, T> {
    pub operators: &'s mut Operators<'a, T>,
    pub weights: Linearisation<'s, T>,
    pub shift: T,
    /// The preconditioner's.
    pub factors: &'s [T],
}

impl<T: Real> LinearSystem<T> for PrimalSystem<'_, '_, T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (grid, weights, x) = (self.operators.grid, &self.weights, self.operators.split(x));
        let fill = |row, out: &mut [T]| weights.of_derivative(&grid, x, row, out);
        self.operators.combine((self.shift, x), &fill, out);
    }

    fn dot(&mut self, a: &[T], b: &[T]) -> T {
        self.operators.dot(a, b)
    }
}

impl<T: Real> Preconditioned<T> for PrimalSystem<'_, '_, T> {
    fn precondition(&mut self, x: &[T], out: &mut [T]) {
        let operators = &*self.operators;
        lines::solve(
            &operators.grid,
            self.factors,
            operators.split(x),
            operators.split_mut(out),
        );
    }
}

/// `I + WKA⁻¹Kᵀ`, on the dual: Sun's equation 3.20a, with each row divided by its `m`.
pub(super) struct DualSystem<'s, 'a, T> {
    pub operators: &'s mut Operators<'a, T>,
    pub weights: Linearisation<'s, T>,
    /// A primal vector of scratch.
    pub between: &'s mut [T],
}

impl<T: Real> LinearSystem<T> for DualSystem<'_, '_, T> {
    fn apply(&mut self, y: &[T], out: &mut [T]) {
        let operators = &mut *self.operators;
        // The dual is longer than the image and than the slope, so it can stand in for an unused `x`.
        let (unused, between) = (([T::ZERO; 2], [y; 2]), operators.split_mut(self.between));
        operators.products += 1;
        operators
            .grid
            .adjoint(&mut operators.scratch, &rows(y), unused, between);
        operators.invert(self.between);
        operators.weighed(&self.weights, self.between, out);
        blend(operators.grid.engine.lanes(), out, T::ONE, y, T::ONE);
    }

    fn dot(&mut self, a: &[T], b: &[T]) -> T {
        self.operators.grid.dot(&mut self.operators.scratch, a, b)
    }
}
