//! Convex functions, known by their proximal maps.

mod nuclear;
mod shrinkage;
mod simplex;
pub(crate) mod steps;

pub use nuclear::NuclearNorm;
pub use shrinkage::DctShrinkage;
pub(crate) use shrinkage::WeightedNorm;
pub use simplex::Simplex;

use crate::base::folds::sum_of_squares;
use crate::base::{Error, Real, larger, require, require_non_negative, smaller};

/// A closed convex function `F`.
pub trait Proximal<T: Real> {
    /// Replaces `x` by the `z` that minimises `½‖z − x‖² + step·F(z)`.
    fn apply(&mut self, step: T, x: &mut [T]);

    /// The same for the conjugate `F*`; by default through Moreau's identity, using `scratch`,
    /// which is as long as `y`.
    fn apply_conjugate(&mut self, step: T, y: &mut [T], scratch: &mut [T]) {
        for (z, &y) in scratch.iter_mut().zip(&*y) {
            *z = y / step;
        }
        self.apply(T::ONE / step, scratch);
        for (y, &z) in y.iter_mut().zip(&*scratch) {
            *y -= step * z;
        }
    }

    /// Whether `F` is defined on vectors of this length.
    fn accepts(&self, _len: usize) -> bool {
        true
    }

    /// The strong convexity of `F`, and that of `F*`.
    fn convexity(&self) -> (T, T) {
        (T::ZERO, T::ZERO)
    }
}

/// `(weight/2)‖x − target‖²`.
#[derive(Clone, Copy, Debug)]
pub struct Quadratic<'a, T> {
    weight: T,
    target: Option<&'a [T]>,
}

impl<'a, T: Real> Quadratic<'a, T> {
    /// `½‖x − target‖²`.
    pub fn around(target: &'a [T]) -> Self {
        Self {
            weight: T::ONE,
            target: Some(target),
        }
    }

    /// `(weight/2)‖x‖²`. With a weight of 0 it leaves `x` free.
    ///
    /// # Errors
    /// If the weight is negative or not finite.
    pub fn damping(weight: T) -> Result<Self, Error> {
        require_non_negative("weight", weight)?;
        Ok(Self {
            weight,
            target: None,
        })
    }
}

impl<T: Real> Proximal<T> for Quadratic<'_, T> {
    fn apply(&mut self, step: T, x: &mut [T]) {
        let share = step * self.weight / (T::ONE + step * self.weight);
        for (index, x) in x.iter_mut().enumerate() {
            *x += share * (self.target.map_or(T::ZERO, |target| target[index]) - *x);
        }
    }

    fn accepts(&self, len: usize) -> bool {
        self.target.is_none_or(|target| target.len() == len)
    }

    fn convexity(&self) -> (T, T) {
        match self.weight > T::ZERO {
            true => (self.weight, T::ONE / self.weight),
            false => (self.weight, T::ZERO),
        }
    }
}

/// `weight·Σ|xᵍ|`, the Euclidean norms of consecutive groups. Groups of one make it the ℓ¹ norm.
#[derive(Clone, Copy, Debug)]
pub struct GroupNorm<T> {
    weight: T,
    group: usize,
}

impl<T: Real> GroupNorm<T> {
    /// The norm over groups of `group` values.
    ///
    /// # Errors
    /// If the weight is negative or not finite, or the groups are empty.
    pub fn new(weight: T, group: usize) -> Result<Self, Error> {
        require_non_negative("weight", weight)?;
        require(group > 0, "the group size", "at least 1")?;
        Ok(Self { weight, group })
    }

    /// Multiplies each group by `factor(share of it within the ball of this radius)`.
    fn rescale(&self, radius: T, x: &mut [T], factor: impl Fn(T) -> T) {
        for group in x.chunks_exact_mut(self.group) {
            let norm = sum_of_squares(group).sqrt();
            let factor = factor(if norm > radius { radius / norm } else { T::ONE });
            group.iter_mut().for_each(|x| *x *= factor);
        }
    }
}

impl<T: Real> Proximal<T> for GroupNorm<T> {
    fn apply(&mut self, step: T, x: &mut [T]) {
        self.rescale(step * self.weight, x, |within| T::ONE - within);
    }

    fn apply_conjugate(&mut self, _: T, y: &mut [T], _: &mut [T]) {
        self.rescale(self.weight, y, |within| within);
    }

    fn accepts(&self, len: usize) -> bool {
        len.is_multiple_of(self.group)
    }
}

/// The constraint `low ≤ x ≤ high` on every value.
#[derive(Clone, Copy, Debug)]
pub struct Bounds<T> {
    low: T,
    high: T,
}

impl<T: Real> Bounds<T> {
    /// Either bound may be infinite.
    ///
    /// # Errors
    /// Unless `low ≤ high`.
    pub fn new(low: T, high: T) -> Result<Self, Error> {
        require(low <= high, "the lower bound", "at most the upper one")?;
        Ok(Self { low, high })
    }
}

impl<T: Real> Proximal<T> for Bounds<T> {
    fn apply(&mut self, _: T, x: &mut [T]) {
        x.iter_mut()
            .for_each(|x| *x = smaller(larger(*x, self.low), self.high));
    }
}
