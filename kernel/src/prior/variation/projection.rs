//! Projection onto a ball, which is where a sweep's roots and divisions are.

use crate::base::{Lanes, Real};

/// A ball, and a gain to apply along with the projection.
#[derive(Clone, Copy)]
pub(super) struct Ball<T> {
    radius: T,
    radius_squared: T,
    /// The gain times the radius.
    rim: T,
    /// The gain, rounded as `rim / radius` rounds it.
    inside: T,
}

impl<T: Real> Ball<T> {
    /// The radius must have a normal square, whose root is then the radius again.
    pub fn new(radius: T, gain: T) -> Self {
        Self {
            radius,
            radius_squared: radius * radius,
            rim: gain * radius,
            inside: gain * radius / radius,
        }
    }

    /// The gain times the factor that brings a vector of this squared norm into the ball.
    #[inline(always)]
    pub fn shrinkage<V: Lanes<T>>(&self, norm_squared: V) -> V {
        if V::WIDTH > 1 {
            return V::splat(self.rim) / norm_squared.sqrt().max(V::splat(self.radius));
        }
        // The same bits. A scalar core can skip the slow operations for the many points inside.
        if norm_squared.first() > self.radius_squared {
            V::splat(self.rim) / norm_squared.sqrt()
        } else {
            V::splat(self.inside)
        }
    }
}

/// The factor that brings a vector of this squared norm into a ball. Inside it is exactly 1.
#[inline(always)]
pub(crate) fn shrinkage_into<T: Real, V: Lanes<T>>(radius: T, norm_squared: V) -> V {
    V::splat(radius) / norm_squared.sqrt().max(V::splat(radius))
}
