//! The identity, and one operator after another.

use super::LinearOperator;
use crate::base::{Error, Real, check_len, require};

/// A multiple of the identity.
#[derive(Clone, Copy, Debug)]
pub struct Identity<T> {
    len: usize,
    factor: T,
}

impl<T: Real> Identity<T> {
    /// `factor·I` on vectors of `len` values.
    pub fn times(factor: T, len: usize) -> Self {
        Self { len, factor }
    }
}

impl<T: Real> LinearOperator<T> for Identity<T> {
    fn input_len(&self) -> usize {
        self.len
    }
    fn output_len(&self) -> usize {
        self.len
    }
    fn norm_bound(&self) -> T {
        self.factor.abs()
    }
    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]) {
        y.iter_mut()
            .zip(x)
            .for_each(|(y, &x)| *y += gain * self.factor * x);
    }
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]) {
        self.add_forward(gain, y, x);
    }
}

/// `second ∘ first`.
pub struct Chain<'w, T, A, B> {
    first: A,
    second: B,
    between: &'w mut [T],
}

impl<'w, T: Real, A: LinearOperator<T>, B: LinearOperator<T>> Chain<'w, T, A, B> {
    /// `between` is scratch as long as the output of `first`.
    ///
    /// # Errors
    /// If the lengths do not fit together.
    pub fn new(first: A, second: B, between: &'w mut [T]) -> Result<Self, Error> {
        let fits = first.output_len() == second.input_len();
        require(
            fits,
            "the second operator's input",
            "as long as the first's output",
        )?;
        check_len("between", between, first.output_len())?;
        Ok(Self {
            first,
            second,
            between,
        })
    }
}

impl<T: Real, A: LinearOperator<T>, B: LinearOperator<T>> LinearOperator<T> for Chain<'_, T, A, B> {
    fn input_len(&self) -> usize {
        self.first.input_len()
    }
    fn output_len(&self) -> usize {
        self.second.output_len()
    }
    fn norm_bound(&self) -> T {
        self.first.norm_bound() * self.second.norm_bound()
    }
    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]) {
        self.between.fill(T::ZERO);
        self.first.add_forward(T::ONE, x, self.between);
        self.second.add_forward(gain, self.between, y);
    }
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]) {
        self.between.fill(T::ZERO);
        self.second.add_adjoint(T::ONE, y, self.between);
        self.first.add_adjoint(gain, self.between, x);
    }
}
