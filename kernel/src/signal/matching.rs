//! Fingerprint matching: for each pixel, the tissue on a grid whose echoes correlate best.
//!
//! Echoes are smooth in the parameters, so a dozen real vectors over the frames span them all. Pixels
//! and tissues are compared by their coefficients in that basis.

use super::model::SignalModel;
use super::{MAX_PARAMETERS, MAX_UNKNOWNS, ModelSizes};
use crate::base::{
    Complex, Error, Lanes, Layout, Real, Supported, blend, dot, for_each_compactly, product,
    require, row_of, unroll, with_lanes,
};
use crate::linalg::dense::rescale;

/// The vectors in the basis.
pub(crate) const RANK: usize = 12;
/// The tissues along each side of the grid from which the basis is chosen.
const SAMPLE_SIDE: usize = 6;

/// A tissue is the unit coefficients of its echoes, the inverse of their norm, and its parameters.
const INVERSE_NORM: usize = 2 * RANK;
const PARAMETERS: usize = INVERSE_NORM + 1;
type Tissue<T> = [T; PARAMETERS + MAX_PARAMETERS];

pub(crate) struct Matcher<'w, T> {
    /// `[frame][vector]`.
    pub basis: &'w [T],
    tissues: &'w [Tissue<T>],
    typical: [T; MAX_PARAMETERS],
}

const fn layout(sizes: ModelSizes, frames: usize, side: usize) -> Layout<3> {
    let samples = 2 * SAMPLE_SIDE.pow(sizes.parameters as u32);
    let tissues = side.pow(sizes.parameters as u32);
    Layout([
        product([frames, RANK]),
        product([tissues, PARAMETERS + MAX_PARAMETERS]),
        product([frames, samples + 1]),
    ])
}

/// The tissues that can exist, on a grid over the bounds. The first parameter varies slowest.
fn grid<T: Real>(
    model: &SignalModel<'_, T>,
    side: usize,
) -> impl Iterator<Item = [T; MAX_PARAMETERS]> {
    let tissue = move |mut index: usize| {
        let mut values = [T::ZERO; MAX_PARAMETERS];
        for (value, parameter) in values.iter_mut().zip(model.kind.parameters()).rev() {
            let [low, high] = parameter.bounds.map(T::of);
            *value = low + (high - low) * (T::of_count(index % side) + T::HALF) / T::of_count(side);
            index /= side;
        }
        values
    };
    let all = (0..side.pow(model.sizes.parameters as u32)).map(tissue);
    all.filter(|values| model.kind.is_physical(values))
}

/// Shows a visitor the signal of a tissue in each frame.
type Simulator<'a, T> = dyn FnMut(&[T], &mut dyn FnMut(usize, Complex<T>)) + 'a;

impl<'w, T: Real> Matcher<'w, T> {
    pub const fn workspace_len(sizes: ModelSizes, frames: usize, side: usize) -> usize {
        layout(sizes, frames, side).len()
    }

    /// With a grid of so many tissues a side. `state` is scratch for one pixel's.
    #[inline(never)]
    pub fn new(
        model: &SignalModel<'_, T>,
        side: usize,
        state: &mut [T],
        workspace: &'w mut [T],
        lanes: Supported,
    ) -> Result<Self, Error> {
        let frames = model.frames(lanes, 0..model.frame_count(), &[]);
        let typical = model.typical();
        let [basis, tissues, samples] = layout(model.sizes, frames.end, side).carve(workspace)?;
        let simulate: &mut Simulator<'_, T> = &mut |tissue, visit| {
            let visit = &mut |frame, signal, _: &[_]| visit(frame, signal);
            model
                .kind
                .for_each_echo(frames, tissue, false, state, visit);
        };
        choose_basis(lanes, model, simulate, samples, basis);

