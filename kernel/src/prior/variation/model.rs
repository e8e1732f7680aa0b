//! The regularisers, as users choose and weigh them.

use crate::base::{
    Error, Real, builders, is_positive, require, require_non_negative, require_positive,
};

/// The kind of regulariser `R(u)`.
///
/// Derivatives are forward differences, zero at an axis's last index. `|·|` is the Euclidean norm
/// at a pixel, jointly over axes, channels, and real and imaginary parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Regulariser {
    /// 0.
    None,
    /// Total variation: `α Σ |∇u|`.
    Tv,
    /// Total generalised variation of second order:
    /// `min over w of α Σ |∇u − w| + β Σ |Ew| + (a/2)‖w‖²`, with `Ew = (∇w + ∇wᵀ)/2`.
    #[default]
    Tgv,
}

/// The numbers in a [`Regulariser`], in the units of the data.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Weights<T> {
    /// α, the weight of first derivatives.
    pub alpha: T,
    /// β, the weight of second derivatives. Only TGV reads it.
    pub beta: T,
    /// `a`, which draws TGV towards TV. Only TGV reads it.
    pub damping: T,
    /// The distance between points along each axis, slowest first; entries past the last axis are
    /// ignored. A derivative is divided by its axis's spacing over the smallest.
    pub spacing: [T; 3],
}

impl<T: Real> Weights<T> {
    /// These weights, with no damping and equal spacing.
    pub const fn new(alpha: T, beta: T) -> Self {
        Self {
            alpha,
            beta,
            damping: T::ZERO,
            spacing: [T::ONE; 3],
        }
    }

    /// This α, and the β that suits it on so many axes.
    pub(crate) fn from_alpha(alpha: T, axes: usize) -> Self {
        let ratio = if axes > 1 { T::TWO } else { T::of(4.0) };
        Self::new(alpha, ratio * alpha)
    }

    builders! { with_damping(damping: T), with_spacing(spacing: [T; 3]) }

    /// Refuses what `regulariser` cannot work with.
    pub(crate) fn check(&self, regulariser: Regulariser) -> Result<(), Error> {
        // The duals are as large as their weights, and their norms must not leave the range.
        let weight = |name, value: T| {
            require_positive(name, value)?;
            let fits = is_positive(value * value - T::min_positive_value());
            require(fits, name, "small and large enough to square")
        };
        if regulariser != Regulariser::None {
            weight("alpha", self.alpha)?;
        }
        if regulariser == Regulariser::Tgv {
            weight("beta", self.beta)?;
            require_non_negative("damping", self.damping)?;
        }
        Ok(())
    }
}
