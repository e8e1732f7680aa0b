//! The term `(μ/2)‖∇u‖²`, folded into the data term as `AᴴA + μ∇ᵀ∇`.

use super::data_term::{DataTerm, Spectral};
use super::derivative::Derivatives;
use crate::base::{Error, Real, Shape, Supported, dot};
use crate::linalg::SymmetricOperator;

/// `μ∇ᵀ∇` on images whose channels are lines.
#[derive(Clone, Copy)]
pub(crate) struct Smoothing<T> {
    /// μ over the squared spacing, along z, y and x.
    weights: [T; 3],
    sizes: [usize; 3],
    channels: usize,
}

impl<T: Real> Smoothing<T> {
    /// For `μ = weight`.
    pub fn new(shape: Shape, channels: usize, weight: T, spacing: [T; 3]) -> Result<Self, Error> {
        let factors = Derivatives::new(shape, spacing)?.inverse_spacing();
        Ok(Self {
            weights: factors.map(|factor| weight * factor * factor),
            sizes: shape.zyx(),
            channels,
        })
    }

    /// `AᴴA + μ∇ᵀ∇`.
    pub fn added_to<'a>(&'a self, data: &'a mut dyn DataTerm<T>) -> impl DataTerm<T> {
        Smoothed {
            data,
            smoothing: self,
        }
    }

    /// `μ‖∇x‖²`.
    pub fn quadratic_form(&self, lanes: Supported, x: &[T], scratch: &mut [T]) -> T {
        let scratch = &mut scratch[..x.len()];
        scratch.fill(T::ZERO);
        self.add_product(T::ONE, x, scratch);
        dot(lanes, x, scratch)
    }

    /// A bound on the operator's norm.
    pub fn norm(&self) -> T {
        T::of(4.0) * (self.weights[0] + self.weights[1] + self.weights[2])
    }

    /// `out ← out + gain·μ∇ᵀ∇x`, for any number of images that lie end to end.
    pub fn add_product(&self, gain: T, x: &[T], out: &mut [T]) {
        let (weights, sizes, channels) = (self.weights, self.sizes, self.channels);
        let strides = [sizes[1] * channels * sizes[2], channels * sizes[2], 1];
        for axis in (0..3).filter(|&axis| weights[axis] > T::ZERO) {
            let (stride, weight) = (strides[axis], gain * weights[axis]);
            let len = stride * sizes[axis];
            for (x, out) in x.chunks_exact(len).zip(out.chunks_exact_mut(len)) {
                let neighbours = x[stride..].iter().zip(x);
                let differences = neighbours.map(|(&next, &here)| weight * (next - here));
                for (out, term) in out.iter_mut().zip(differences.clone()) {
                    *out -= term;
                }
                for (out, term) in out[stride..].iter_mut().zip(differences) {
                    *out += term;
                }
            }
        }
    }
}

struct Smoothed<'a, T> {
    data: &'a mut dyn DataTerm<T>,
    smoothing: &'a Smoothing<T>,
}

impl<T: Real> SymmetricOperator<T> for Smoothed<'_, T> {
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]) {
        self.data.add_product(gain, x, out);
        self.smoothing.add_product(gain, x, out);
    }

    fn precondition(&mut self, x: &[T]) -> Option<&mut [T]> {
        self.data.precondition(x)
    }
}

impl<T: Real> DataTerm<T> for Smoothed<'_, T> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        self.data
            .spectral()
            .filter(|_| self.smoothing.norm() == T::ZERO)
    }

    fn is_redundant(&self) -> bool {
        self.data.is_redundant()
    }

    fn preconditioned_norm(&self) -> Option<T> {
        let norm = self.data.preconditioned_norm()?;
        Some((norm * norm + self.smoothing.norm()).sqrt())
    }

    fn diagonal(&self, points: &mut [T]) {
        self.data.diagonal(points);
        points
            .iter_mut()
            .for_each(|point| *point += T::HALF * self.smoothing.norm());
    }
}
