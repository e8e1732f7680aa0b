//! The ways in which a non-linear operator enters the dual update.

use crate::base::{Lanes, Real, unroll};

/// What stands for `K(x̄)` in the dual update, at the extrapolated point `x̄ = x⁺ + θ(x⁺ − x)`.
///
/// All four are from Valkonen (2014), and have the same fixed points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// `K(x̄)` itself: algorithm 2.1, and the cheapest.
    #[default]
    Exact,
    /// `K(x) + K′(x)(x̄ − x)`: algorithm 2.2.
    Linearised,
    /// `(1 + θ)K(x⁺) − θK(x)`: remark 2.4.
    Interpolated,
    /// As `Linearised`, around a point that stays until the linearised problem is solved: remark 2.2.
    GaussNewton,
}

/// How to get from the anchor `a`, where derivatives are taken, to a stand-in for `K(x̄)`.
#[derive(Clone, Copy)]
pub(crate) enum Prediction<T> {
    /// `K(x̄)`.
    Value,
    /// `K(a) + K′(a)(x̄ − a)`.
    Tangent,
    /// `K(a) + reach·(K(a + (x̄ − a)/reach) − K(a))`.
    Secant { reach: T },
}

impl Variant {
    pub(crate) fn prediction<T: Real>(self, extrapolation: T) -> Prediction<T> {
        match self {
            Self::Exact => Prediction::Value,
            Self::Linearised | Self::GaussNewton => Prediction::Tangent,
            Self::Interpolated => Prediction::Secant {
                reach: T::ONE + extrapolation,
            },
        }
    }
}

impl<T: Real> Prediction<T> {
    /// The stand-in for a map that acts point by point. `map(at, direction)` gives its value and
    /// its derivative in that direction.
    #[inline(always)]
    pub fn of<V: Lanes<T>, const IN: usize, const OUT: usize>(
        self,
        anchor: [V; IN],
        ahead: [V; IN],
        map: impl Fn([V; IN], [V; IN]) -> ([V; OUT], [V; OUT]),
    ) -> [V; OUT] {
        let (mut at, mut direction) = (ahead, ahead);
        unroll::<IN>(
            IN,
            #[inline(always)]
            |k| {
                direction[k] = ahead[k] - anchor[k];
                at[k] = match self {
                    Self::Value => ahead[k],
                    Self::Tangent => anchor[k],
                    Self::Secant { reach } => anchor[k] + direction[k] * V::splat(T::ONE / reach),
                };
            },
        );
        let (mut value, derivative) = map(at, direction);
        match self {
            Self::Value => {}
            Self::Tangent => unroll::<OUT>(
                OUT,
                #[inline(always)]
                |k| value[k] = value[k] + derivative[k],
            ),
            Self::Secant { reach } => {
                let base = map(anchor, direction).0;
                unroll::<OUT>(
                    OUT,
                    #[inline(always)]
                    |k| value[k] = base[k] + V::splat(reach) * (value[k] - base[k]),
                );
            }
        }
        value
    }
}
