//! Any signal model along a row of pixels: its images, its normal equations, and their solution.

use super::{MAX_PARAMETERS, MAX_UNKNOWNS, Parameter, Signal, Table};
use crate::base::{At, Complex, Lanes, Real, Ring, Supported, for_each_compactly, unroll};
use crate::linalg::solve_in_box;

/// The most that a parameter changes in one step. Without it, pixels of mere noise would take steps
/// far beyond their linearisation, and backtracking would then hold back all the others too.
const TRUST_RADIUS: f64 = 0.4;

/// A row of each unknown: the density's two parts, and then the parameters.
pub(crate) type UnknownRow<'a, T> = [&'a [T]; MAX_UNKNOWNS];

/// Some consecutive frames of a sequence.
#[derive(Clone, Copy)]
pub(crate) struct Frames<'a, T> {
    pub(super) lanes: Supported,
    pub(super) table: Table<'a, T>,
    pub first: usize,
    pub end: usize,
    /// The diagonal of each one's `EᴴE`.
    pub(super) weights: &'a [T],
}

impl<T: Real> Frames<'_, T> {
    #[inline(always)]
    pub(super) fn simulate<V: Lanes<T>, S: Signal<N>, const N: usize, const DERIVATIVES: bool>(
        &self,
        parameters: [V; N],
        state: (At<T, V>, &mut [T]),
        visit: impl FnMut(usize, Complex<V>, [Complex<V>; N]),
    ) {
        let frames = self.first..self.end;
        S::simulate::<T, V, DERIVATIVES>(self.table, frames, parameters, state, visit);
    }
}

/// Where a row's normal equations have their sums over the frames, for so many parameters. The
/// gradient in each unknown comes first. Below, `s` is the signal and `dₖ` are its derivatives.
#[derive(Clone, Copy)]
pub(crate) struct NormalLines(pub usize);

impl NormalLines {
    /// `|s|²`.
    const fn signal(self) -> usize {
        2 + self.0
    }

    /// The two parts of `s̄·dₖ`.
    const fn cross(self, k: usize) -> usize {
        self.signal() + 1 + 2 * k
    }

    /// `Re d̄ⱼ·dₖ`, for `j ≤ k`.
    const fn gram(self, j: usize, k: usize) -> usize {
        self.cross(self.0) + k * (k + 1) / 2 + j
    }

    pub const fn len(self) -> usize {
        self.gram(0, self.0)
    }
}

/// The density and the parameters at a lane.
#[inline(always)]
fn load<T: Real, V: Lanes<T>, const N: usize>(
    at: At<T, V>,
    row: &UnknownRow<'_, T>,
) -> (Complex<V>, [V; N]) {
    let mut parameters = [V::splat(T::ZERO); N];
    unroll::<N>(
        N,
        #[inline(always)]
        |k| parameters[k] = at.load(row[2 + k], 0),
    );
    let density = Complex::new(at.load(row[0], 0), at.load(row[1], 0));
    (density, parameters)
}

#[inline(always)]
pub(super) fn predict<
    T: Real,
    V: Lanes<T>,
    S: Signal<N>,
    const N: usize,
    const DERIVATIVE: bool,
>(
    frames: Frames<'_, T>,
    unknowns: UnknownRow<'_, T>,
    direction: UnknownRow<'_, T>,
    state: &mut [T],
    images: &mut [T],
) {
    for_each_compactly::<T, V>(
        unknowns[0].len(),
        #[inline(always)]
        |at| {
            let (density, parameters) = load(at, &unknowns);
            let (growth, change) = load::<T, V, N>(at, &direction);
            frames.simulate::<V, S, N, DERIVATIVE>(
                parameters,
                (at, state),
                #[inline(always)]
                |frame, signal, by| {
                    if !DERIVATIVE {
                        return at.store_split(images, frame, density * signal);
                    }
                    let mut sum = by[0].scale(change[0]);
                    unroll::<N>(
                        N - 1,
                        #[inline(always)]
                        |k| sum = sum + by[k + 1].scale(change[k + 1]),
                    );
                    at.store_split(images, frame, density * sum + growth * signal);
                },
            );
        },
    );
}

