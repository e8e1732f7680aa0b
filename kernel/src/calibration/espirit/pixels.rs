//! The leading eigenvectors at each pixel of a row, by power iteration with pixels in lanes.

use core::ops::Range;

use super::preview::MAX_REACH;
use super::series::{Series, harmonic};
use crate::base::{
    Complex, Lanes, MAX_WIDTH, Pace, Real, SINE_WORK, Supported, padded, product, with_lanes,
};

/// The first set starts near its answer, and the second does not.
const ITERATIONS: [usize; 2] = [6, 10];
/// Momentum `(r/2)²` damps eigenvalues up to `r` times the leading one best; here `r` is 0.8.
const MOMENTUM: f64 = 0.16;
/// Where its eigenvalue is lower, a map explains no signal and is set to zero.
const CROP: f64 = 0.8;
/// A second eigenvalue above this marks a pixel where two parts of the object overlap…
const FOLDED: f64 = 0.95;
/// …if it is this many times the object's floor: the narrow gap between two parts has one too.
const FOLDED_BRIGHTNESS: f64 = 4.0;

/// The harmonics along x, a line of `padded(width)` for each.
pub(super) const fn harmonics_len(width: usize) -> usize {
    product([2 * MAX_REACH + 1, padded(width)])
}

pub(super) async fn fill_harmonics<T: Real>(harmonics: &mut [T], width: usize, pace: &Pace) {
    for (index, line) in harmonics.chunks_exact_mut(padded(width)).enumerate() {
        for (x, value) in line.iter_mut().enumerate() {
            pace.spend(SINE_WORK).await;
            *value = harmonic(index, MAX_REACH, x, width);
        }
    }
}

/// A triangle and four vectors of complex lanes.
pub(super) const fn scratch_len(coils: usize) -> usize {
    product([MAX_WIDTH, coils, coils.saturating_add(9)])
}

/// What the maps of a row follow from.
#[derive(Clone, Copy)]
pub(super) struct Row<'a, T> {
    pub operator: Series<'a, T>,
    pub images: Series<'a, T>,
    pub harmonics: &'a [T],
    pub width: usize,
    /// The first set is never cropped where the images' squared norm is above this.
    pub object_floor: T,
    /// Whether to keep the second set only where the object clearly overlaps itself.
    pub is_survey: bool,
}

impl<T: Real> Row<'_, T> {
    /// Writes some columns of `[set][coil][x]`, for as many sets as `maps` holds.
    pub fn solve(
        &self,
        lanes: Supported,
        columns: Range<usize>,
        maps: &mut [T],
        scratch: &mut [T],
    ) {
        let row = self;
        with_lanes!(lanes, solve::<T, _>(row, columns, maps, scratch));
    }

    /// The work for a pixel of so many sets.
    pub fn work(&self, sets: usize) -> usize {
        let coils = self.images.entries() / 2;
        let iterations: usize = ITERATIONS[..sets].iter().sum();
        coils * (3 * coils + 20 + iterations * (coils + 6))
    }

    #[inline(always)]
    fn evaluate<V: Lanes<T>>(&self, series: Series<T>, x: usize, values: &mut [Complex<V>]) {
        let lines = self.harmonics.chunks_exact(padded(self.width));
        let terms = series.terms.chunks_exact(2 * values.len());
        values.fill(zero());
        for (term, line) in terms.zip(lines.skip(MAX_REACH - series.reach[2])) {
            let harmonic = V::load(&line[x..]);
            for (value, entry) in values.iter_mut().zip(term.chunks_exact(2)) {
                *value =
                    *value + Complex::new(V::splat(entry[0]), V::splat(entry[1])).scale(harmonic);
            }
        }
    }

    #[inline(always)]
    fn store<V: Lanes<T>>(&self, vector: &[Complex<V>], gate: V, x: usize, maps: &mut [T]) {
        for (value, line) in vector.iter().zip(maps.chunks_exact_mut(2 * self.width)) {
            V::store_complex_up_to(value.scale(gate), &mut line[2 * x..]);
        }
    }
}

