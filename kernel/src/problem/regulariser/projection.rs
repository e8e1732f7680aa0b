//! Projection onto a ball, which is where a sweep's roots and divisions are.

use crate::base::lanes::Lanes;
use crate::base::real::Real;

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
        #[cfg(feature = "micromath")]
        if size_of::<T>() == size_of::<f32>() {
            let mut lanes = [T::ZERO; crate::base::lanes::MAX_WIDTH];
            norm_squared.store(&mut lanes);
            for lane in &mut lanes[..V::WIDTH] {
                *lane = if *lane > self.radius_squared {
                    self.rim * rough_inverse_root(*lane)
                } else {
                    self.inside
                };
            }
            return V::load(&lanes);
        }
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

/// `micromath`'s seed and one Newton step. The step errs low, by at most 0.18%, so the dual stays
/// within its ball and the gap stays a bound.
#[cfg(feature = "micromath")]
#[inline(always)]
fn rough_inverse_root<T: Real>(value: T) -> T {
    let seed = micromath::F32(value.to_f32().unwrap_or_default())
        .invsqrt()
        .0;
    let seed = T::from(seed).unwrap_or_default();
    seed * (T::of(1.5) - T::HALF * value * seed * seed)
}