#[inline(always)]
pub(super) fn accumulate<T: Real, V: Lanes<T>, S: Signal<N>, const N: usize>(
    frames: Frames<'_, T>,
    unknowns: UnknownRow<'_, T>,
    (residuals, stride): (&[T], usize),
    state: &mut [T],
    normal: &mut [T],
) {
    let (lines, zero) = (NormalLines(N), V::splat(T::ZERO));
    for_each_compactly::<T, V>(
        unknowns[0].len(),
        #[inline(always)]
        |at| {
            let (density, parameters) = load(at, &unknowns);
            let mut sums = [zero; NormalLines(MAX_PARAMETERS).len()];
            frames.simulate::<V, S, N, true>(
                parameters,
                (at, state),
                #[inline(always)]
                |frame, signal, by| {
                    let residual = at.load_split(&residuals[frame * stride..], 0);
                    let (on_density, on_signal) =
                        (residual.mul_conj(signal), residual.mul_conj(density));
                    let weight = V::splat(frames.weights[frame]);
                    let weighted = signal.scale(weight);
                    add(&mut sums, 0, on_density.re);
                    add(&mut sums, 1, on_density.im);
                    add(&mut sums, lines.signal(), signal.mul_conj(weighted).re);
                    unroll::<N>(
                        N,
                        #[inline(always)]
                        |k| {
                            let cross = by[k].mul_conj(weighted);
                            add(&mut sums, 2 + k, on_signal.mul_conj(by[k]).re);
                            add(&mut sums, lines.cross(k), cross.re);
                            add(&mut sums, lines.cross(k) + 1, cross.im);
                            unroll::<N>(
                                k + 1,
                                #[inline(always)]
                                |j| {
                                    // No other term has a use for the last derivative's weighted copy.
                                    let term = match j + 1 < N {
                                        true => by[k].mul_conj(by[j].scale(weight)).re,
                                        false => weight * by[k].norm_squared(),
                                    };
                                    add(&mut sums, lines.gram(j, k), term);
                                },
                            );
                        },
                    );
                },
            );
            for (line, &sum) in sums[..lines.len()].iter().enumerate() {
                let before = if frames.first == 0 {
                    zero
                } else {
                    at.load(normal, line)
                };
                at.store(normal, line, before + sum);
            }
        },
    );
}

#[inline(always)]
fn add<V: Ring>(sums: &mut [V], line: usize, term: V) {
    sums[line] = sums[line] + term;
}

/// The Gauss-Newton system at each pixel of a row, with `AᴴA` replaced by its diagonal
/// (Dong, Hintermüller and Sirotenko, approximation 76).
pub(crate) struct PixelSystem<'a, T> {
    pub unknowns: UnknownRow<'a, T>,
    pub normal: &'a [T],
    /// `Σ|S|²`.
    pub coverage: &'a [T],
    /// 1 if the density has an imaginary part, and otherwise 0.
    pub imaginary: T,
    /// What is added to the diagonal, for the density and each parameter. It is positive.
    pub diagonal: [T; 1 + MAX_PARAMETERS],
    /// Whether the step must keep within the bounds.
    pub is_boxed: bool,
}

/// The density has no bounds and its block is a multiple of the identity, so it is eliminated.
#[inline(always)]
pub(super) fn solve<T: Real, V: Lanes<T>, S: Signal<N>, const N: usize>(
    system: &PixelSystem<'_, T>,
    step: [&mut [T]; MAX_UNKNOWNS],
) {
    let (lines, normal, imaginary) = (NormalLines(N), system.normal, V::splat(system.imaginary));
    for_each_compactly::<T, V>(
        system.coverage.len(),
        #[inline(always)]
        |at| {
            let (density, parameters) = load::<T, V, N>(at, &system.unknowns);
            let seen = at.load(system.coverage, 0);
            let inverse = V::splat(T::ONE)
                / (seen * at.load(normal, lines.signal()) + V::splat(system.diagonal[0]));
            let mut rest = Complex::new(at.load(step[0], 0), at.load(step[1], 0) * imaginary);
            // The margin keeps rounding from making the reduced matrix indefinite.
            let weight = seen * density.norm_squared();
            let margin = weight * V::splat(T::ONE + T::of(64.0) * T::epsilon());

            let (mut cross, mut matrix, mut right) = ([rest; N], [parameters; N], parameters);
            unroll::<N>(
                N,
                #[inline(always)]
                |k| {
                    cross[k] = density.scale(seen)
                        * at.load_split(&normal[lines.cross(k) * system.coverage.len()..], 0);
                    cross[k].im = cross[k].im * imaginary;
                    right[k] = at.load(step[2 + k], 0) - inverse * rest.mul_conj(cross[k]).re;
                    matrix[k][k] = margin * at.load(normal, lines.gram(k, k))
                        - inverse * cross[k].norm_squared()
                        + V::splat(system.diagonal[1 + k]);
                    unroll::<N>(
                        k,
                        #[inline(always)]
                        |j| {
                            matrix[j][k] = weight * at.load(normal, lines.gram(j, k))
                                - inverse * cross[j].mul_conj(cross[k]).re;
                            matrix[k][j] = matrix[j][k];
                        },
                    );
                },
            );
            let change = solve_in_box(
                matrix,
                right,
                system.is_boxed,
                #[inline(always)]
                |k, change| clamp_step(change, parameters[k], const { S::PARAMETERS }[k]),
            );
            unroll::<N>(
                N,
                #[inline(always)]
                |k| {
                    rest = rest - cross[k].scale(change[k]);
                    at.store(step[2 + k], 0, change[k]);
                },
            );
            at.store(step[0], 0, rest.re * inverse);
            at.store(step[1], 0, rest.im * inverse);
        },
    );
}

/// The part of a step that is within the trust radius, and keeps a parameter within its bounds.
#[inline(always)]
pub(crate) fn clamp_step<T: Real, V: Lanes<T>>(step: V, from: V, parameter: Parameter) -> V {
    let (radius, [low, high]) = (V::splat(T::of(TRUST_RADIUS)), parameter.bounds);
    step.min(radius.min(V::splat(T::of(high)) - from))
        .max((-radius).max(V::splat(T::of(low)) - from))
}
