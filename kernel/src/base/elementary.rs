//! Elementary functions, lane by lane.
//!
//! Each reduces its argument exactly and sums a Taylor series, by correctly rounded operations
//! alone, so the bits are the same on every processor. The error is a few units in the last place.
//! For one number, use [`Single`](super::lanes::Single) as the lanes.

use core::f64::consts::{FRAC_1_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2, TAU};

use super::complex::Complex;
use super::lanes::Lanes;
use super::lanes::real::Real;

/// `f32`'s value, or `f64`'s.
#[inline(always)]
const fn by_precision<T, X: Copy>(single: X, double: X) -> X {
    if size_of::<T>() == 4 { single } else { double }
}

#[inline(always)]
fn constant<T: Real, V: Lanes<T>>(value: f64) -> V {
    V::splat(T::of(value))
}

/// The power of two from which on every number is whole.
const fn whole<T>() -> f64 {
    (1u64 << by_precision::<T, _>(23, 52)) as f64
}

const fn exponent_bias<T>() -> f64 {
    by_precision::<T, _>(127.0, 1023.0)
}

/// The coefficients `sign^k / (first + stride·k)!`, or without the factorial.
const fn series(first: usize, stride: usize, sign: f64, factorial: bool) -> [f64; 20] {
    let (mut terms, mut k, mut signed) = ([0.0; 20], 0, 1.0);
    while k < terms.len() {
        let mut n = first + stride * k;
        let mut divisor = if factorial { 1.0 } else { n as f64 };
        while factorial && n > 1 {
            (divisor, n) = (divisor * n as f64, n - 1);
        }
        (terms[k], signed, k) = (signed / divisor, signed * sign, k + 1);
    }
    terms
}

/// The polynomial with the first `$count` of `$terms`, by Horner's rule. It is unrolled, so that
/// even a build for size converts the coefficients when compiling and links no `f64` code.
macro_rules! polynomial {
    ($x:expr, $terms:expr, $count:expr) => {
        polynomial!($x, $terms, $count, 19 18 17 16 15 14 13 12 11 10 9 8 7 6 5 4 3 2 1 0)
    };
    ($x:expr, $terms:expr, $count:expr, $($k:literal)*) => {{
        let (x, mut sum): (V, V) = ($x, $x);
        $(if const { $k < $count } {
            let term = constant::<T, V>(const { $terms[$k] });
            sum = if const { $k + 1 == $count } { term } else { sum * x + term };
        })*
        sum
    }};
}

/// The nearest whole number, for magnitudes up to 4 million in `f32`.
#[inline(always)]
pub(crate) fn round<T: Real, V: Lanes<T>>(x: V) -> V {
    let shift = constant::<T, V>(const { 1.5 * whole::<T>() });
    (x + shift) - shift
}

/// The same angle, between −π and π.
#[inline(always)]
pub(crate) fn wrap_angle<T: Real, V: Lanes<T>>(angle: V) -> V {
    angle - round(angle * constant::<T, V>(1.0 / TAU)) * constant::<T, V>(TAU)
}

/// `2ⁿ`, for a whole `n` within the range of normal numbers.
#[inline(always)]
fn power_of_two<T: Real, V: Lanes<T>>(n: V) -> V {
    (n + constant::<T, V>(const { whole::<T>() + exponent_bias::<T>() })).mantissa_to_exponent()
}

/// ln 2 in two parts. The first is so short that its product with any exponent is exact.
const LN_2_HEAD: f64 = 0.693_359_375;
const LN_2_TAIL: f64 = -2.121_944_400_546_905_8e-4;

/// `eˣ`. The argument is limited to ±86 in `f32` and ±707 in `f64`, so the result is normal.
#[inline(always)]
pub(crate) fn exp<T: Real, V: Lanes<T>>(x: V) -> V {
    let limit = constant::<T, V>(by_precision::<T, _>(86.0, 707.0));
    let x = (-limit).max(x.min(limit));
    let n = round(x * constant::<T, V>(LOG2_E));
    let rest = (x - n * constant::<T, V>(LN_2_HEAD)) - n * constant::<T, V>(LN_2_TAIL);
    polynomial!(rest, series(0, 1, 1.0, true), by_precision::<T, _>(8, 14)) * power_of_two(n)
}

/// The natural logarithm. Whatever is below the least normal number counts as that.
#[inline(always)]
pub(crate) fn ln<T: Real, V: Lanes<T>>(x: V) -> V {
    let x = V::splat(T::min_positive_value()).max(x);
    let x = x.min(V::splat(T::max_value() * T::of(0.25)));
    let biased = (x * constant::<T, V>(SQRT_2)).exponent_to_mantissa(constant(whole::<T>()));
    let n = biased - constant::<T, V>(const { whole::<T>() + exponent_bias::<T>() });
    let (mantissa, one) = (x * power_of_two(-n), V::splat(T::ONE));
    let s = (mantissa - one) / (mantissa + one);
    let sum = polynomial!(s * s, series(1, 2, 1.0, false), by_precision::<T, _>(5, 11));
    n * constant::<T, V>(LN_2) + (s + s) * sum
}

