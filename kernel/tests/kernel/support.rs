//! Seeded data, error measures, and engines of every kind.

use larmor_kernel::{Engine, Executor, Real, Serial, Simd};
use num_complex::Complex64;
use proptest::test_runner::{Config, RngSeed};

/// Uniform values in −1..1.
pub fn random<T: Real>(len: usize, seed: u64) -> Vec<T> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut next = || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    (0..len).map(|_| T::of(next())).collect()
}

/// A workspace that poisons any result that reads it before writing it.
pub fn dirty<T: Real>(len: usize) -> Vec<T> {
    vec![T::nan(); len]
}

pub fn dot<T: Real>(a: &[T], b: &[T]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a.as_f64() * b.as_f64()).sum()
}

pub fn relative_error<T: Real, U: Real>(found: &[T], truth: &[U]) -> f64 {
    assert_eq!(found.len(), truth.len());
    let differences = found
        .iter()
        .zip(truth)
        .map(|(a, b)| a.as_f64() - b.as_f64());
    (differences.map(|d| d * d).sum::<f64>() / dot(truth, truth)).sqrt()
}

pub fn bits<T: Real>(values: &[T]) -> Vec<u64> {
    values.iter().map(|v| v.as_f64().to_bits()).collect()
}

/// Runs the second task first, so that any dependence between bands shows.
pub struct Backwards(pub usize);

impl Executor for Backwards {
    fn workers(&self) -> usize {
        self.0
    }

    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        second();
        first();
    }
}

/// Each instruction set, with a different number of workers.
pub fn engines() -> [Engine<'static>; 4] {
    [
        Engine::new(&Serial).capped_at(Simd::Baseline),
        Engine::new(&Backwards(2)).capped_at(Simd::Avx2),
        Engine::new(&Backwards(3)),
        Engine::new(&Backwards(16)),
    ]
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// The centred unitary DFT of one interleaved array, by its definition.
pub fn plain_dft(sizes: &[usize], data: &[f64], sign: f64) -> Vec<f64> {
    let mut data = data.to_vec();
    for (axis, &n) in sizes.iter().enumerate() {
        let stride: usize = sizes[axis + 1..].iter().product();
        let turn = |k: usize| (sign * std::f64::consts::TAU * k as f64 / n as f64).sin_cos();
        let roots: Vec<_> = (0..n).map(turn).collect();
        let before = data.clone();
        for (point, out) in data.chunks_exact_mut(2).enumerate() {
            let k = point / stride % n;
            let (mut re, mut im) = (0.0, 0.0);
            for j in 0..n {
                let (sin, cos) = roots[(j + n - n / 2) * (k + n - n / 2) % n];
                let from = 2 * (point - k * stride + j * stride);
                re += before[from] * cos - before[from + 1] * sin;
                im += before[from] * sin + before[from + 1] * cos;
            }
            out.copy_from_slice(&[re, im].map(|part| part / (n as f64).sqrt()));
        }
    }
    data
}

/// Ramps with jumps, and noise.
pub fn scene<T: Real>(len: usize) -> Vec<T> {
    let noisy =
        |(index, noise): (usize, f64)| T::of(index as f64 / len as f64 * 3.0 % 1.0 + 0.2 * noise);
    random(len, 7).into_iter().enumerate().map(noisy).collect()
}

/// The samples of an interleaved image at `[sample][axis]` points, by their definition.
pub fn direct_sum<T: Real, U: Real>(sizes: &[usize], points: &[T], image: &[U]) -> Vec<f64> {
    let sample = |point: &[T]| {
        let mut terms: Vec<_> = (image.chunks_exact(2))
            .map(|pair| Complex64::new(pair[0].as_f64(), pair[1].as_f64()))
            .collect();
        for (&size, cycles) in sizes.iter().zip(point).rev() {
            let turn = |index: usize| {
                let turns = cycles.as_f64() * (index as f64 - (size / 2) as f64) / size as f64;
                let (sin, cos) = (-std::f64::consts::TAU * turns).sin_cos();
                Complex64::new(cos, sin) / (size as f64).sqrt()
            };
            let turns: Vec<_> = (0..size).map(turn).collect();
            let sum = |line: &[Complex64]| line.iter().zip(&turns).map(|(a, b)| a * b).sum();
            terms = terms.chunks_exact(size).map(sum).collect();
        }
        [terms[0].re, terms[0].im]
    };
    points.chunks_exact(sizes.len()).flat_map(sample).collect()
}

/// Golden-angle spokes in a plane, of `len` samples that are `step` apart.
pub fn spokes<T: Real>(count: usize, len: usize, step: f64) -> Vec<T> {
    let point = |index: usize| {
        let angle = (index / len) as f64 * std::f64::consts::PI * (5f64.sqrt() - 1.0) / 2.0;
        let radius = ((index % len) as f64 - (len / 2) as f64) * step;
        [angle.sin(), angle.cos()].map(|part| T::of(part * radius))
    };
    (0..count * len).flat_map(point).collect()
}
