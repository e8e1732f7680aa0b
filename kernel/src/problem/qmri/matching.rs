//! Fingerprint matching: for each pixel, the tissue on a grid whose echoes correlate best.
//!
//! Echoes are smooth in T1 and T2, so a dozen real vectors over the frames span them all. Pixels
//! and tissues are compared by their coefficients in that basis.

use super::bloch::{Pulse, Spins};
use super::step::{LOG_RANGES, TYPICAL, planes};
use crate::base::complex::Complex;
use crate::base::engine::{Bands, Engine, Part};
use crate::base::error::{Error, require};
use crate::base::lanes::{Lanes, Single, Supported, for_each_compactly, with_lanes};
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::vector::{blend, dot};
use crate::base::workspace::{Layout, product};

/// The vectors in the basis.
pub(super) const RANK: usize = 12;
/// The tissues along each side of the grid from which the basis is chosen.
const SAMPLE_SIDE: usize = 6;
/// A tissue is ln T1, ln T2, the inverse of its echoes' norm, and their unit coefficients.
const TISSUE: usize = 3 + 2 * RANK;

pub(super) struct Matcher<'w, T> {
    /// `[frame][vector]`.
    pub basis: &'w [T],
    tissues: &'w [[T; TISSUE]],
}

const fn layout(frames: usize, side: usize) -> Layout<3> {
    let samples = 2 * SAMPLE_SIDE * SAMPLE_SIDE;
    Layout([
        product([frames, RANK]),
        product([side, side, TISSUE]),
        product([frames, samples + 1]),
    ])
}

/// A grid over the ranges of ln T1 and ln T2, without tissues whose T2 is longer than their T1.
fn grid<T: Real>(side: usize) -> impl Iterator<Item = [T; 2]> {
    let along = move |axis: usize, index: usize| {
        let [low, high] = LOG_RANGES[axis].map(T::of);
        low + (high - low) * (T::of_count(index) + T::HALF) / T::of_count(side)
    };
    (0..side * side)
        .map(move |index| [along(0, index / side), along(1, index % side)])
        .filter(|[t1, t2]| t2 <= t1)
}

fn echoes<T: Real>(times: [T; 2], pulses: &[Pulse<T>], start: T) -> impl Iterator<Item = [T; 2]> {
    let mut spins = Spins::new(times.map(Single::<T>::splat), start);
    pulses.iter().map(move |pulse| {
        let [signal, ..] = spins.advance::<1>(pulse);
        [signal.re.first(), signal.im.first()]
    })
}

impl<'w, T: Real> Matcher<'w, T> {
    pub const fn workspace_len(frames: usize, side: usize) -> usize {
        layout(frames, side).len()
    }

    /// With a grid of so many tissues a side.
    #[inline(never)]
    pub fn new(
        pulses: &[Pulse<T>],
        start: T,
        side: usize,
        workspace: &'w mut [T],
        lanes: Supported,
    ) -> Result<Self, Error> {
        let [basis, tissues, samples] = layout(pulses.len(), side).carve(workspace)?;
        choose_basis(lanes, pulses, start, samples, basis);
        let (tissues, mut count) = (tissues.as_chunks_mut::<TISSUE>().0, 0);
        // A tissue that gives next to no signal would match noise, with a vast density.
        let typical = echoes(TYPICAL.map(T::of), pulses, start)
            .fold(T::ZERO, |sum, [re, im]| sum + re * re + im * im);
        let faintest = T::of(0.15) * typical.sqrt() + T::of(1e-3);
        for times in grid(side) {
            let (head, coefficients) = tissues[count].split_at_mut(3);
            coefficients.fill(T::ZERO);
            for (echo, vectors) in echoes(times, pulses, start).zip(basis.chunks_exact(RANK)) {
                for (pair, &weight) in coefficients.as_chunks_mut().0.iter_mut().zip(vectors) {
                    *pair = [pair[0] + weight * echo[0], pair[1] + weight * echo[1]];
                }
            }
            let norm = dot(lanes, coefficients, coefficients).sqrt();
            if norm > faintest {
                coefficients.iter_mut().for_each(|part| *part /= norm);
                head.copy_from_slice(&[times[0], times[1], T::ONE / norm]);
                count += 1;
            }
        }
        require(count > 0, "the sequence", "one whose pulses give a signal")?;
        Ok(Self {
            basis,
            tissues: &tissues[..count],
        })
    }