/// `cos x + i sin x`, to within rounding of 1 for angles up to some thousands.
#[inline(always)]
pub(crate) fn cis<T: Real, V: Lanes<T>>(x: V) -> Complex<V> {
    const PI_HEAD: f64 = 3.140_625;
    const PI_TAIL: f64 = 9.676_535_897_932_385e-4;
    let half_turns = round(x * constant::<T, V>(FRAC_1_PI));
    let rest = x - half_turns * constant::<T, V>(PI_HEAD) - half_turns * constant::<T, V>(PI_TAIL);
    let (half, square) = (half_turns * V::splat(T::HALF), rest * rest);
    let sign = V::splat(T::ONE) - (half - round(half)).abs() * constant::<T, V>(4.0);
    let cos = polynomial!(
        square,
        series(0, 2, -1.0, true),
        by_precision::<T, _>(7, 11)
    );
    let sin = polynomial!(
        square,
        series(1, 2, -1.0, true),
        by_precision::<T, _>(6, 11)
    );
    Complex::new(sign * cos, sign * rest * sin)
}

/// The angle of `z`, between −π and π, and 0 for 0.
#[inline(always)]
pub(crate) fn angle<T: Real, V: Lanes<T>>(z: Complex<V>) -> V {
    let (zero, x, y) = (V::splat(T::ZERO), z.re.abs(), z.im.abs());
    let (low, high) = (x.min(y), x.max(y));
    let slope = low / high.select_greater(zero, high, V::splat(T::ONE));
    // Above tan(π/8) the series is taken around π/4.
    let (bend, one) = (constant::<T, V>(SQRT_2 - 1.0), V::splat(T::ONE));
    let t = slope.select_greater(bend, (slope - one) / (slope + one), slope);
    let sum = polynomial!(
        t * t,
        series(1, 2, -1.0, false),
        by_precision::<T, _>(9, 20)
    );
    let octant = slope.select_greater(bend, constant(FRAC_PI_4), zero) + t * sum;
    let quadrant = y.select_greater(x, constant::<T, V>(FRAC_PI_2) - octant, octant);
    let half = zero.select_greater(z.re, constant::<T, V>(PI) - quadrant, quadrant);
    zero.select_greater(z.im, -half, half)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::lanes::{MAX_WIDTH, Simd, Single, Supported, with_lanes};

    #[inline(always)]
    fn all_of<T: Real, V: Lanes<T>>(x: T) -> [T; 5] {
        let x = V::load(&[x; MAX_WIDTH]);
        let (turn, grown) = (cis(x), exp(x));
        let angle = angle(turn.scale(grown));
        [grown, ln(grown), turn.re, turn.im, angle].map(V::first)
    }

    fn check<T: Real>() {
        let epsilon = T::epsilon().as_f64();
        for step in -6000..6000 {
            let x = T::of(f64::from(step) * 0.013_37);
            let found = all_of::<T, Single<T>>(x);
            for simd in [Simd::Baseline, Simd::Avx2, Simd::Avx512] {
                let lanes = Supported::detect().capped_at(simd);
                assert_eq!(with_lanes!(lanes, all_of::<T, _>(x)), found);
            }
            let ([grown, back, cos, sin, angle], x) = (found.map(T::as_f64), x.as_f64());
            let errors = [
                grown / libm::exp(x) - 1.0,
                (back - libm::log(grown)) / x.abs().max(0.01),
                cos - libm::cos(x),
                sin - libm::sin(x),
                (angle - libm::atan2(sin, cos)) / PI,
            ];
            assert!(
                errors.iter().all(|e| e.abs() < 3.0 * epsilon),
                "{x}: {errors:?}"
            );
        }
    }

    #[test]
    fn every_width_gives_the_same_bits_and_agrees_with_libm() {
        check::<f32>();
        check::<f64>();
    }

    #[test]
    fn extreme_arguments_stay_finite_and_nan_stays_nan() {
        let lane = Single::<f32>::splat;
        assert!(exp(lane(1e30)).first().is_finite() && exp(lane(-1e30)).first() < 1e-37);
        assert!(ln(lane(0.0)).first() < -87.0 && ln(lane(f32::MAX)).first() > 87.0);
        assert_eq!(angle(Complex::new(lane(0.0), lane(0.0))).first(), 0.0);
        assert!(exp(lane(f32::NAN)).first().is_nan() && ln(lane(f32::NAN)).first().is_nan());
    }
}
