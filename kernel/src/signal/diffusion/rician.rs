//! What a magnitude image shows of a signal in complex Gaussian noise.

use core::f64::consts::FRAC_PI_2;

use crate::base::{Lanes, Real, Single, exp, larger};

/// The mean of a Rician distribution, to 0.1%.
///
/// Its square is `A² + σ²(1 + e)`, where the excess `e` falls from `π/2 − 1` to 0 as `A/σ` grows,
/// and is close to a rational function of `A²/σ²`. The variance is `σ²(1 − e)`.
#[derive(Clone, Copy)]
pub(crate) struct Floor<T> {
    variance: T,
    precision: T,
}

/// What is expected of one sample.
pub(crate) struct Response<V> {
    pub mean: V,
    /// The mean's derivative in the logarithm of the signal.
    pub slope: V,
    pub excess: V,
}

impl<T: Real> Floor<T> {
    /// For signals of about 1. Without noise, the mean is the signal.
    pub fn new(noise: T) -> Self {
        let variance = noise * noise;
        Self {
            variance,
            precision: T::ONE / larger(variance, T::of(1e-20)),
        }
    }

    /// For the signal `exp(exponent)`.
    #[inline(always)]
    pub fn respond<V: Lanes<T>>(self, exponent: V) -> Response<V> {
        let one = V::splat(T::ONE);
        let first = V::splat(T::of(0.376));
        let second = V::splat(T::of(0.06));
        let power = exp(exponent + exponent);
        let ratio = (power * V::splat(self.precision)).min(V::splat(T::of(1e8)));
        let falling = first + second * ratio;
        let share = one / (one + ratio * falling);
        let excess = V::splat(T::of(FRAC_PI_2 - 1.0)) * share;
        let mean = (power + V::splat(self.variance) * (one + excess)).sqrt();
        let growth = one - excess * share * (falling + second * ratio);
        Response {
            mean,
            slope: power * growth / mean,
            excess,
        }
    }

    #[inline(never)]
    pub fn respond_once(self, exponent: T) -> Response<T> {
        let found = self.respond(Single::<T>::splat(exponent));
        Response {
            mean: found.mean.first(),
            slope: found.slope.first(),
            excess: found.excess.first(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_response_is_the_mean_of_the_magnitude_and_its_derivative() {
        let floor = Floor::new(0.5f64);
        for signal in [1e-3, 0.2, 0.5, 0.9, 1.5, 4.0] {
            let (mut sum, mut weights) = (0.0, 0.0);
            for point in 0..200 * 200 {
                let [x, y] = [point / 200, point % 200].map(|at| 0.05 * (f64::from(at) - 99.5));
                let weight = libm::exp(-0.5 * (x * x + y * y));
                sum += weight * libm::hypot(signal + 0.5 * x, 0.5 * y);
                weights += weight;
            }
            let at = |shift| floor.respond_once(libm::log(signal) + shift);
            assert!((at(0.0).mean * weights / sum - 1.0).abs() < 1e-3);
            let secant = (at(1e-5).mean - at(-1e-5).mean) / 2e-5;
            assert!((secant - at(0.0).slope).abs() < 1e-8);
        }
    }
}
