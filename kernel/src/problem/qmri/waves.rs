//! The Bloch model along one row of pixels, over a few frames at a time.
//!
//! Unknowns are four lines: the density's two parts, ln T1 and ln T2. Between waves the spins wait
//! in nine lines. Frames are `[part][x]`.

use super::bloch::{Pulse, Spins};
use crate::base::complex::Complex;
use crate::base::lanes::{At, Lanes, for_each_compactly, unroll};
use crate::base::real::Real;

/// The lines of a row's spins.
pub(super) const SPIN_LINES: usize = 9;
/// The lines of a row's normal equations: the gradient's four, and then with `s` the signal and `a`
/// and `b` its derivatives, the sums of `|s|²`, `s̄a` (two), `s̄b` (two), `|a|²`, `Re āb` and `|b|²`.
pub(super) const NORMAL_LINES: usize = 12;

/// Some consecutive pulses.
#[derive(Clone, Copy)]
pub(super) struct Wave<'a, T> {
    pub pulses: &'a [Pulse<T>],
    /// The share of k-space that each frame samples.
    pub shares: &'a [T],
    /// The length of the spins before the sequence, if this wave is its first.
    pub start: Option<T>,
}

#[inline(always)]
fn resume<T: Real, V: Lanes<T>, const ORDER: usize>(
    at: At<T, V>,
    wave: &Wave<T>,
    unknowns: [&[T]; 4],
    state: &[T],
) -> Spins<T, V> {
    let mut spins = Spins::new(
        [at.load(unknowns[2], 0), at.load(unknowns[3], 0)],
        wave.start.unwrap_or(T::ZERO),
    );
    if wave.start.is_none() {
        unroll::<ORDER>(
            ORDER,
            #[inline(always)]
            |k| {
                spins.vectors[k] = [
                    at.load(state, 3 * k),
                    at.load(state, 3 * k + 1),
                    at.load(state, 3 * k + 2),
                ]
            },
        );
    }
    spins
}

#[inline(always)]
fn pause<T: Real, V: Lanes<T>, const ORDER: usize>(
    at: At<T, V>,
    spins: &Spins<T, V>,
    state: &mut [T],
) {
    unroll::<ORDER>(
        ORDER,
        #[inline(always)]
        |k| {
            unroll::<3>(
                3,
                #[inline(always)]
                |axis| at.store(state, 3 * k + axis, spins.vectors[k][axis]),
            );
        },
    );
}

/// Sets `frames` to the model's images; with an `ORDER` of 3, to their derivative along `direction`.
#[inline(always)]
pub(super) fn predict<T: Real, V: Lanes<T>, const ORDER: usize>(
    wave: Wave<T>,
    unknowns: [&[T]; 4],
    direction: [&[T]; 4],
    state: &mut [T],
    frames: &mut [T],
) {
    for_each_compactly::<T, V>(
        unknowns[0].len(),
        #[inline(always)]
        |at| {
            let mut spins = resume::<T, V, ORDER>(at, &wave, unknowns, state);
            let density = Complex::new(at.load(unknowns[0], 0), at.load(unknowns[1], 0));
            for (frame, pulse) in wave.pulses.iter().enumerate() {
                let [signal, by_t1, by_t2] = spins.advance::<ORDER>(pulse);
                let image = if ORDER == 1 {
                    density * signal
                } else {
                    let by_times = by_t1.scale(at.load(direction[2], 0))
                        + by_t2.scale(at.load(direction[3], 0));
                    density * by_times
                        + Complex::new(at.load(direction[0], 0), at.load(direction[1], 0)) * signal
                };
                at.store_split(frames, frame, image);
            }
            pause::<T, V, ORDER>(at, &spins, state);
        },
    );
}

/// Adds a wave to the normal equations. Its residuals start `stride` apart.
#[inline(always)]
pub(super) fn pull_back<T: Real, V: Lanes<T>>(
    wave: Wave<T>,
    unknowns: [&[T]; 4],
    (residuals, stride): (&[T], usize),
    state: &mut [T],
    normal: &mut [T],
) {
    for_each_compactly::<T, V>(
        unknowns[0].len(),
        #[inline(always)]
        |at| {
            let mut spins = resume::<T, V, 3>(at, &wave, unknowns, state);
            let density = Complex::new(at.load(unknowns[0], 0), at.load(unknowns[1], 0));
            let mut sums = [[V::splat(T::ZERO); 4]; 3];
            for (frame, (pulse, &share)) in wave.pulses.iter().zip(wave.shares).enumerate() {
                let ([s, a, b], residual) = (
                    spins.advance::<3>(pulse),
                    at.load_split(&residuals[frame * stride..], 0),
                );
                let (on_density, on_signal) = (residual.mul_conj(s), residual.mul_conj(density));
                let share = V::splat(share);
                let (shared_s, shared_a) = (s.scale(share), a.scale(share));
                let (sa, sb) = (a.mul_conj(shared_s), b.mul_conj(shared_s));
                let terms = [
                    [
                        on_density.re,
                        on_density.im,
                        on_signal.mul_conj(a).re,
                        on_signal.mul_conj(b).re,
                    ],
                    [s.mul_conj(shared_s).re, sa.re, sa.im, sb.re],
                    [
                        sb.im,
                        a.mul_conj(shared_a).re,
                        b.mul_conj(shared_a).re,
                        share * b.norm_squared(),
                    ],
                ];
                for_each_sum(
                    #[inline(always)]
                    |group, k| sums[group][k] = sums[group][k] + terms[group][k],
                );
            }
            for_each_sum(
                #[inline(always)]
                |group, k| {
                    let before = if wave.start.is_some() {
                        V::splat(T::ZERO)
                    } else {
                        at.load(normal, 4 * group + k)
                    };
                    at.store(normal, 4 * group + k, before + sums[group][k]);
                },
            );
            pause::<T, V, 3>(at, &spins, state);
        },
    );
}

#[inline(always)]
fn for_each_sum(mut visit: impl FnMut(usize, usize)) {
    unroll::<3>(
        3,
        #[inline(always)]
        |group| {
            unroll::<4>(
                4,
                #[inline(always)]
                |k| visit(group, k),
            );
        },
    );
}
