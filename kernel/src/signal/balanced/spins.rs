//! The discrete Bloch model and its exact derivatives, on a lane of pixels.
//!
//! Derivatives are by the logarithms of T1 and T2, which are what is fitted.

use crate::base::{Complex, Lanes, Real, Single, cis, exp, unroll};

/// A rotation by rows, and then TR and TE.
pub(super) type Pulse<T> = [T; 11];

/// The rotation by `flip` about the axis at `phase` from x towards y, both in degrees.
pub(super) fn pulse<T: Real>(&[flip, phase, repetition, echo]: &[T; 4]) -> Pulse<T> {
    let turn = |degrees: T| {
        let unit = cis(Single::<T>::splat(
            degrees * T::of(core::f64::consts::PI / 180.0),
        ));
        (unit.re.first(), unit.im.first())
    };
    let ((cos, sin), (x, y)) = (turn(flip), turn(phase));
    let rest = T::ONE - cos;
    let (xx, xy, yy) = (cos + rest * x * x, rest * x * y, cos + rest * y * y);
    [
        xx,
        xy,
        -sin * y,
        xy,
        yy,
        sin * x,
        sin * y,
        -sin * x,
        cos,
        repetition,
        echo,
    ]
}

/// The transverse magnetisation at an echo, and its derivatives by ln T1 and ln T2.
pub(super) type Echo<V> = [Complex<V>; 3];

/// The magnetisation and its two derivatives, with the decay over the last pulse's times.
pub(super) struct Spins<T, V> {
    vectors: [[V; 3]; 3],
    /// 1/T1 and 1/T2.
    rates: [V; 2],
    times: [T; 2],
    /// Of T1 over TR, and of T2 over TR and over TE.
    decays: [V; 3],
}

impl<T: Real, V: Lanes<T>> Spins<T, V> {
    /// At rest along z, with this length.
    #[inline(always)]
    pub fn new([log_t1, log_t2]: [V; 2], start: T) -> Self {
        let zero = V::splat(T::ZERO);
        Self {
            vectors: [[zero, zero, V::splat(start)], [zero; 3], [zero; 3]],
            rates: [exp(-log_t1), exp(-log_t2)],
            times: [-T::ONE; 2],
            decays: [zero; 3],
        }
    }

    /// Shows `visit` each component of the magnetisation, and of its derivatives if they are wanted.
    #[inline(always)]
    pub fn for_each_component<const DERIVATIVES: bool>(
        &mut self,
        mut visit: impl FnMut(usize, &mut V),
    ) {
        unroll::<3>(
            if DERIVATIVES { 3 } else { 1 },
            #[inline(always)]
            |k| {
                unroll::<3>(
                    3,
                    #[inline(always)]
                    |axis| visit(3 * k + axis, &mut self.vectors[k][axis]),
                );
            },
        );
    }

    /// Applies a pulse and relaxes until the next.
    #[inline(always)]
    pub fn advance<const DERIVATIVES: bool>(&mut self, pulse: &Pulse<T>) -> Echo<V> {
        let (repetition, echo) = (V::splat(pulse[9]), V::splat(pulse[10]));
        let spans = [
            repetition * self.rates[0],
            repetition * self.rates[1],
            echo * self.rates[1],
        ];
        if self.times[0] != pulse[9] {
            (self.decays[0], self.decays[1]) = (exp(-spans[0]), exp(-spans[1]));
        }
        if self.times[1] != pulse[10] {
            self.decays[2] = exp(-spans[2]);
        }
        self.times = [pulse[9], pulse[10]];

        let mut turned = self.vectors;
        unroll::<3>(
            if DERIVATIVES { 3 } else { 1 },
            #[inline(always)]
            |k| {
                let [x, y, z] = self.vectors[k];
                unroll::<3>(
                    3,
                    #[inline(always)]
                    |row| {
                        turned[k][row] = V::splat(pulse[3 * row]) * x
                            + V::splat(pulse[3 * row + 1]) * y
                            + V::splat(pulse[3 * row + 2]) * z
                    },
                );
            },
        );
        let [[x, y, z], by_t1, by_t2] = turned;
        let ([along, across, until_echo], one) = (self.decays, V::splat(T::ONE));
        let (signal, deficit) = (Complex::new(x, y), z - one);
        self.vectors[0] = [across * x, across * y, one + along * deficit];
        if DERIVATIVES {
            self.vectors[1] = [
                across * by_t1[0],
                across * by_t1[1],
                along * (by_t1[2] + spans[0] * deficit),
            ];
            self.vectors[2] = [
                across * (by_t2[0] + spans[1] * x),
                across * (by_t2[1] + spans[1] * y),
                along * by_t2[2],
            ];
        }
        [
            signal.scale(until_echo),
            Complex::new(by_t1[0], by_t1[1]).scale(until_echo),
            (Complex::new(by_t2[0], by_t2[1]) + signal.scale(spans[2])).scale(until_echo),
        ]
    }
}
