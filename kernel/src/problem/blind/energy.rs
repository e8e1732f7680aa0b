//! The energy `½‖k ∗ e − ∇f‖²` over the picture, in the edges `e` or in the kernel `k`.

use super::pyramid::Level;
use crate::base::folds::{gather, sum};
use crate::base::{Complex, Real, Supported, blend, dot, larger};
use crate::linalg::Fft;
use crate::solver::Energy;

const CURL_WEIGHT: f64 = 0.05;

/// A convolution with one factor held. Both differences go through one complex transform.
pub(super) struct Convolver<'a, T> {
    pub level: Level,
    pub lanes: Supported,
    pub fft: Fft<'a, T>,
    pub differences: &'a [T],
    /// The spectrum of the factor that is held.
    pub transfer: &'a mut [T],
    pub residual: &'a mut [T],
}

impl<T: Real> Convolver<'_, T> {
    pub fn load_kernel(&mut self, kernel: &[T]) {
        self.residual.fill(T::ZERO);
        let lines = kernel.chunks_exact(self.level.kernel[1]);
        for (row, line) in self.level.rows(self.level.kernel).zip(lines) {
            for (to, &from) in self.residual[row].iter_mut().step_by(2).zip(line) {
                *to = from;
            }
        }
    }

    /// Holds the factor that was loaded, and returns the squared norm of convolving with it.
    pub fn hold(&mut self) -> T {
        self.level.soften(self.residual, self.transfer);
        let unitary = T::of_count(self.residual.len() / 2).sqrt();
        for (to, &from) in self.transfer.iter_mut().zip(&*self.residual) {
            *to = unitary * from;
        }
        self.fft.transform(self.transfer, false);
        let spectrum = self.transfer.as_chunks().0;
        let squares = spectrum.iter().map(|&[re, im]| re * re + im * im);
        squares.fold(T::ZERO, larger)
    }

    /// Convolves what was loaded with the factor that is held, or applies the adjoint of that.
    pub fn convolve(&mut self, adjoint: bool) {
        self.fft.transform(self.residual, false);
        let sign = if adjoint { -T::ONE } else { T::ONE };
        let values = self.residual.as_chunks_mut::<2>().0.iter_mut();
        for (value, &[re, im]) in values.zip(self.transfer.as_chunks().0) {
            (Complex::read(value, 0) * Complex::new(re, sign * im)).write(value, 0);
        }
        self.fft.transform(self.residual, true);
    }

    /// Replaces the factor that was loaded by the residual, and returns the energy.
    fn measure(&mut self) -> T {
        self.convolve(false);
        blend(self.lanes, self.residual, T::ONE, self.differences, -T::ONE);
        self.level.crop(self.residual);
        T::HALF * self.squared_norm()
    }

    /// Of what is loaded.
    pub fn squared_norm(&self) -> T {
        dot(self.lanes, self.residual, self.residual)
    }
}

/// The energy in the edges, plus a multiple of their squared curl. The differences of an image have
/// none, so this keeps edges in one piece.
pub(super) struct InEdges<'m, 'a, T>(pub &'m mut Convolver<'a, T>);

impl<T: Real> InEdges<'_, '_, T> {
    /// The curl at each point that has a row below it.
    fn curls<'e>(&self, edges: &'e [T]) -> impl Iterator<Item = T> + use<'e, T> {
        let points = edges.as_chunks::<2>().0;
        let neighbours = points[1..].iter().zip(&points[self.0.level.grid[1]..]);
        points
            .iter()
            .zip(neighbours)
            .map(|(here, (right, below))| (right[1] - here[1]) - (below[0] - here[0]))
    }
}

impl<T: Real> Energy<T> for InEdges<'_, '_, T> {
    fn value(&mut self, edges: &[T]) -> T {
        self.0.residual.copy_from_slice(edges);
        let curl = sum(self.curls(edges).map(|curl| curl * curl));
        self.0.measure() + T::HALF * T::of(CURL_WEIGHT) * curl
    }

    fn gradient(&mut self, edges: &[T], _: usize, gradient: &mut [T]) -> T {
        self.0.convolve(true);
        gradient.copy_from_slice(self.0.residual);
        let (points, width) = (gradient.as_chunks_mut::<2>().0, self.0.level.grid[1]);
        let weight = T::of(CURL_WEIGHT);
        for (at, curl) in self.curls(edges).enumerate() {
            let term = weight * curl;
            points[at] = [points[at][0] + term, points[at][1] - term];
            points[at + 1][1] += term;
            points[at + width][0] -= term;
        }
        // The curl acts on fields that the blur's largest gain, at frequency 0, does not reach.
        T::ONE
    }
}

/// The energy in the kernel, plus `(ridge/2)‖k‖²`.
pub(super) struct InKernel<'m, 'a, T> {
    pub convolver: &'m mut Convolver<'a, T>,
    pub ridge: T,
    pub squared_norm: T,
}

impl<T: Real> Energy<T> for InKernel<'_, '_, T> {
    fn value(&mut self, kernel: &[T]) -> T {
        self.convolver.load_kernel(kernel);
        self.convolver.measure() + T::HALF * self.ridge * dot(self.convolver.lanes, kernel, kernel)
    }

    fn gradient(&mut self, kernel: &[T], _: usize, gradient: &mut [T]) -> T {
        self.convolver.convolve(true);
        let level = &self.convolver.level;
        let lines = gradient.chunks_exact_mut(level.kernel[1]);
        for (row, line) in level.rows(level.kernel).zip(lines) {
            gather(line, &self.convolver.residual[row], 2);
        }
        blend(self.convolver.lanes, gradient, T::ONE, kernel, self.ridge);
        T::ONE / (self.squared_norm + self.ridge)
    }
}