#[inline(always)]
fn solve<T: Real, V: Lanes<T>>(
    row: &Row<T>,
    columns: Range<usize>,
    maps: &mut [T],
    scratch: &mut [T],
) {
    let coils = row.images.entries() / 2;
    let (first_maps, second_maps) = maps.split_at_mut(2 * coils * row.width);
    let (matrix, vectors) = V::view(scratch).split_at_mut(coils * (coils + 1) / 2);
    let (first, vectors) = vectors.split_at_mut(coils);
    let (second, spare) = vectors.split_at_mut(coils);
    let (crop, object_floor) = (V::splat(T::of(CROP)), V::splat(row.object_floor));
    for x in columns.step_by(V::WIDTH) {
        row.evaluate(row.operator, x, matrix);
        row.evaluate(row.images, x, first);
        let brightness = inner(first, first).re;
        // The iteration keeps the phase of its start, so the image comes out nearly real. The
        // offset gives a direction to pixels where the images vanish.
        first[0].re = first[0].re + V::splat(T::epsilon() * T::epsilon());
        let value = iterate(matrix, first, &[], ITERATIONS[0], spare);
        let gate = step(value - crop).max(step(brightness - object_floor));
        row.store(first, gate, x, first_maps);
        if !second_maps.is_empty() {
            fill_chirp(second);
            let value = iterate(matrix, second, first, ITERATIONS[1], spare);
            let gate = match row.is_survey {
                true => {
                    step(value - V::splat(T::of(FOLDED)))
                        * step(brightness - object_floor * V::splat(T::of(FOLDED_BRIGHTNESS)))
                }
                false => step(value - crop),
            };
            row.store(second, gate, x, second_maps);
        }
    }
}

/// Turns `vector` into the leading eigenvector orthogonal to `avoid`, and returns its eigenvalue.
#[inline(always)]
fn iterate<T: Real, V: Lanes<T>>(
    matrix: &[Complex<V>],
    vector: &mut [Complex<V>],
    avoid: &[Complex<V>],
    iterations: usize,
    spare: &mut [Complex<V>],
) -> V {
    let (next, previous) = spare[..2 * vector.len()].split_at_mut(vector.len());
    project_out(vector, avoid);
    let factor = inverse_norm(vector);
    for entry in vector.iter_mut() {
        *entry = entry.scale(factor);
    }
    previous.fill(zero());
    let mut value = V::splat(T::ZERO);
    for _ in 0..iterations {
        multiply(matrix, vector, next);
        value = inner(next, vector).re;
        let momentum = V::splat(T::of(MOMENTUM)) * value * value;
        for (next, previous) in next.iter_mut().zip(&*previous) {
            *next = *next - previous.scale(momentum);
        }
        project_out(next, avoid);
        let factor = inverse_norm(next);
        for ((entry, previous), next) in vector.iter_mut().zip(&mut *previous).zip(&*next) {
            (*previous, *entry) = (entry.scale(factor), next.scale(factor));
        }
    }
    value
}

/// `product = matrix·vector`, from the lower triangle's columns.
#[inline(always)]
fn multiply<T: Real, V: Lanes<T>>(
    mut matrix: &[Complex<V>],
    vector: &[Complex<V>],
    product: &mut [Complex<V>],
) {
    product.fill(zero());
    for (index, &own) in vector.iter().enumerate() {
        let column;
        (column, matrix) = matrix.split_at(vector.len() - index);
        let mut sum = product[index] + own.scale(column[0].re);
        let below = product[index + 1..].iter_mut().zip(&vector[index + 1..]);
        for ((product, other), &entry) in below.zip(&column[1..]) {
            *product = *product + entry * own;
            sum = sum + other.mul_conj(entry);
        }
        product[index] = sum;
    }
}

/// A start that favours no coil and no regular pattern of phases.
#[inline(always)]
fn fill_chirp<T: Real, V: Lanes<T>>(vector: &mut [Complex<V>]) {
    let golden_turn = Complex::new(T::of(-0.737_368_878), T::of(0.675_490_294));
    let (mut phase, mut turn) = (golden_turn, golden_turn);
    for entry in vector {
        *entry = Complex::new(V::splat(phase.re), V::splat(phase.im));
        (phase, turn) = (phase * turn, turn * golden_turn);
    }
}

#[inline(always)]
fn project_out<T: Real, V: Lanes<T>>(vector: &mut [Complex<V>], unit: &[Complex<V>]) {
    let along = inner(vector, unit);
    for (entry, &unit) in vector.iter_mut().zip(unit) {
        *entry = *entry - along * unit;
    }
}

#[inline(always)]
fn inner<T: Real, V: Lanes<T>>(a: &[Complex<V>], b: &[Complex<V>]) -> Complex<V> {
    let mut sum = zero();
    for (a, &b) in a.iter().zip(b) {
        sum = sum + a.mul_conj(b);
    }
    sum
}

#[inline(always)]
fn inverse_norm<T: Real, V: Lanes<T>>(vector: &[Complex<V>]) -> V {
    let least = V::splat(T::min_positive_value());
    V::splat(T::ONE) / inner(vector, vector).re.max(least).sqrt()
}

/// 1 where `excess` is positive, otherwise 0.
#[inline(always)]
fn step<T: Real, V: Lanes<T>>(excess: V) -> V {
    excess.max(V::splat(T::ZERO)) / excess.max(V::splat(T::min_positive_value()))
}

#[inline(always)]
fn zero<T: Real, V: Lanes<T>>() -> Complex<V> {
    Complex::new(V::splat(T::ZERO), V::splat(T::ZERO))
}