        // A tissue that gives next to no signal would match noise, with a vast density.
        let mut energy = T::ZERO;
        simulate(&typical, &mut |_, Complex { re, im }| {
            energy = energy + re * re + im * im
        });
        let faintest = T::of(0.15) * energy.sqrt() + T::of(1e-3);
        let (tissues, mut count): (&mut [Tissue<T>], _) = (tissues.as_chunks_mut().0, 0);
        for parameters in grid(model, side) {
            let (coefficients, rest) = tissues[count].split_at_mut(INVERSE_NORM);
            coefficients.fill(T::ZERO);
            simulate(&parameters, &mut |frame, echo| {
                let pairs = coefficients.as_chunks_mut().0.iter_mut();
                for (pair, &weight) in pairs.zip(row_of(basis, frame, RANK)) {
                    *pair = [pair[0] + weight * echo.re, pair[1] + weight * echo.im];
                }
            });
            let norm = dot(lanes, coefficients, coefficients).sqrt();
            if norm > faintest {
                coefficients.iter_mut().for_each(|part| *part /= norm);
                rest[0] = T::ONE / norm;
                rest[1..].copy_from_slice(&parameters);
                count += 1;
            }
        }
        require(count > 0, "the sequence", "one whose pulses give a signal")?;
        Ok(Self {
            basis,
            tissues: &tissues[..count],
            typical,
        })
    }

    /// The tissues that each pixel is held against.
    pub fn len(&self) -> usize {
        self.tissues.len()
    }

    /// Sets a row of the unknowns from coefficients that are `[vector][part][x]`. The density's imaginary
    /// part is multiplied by `imaginary`, which is 0 or 1. A tissue's score is lowered by `penalty`
    /// times its squared distance from the typical one.
    pub fn identify(
        &self,
        lanes: Supported,
        coefficients: &[T],
        [imaginary, penalty]: [T; 2],
        unknowns: [&mut [T]; MAX_UNKNOWNS],
    ) {
        let matcher = self;
        with_lanes!(
            lanes,
            identify_row::<T, _>(matcher, coefficients, imaginary, penalty, unknowns)
        );
    }
}

/// Gram-Schmidt on the echoes of a coarse grid, always taking what is least well spanned so far.
fn choose_basis<T: Real>(
    lanes: Supported,
    model: &SignalModel<'_, T>,
    simulate: &mut Simulator<'_, T>,
    scratch: &mut [T],
    basis: &mut [T],
) {
    let frames = model.frame_count();
    scratch.fill(T::ZERO);
    let (vector, samples) = scratch.split_at_mut(frames);
    for (tissue, pair) in grid(model, SAMPLE_SIDE).zip(samples.chunks_exact_mut(2 * frames)) {
        simulate(&tissue, &mut |frame, echo| {
            (pair[frame], pair[frames + frame]) = (echo.re, echo.im)
        });
        rescale(pair, T::ONE / (dot(lanes, pair, pair).sqrt() + T::of(1e-3)));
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
        let entries = basis[index..].iter_mut().step_by(RANK);
        entries
            .zip(&*vector)
            .for_each(|(entry, &value)| *entry = value);
    }
}

/// The rows of parameters that the model lacks are empty.
#[inline(always)]
fn identify_row<T: Real, V: Lanes<T>>(
    matcher: &Matcher<'_, T>,
    coefficients: &[T],
    imaginary: T,
    penalty: T,
    out: [&mut [T]; MAX_UNKNOWNS],
) {
    for_each_compactly::<T, V>(
        out[0].len(),
        #[inline(always)]
        |at| {
            let zero = V::splat(T::ZERO);
            let mut pixel = [Complex::new(zero, zero); RANK];
            for (vector, value) in pixel.iter_mut().enumerate() {
                *value = at.load_split(coefficients, vector);
            }
            let (mut most, mut best) = (V::splat(T::neg_infinity()), [zero; MAX_UNKNOWNS]);
            for tissue in matcher.tissues {
                let mut overlap = Complex::new(zero, zero);
                for (value, &[re, im]) in pixel.iter().zip(tissue.as_chunks().0) {
                    overlap = overlap + value.mul_conj(Complex::new(V::splat(re), V::splat(im)));
                }
                overlap.im = overlap.im * V::splat(imaginary);
                let density = overlap.scale(V::splat(tissue[INVERSE_NORM]));
                let (mut found, mut distance) = ([density.re; MAX_UNKNOWNS], T::ZERO);
                found[1] = density.im;
                for (k, &value) in tissue[PARAMETERS..].iter().enumerate() {
                    found[2 + k] = V::splat(value);
                    distance += (value - matcher.typical[k]).powi(2);
                }
                let score = overlap.norm_squared() - V::splat(penalty * distance);
                unroll::<MAX_UNKNOWNS>(
                    MAX_UNKNOWNS,
                    #[inline(always)]
                    |k| best[k] = score.select_greater(most, found[k], best[k]),
                );
                most = score.max(most);
            }
            unroll::<MAX_UNKNOWNS>(
                MAX_UNKNOWNS,
                #[inline(always)]
                |k| {
                    if !out[k].is_empty() {
                        at.store(out[k], 0, best[k]);
                    }
                },
            );
        },
    );
}