    /// Sets the unknowns from coefficients that are `[row][vector][part][x]`. The density's imaginary
    /// part is multiplied by `imaginary`, which is 0 or 1. A tissue's score is lowered by `caution`
    /// times its squared distance from the typical one.
    pub fn identify(
        &self,
        engine: Engine,
        shape: Shape,
        coefficients: &[T],
        [imaginary, caution]: [T; 2],
        unknowns: &mut [T],
    ) {
        let (width, lanes, tissues) = (shape.width(), engine.lanes(), self.tissues);
        let bands = Bands::new(shape.rows(), width * tissues.len(), engine.workers());
        let parts = planes(unknowns).map(|plane| Part::per_item(plane, width));
        engine.for_each_band(bands, parts, &|band, mut planes| {
            for (index, row) in band.items.enumerate() {
                let coefficients = &coefficients[2 * RANK * width * row..][..2 * RANK * width];
                let out = planes
                    .each_mut()
                    .map(|plane| &mut plane[index * width..][..width]);
                with_lanes!(
                    lanes,
                    identify_row::<T, _>(tissues, coefficients, imaginary, caution, out)
                );
            }
        });
    }
}

/// Gram-Schmidt on the echoes of a coarse grid, always taking what is least well spanned so far.
fn choose_basis<T: Real>(
    lanes: Supported,
    pulses: &[Pulse<T>],
    start: T,
    scratch: &mut [T],
    basis: &mut [T],
) {
    let frames = pulses.len();
    scratch.fill(T::ZERO);
    let (vector, samples) = scratch.split_at_mut(frames);
    for (times, pair) in grid(SAMPLE_SIDE).zip(samples.chunks_exact_mut(2 * frames)) {
        for (frame, [re, im]) in echoes(times, pulses, start).enumerate() {
            (pair[frame], pair[frames + frame]) = (re, im);
        }
        let gain = T::ONE / (dot(lanes, pair, pair).sqrt() + T::of(1e-3));
        pair.iter_mut().for_each(|part| *part *= gain);
    }
    for index in 0..RANK {
        let mut most = T::of(1e-7);
        vector.fill(T::ZERO);
        for sample in samples.chunks_exact(frames) {
            let energy = dot(lanes, sample, sample);
            if energy > most {
                most = energy;
                blend(lanes, vector, T::ZERO, sample, T::ONE / energy.sqrt());
            }
        }
        for sample in samples.chunks_exact_mut(frames) {
            let along = dot(lanes, sample, vector);
            blend(lanes, sample, T::ONE, vector, -along);
        }
        basis[index..]
            .iter_mut()
            .step_by(RANK)
            .zip(&*vector)
            .for_each(|(entry, &value)| *entry = value);
    }
}

#[inline(always)]
fn identify_row<T: Real, V: Lanes<T>>(
    tissues: &[[T; TISSUE]],
    coefficients: &[T],
    imaginary: T,
    caution: T,
    out: [&mut [T]; 4],
) {
    let [re, im, t1, t2] = out;
    for_each_compactly::<T, V>(
        re.len(),
        #[inline(always)]
        |at| {
            let zero = V::splat(T::ZERO);
            let mut pixel = [Complex::new(zero, zero); RANK];
            for (vector, value) in pixel.iter_mut().enumerate() {
                *value = at.load_split(coefficients, vector);
            }
            let (mut most, mut best) = (V::splat(T::neg_infinity()), [zero; 4]);
            for tissue in tissues {
                let mut overlap = Complex::new(zero, zero);
                for (value, &[re, im]) in pixel.iter().zip(tissue[3..].as_chunks().0) {
                    overlap = overlap + value.mul_conj(Complex::new(V::splat(re), V::splat(im)));
                }
                overlap.im = overlap.im * V::splat(imaginary);
                let oddness = (tissue[0] - T::of(TYPICAL[0])).powi(2)
                    + (tissue[1] - T::of(TYPICAL[1])).powi(2);
                let (score, density) = (
                    overlap.norm_squared() - V::splat(caution * oddness),
                    overlap.scale(V::splat(tissue[2])),
                );
                best = [
                    score.select_greater(most, density.re, best[0]),
                    score.select_greater(most, density.im, best[1]),
                    score.select_greater(most, V::splat(tissue[0]), best[2]),
                    score.select_greater(most, V::splat(tissue[1]), best[3]),
                ];
                most = score.max(most);
            }
            at.store(re, 0, best[0]);
            at.store(im, 0, best[1]);
            at.store(t1, 0, best[2]);
            at.store(t2, 0, best[3]);
        },
    );
}
