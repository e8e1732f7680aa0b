//! Weighted shrinkage of complex numbers, and of cosine coefficients.

use super::{GroupNorm, Proximal};
use crate::base::{Error, Real, check_len, require_non_negative};
use crate::linalg::Dct;

/// `Σ wₖ|xₖ|` over interleaved complex numbers, for any number of arrays that share the weights.
pub(crate) struct WeightedNorm<'a, T>(pub &'a [T]);

impl<T: Real> Proximal<T> for WeightedNorm<'_, T> {
    fn apply(&mut self, step: T, x: &mut [T]) {
        for (pair, &weight) in x.chunks_exact_mut(2).zip(self.0.iter().cycle()) {
            GroupNorm { weight, group: 2 }.apply(step, pair);
        }
    }

    fn accepts(&self, len: usize) -> bool {
        len.is_multiple_of(2 * self.0.len())
    }
}

/// `Σ wₖ|(Cx)ₖ|` for the [`Dct`] `C`, on any number of complex arrays. Small weights on the first
/// coefficients favour smooth arrays.
pub struct DctShrinkage<'a, T> {
    dct: Dct<'a, T>,
    norm: WeightedNorm<'a, T>,
}

impl<'a, T: Real> DctShrinkage<'a, T> {
    /// There is a weight for each point of the transform's shape.
    ///
    /// # Errors
    /// If there are not so many, or one is negative or not finite.
    pub fn new(dct: Dct<'a, T>, weights: &'a [T]) -> Result<Self, Error> {
        check_len("weights", weights, dct.array_len() / 2)?;
        weights
            .iter()
            .try_for_each(|&weight| require_non_negative("each weight", weight))?;
        Ok(Self {
            dct,
            norm: WeightedNorm(weights),
        })
    }
}

impl<T: Real> Proximal<T> for DctShrinkage<'_, T> {
    fn apply(&mut self, step: T, x: &mut [T]) {
        for array in x.chunks_exact_mut(self.dct.array_len()) {
            self.dct.transform(array, false);
            self.norm.apply(step, array);
            self.dct.transform(array, true);
        }
    }

    fn accepts(&self, len: usize) -> bool {
        self.norm.accepts(len)
    }
}
