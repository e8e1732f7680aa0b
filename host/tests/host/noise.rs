//! Noise that is not white and even, against scenes whose truth and noise are known.

use std::f64::consts::PI;

use larmor::Correction::{All, CorrelatedNoise, QuietBackground, UnevenNoise};
use larmor::{
    Array, Blur, Correction, DeblurOptions, DenoiseOptions, InpaintOptions, ItemReport, deblur,
    denoise, inpaint,
};

use crate::support::noisy;

const SIDE: usize = 128;

/// Seeded standard normal numbers.
fn deviates(count: usize) -> Vec<f64> {
    let phantom = noisy(&[count / 64, 64], 1.0);
    let pairs = phantom
        .noisy
        .to_vec::<f64>()
        .into_iter()
        .zip(phantom.truth.to_vec::<f64>());
    pairs.map(|(noisy, truth)| noisy - truth).collect()
}

/// The distance of each point from the middle, which is 1 at the middle of a side.
fn radii(shape: &[usize]) -> Vec<f64> {
    let radius = |mut at: usize| {
        shape.iter().rev().fold(0.0, |radius: f64, &size| {
            let offset = (2 * (at % size) + 1) as f64 / size as f64 - 1.0;
            at /= size;
            radius.hypot(offset)
        })
    };
    (0..shape.iter().product()).map(radius).collect()
}

/// A ball in air, with a brighter core.
fn ball(shape: &[usize]) -> Vec<f64> {
    let level = |radius: f64| 0.6 * f64::from(radius < 0.85) + 0.4 * f64::from(radius < 0.3);
    radii(shape).into_iter().map(level).collect()
}

/// The magnitude of the ball plus complex noise, whose deviation depends on the radius.
fn scanned(shape: &[usize], deviation: impl Fn(f64) -> f64) -> Array {
    let (truth, radii) = (ball(shape), radii(shape));
    let noise = deviates(2 * truth.len());
    let value = |at: usize| {
        (truth[at] + deviation(radii[at]) * noise[2 * at])
            .hypot(deviation(radii[at]) * noise[2 * at + 1])
    };
    Array::real(shape, (0..truth.len()).map(value).collect()).unwrap()
}

/// The root mean square error where there is an object.
fn error(image: &Array, truth: &[f64]) -> f64 {
    let pairs = image
        .to_vec::<f64>()
        .into_iter()
        .zip(truth)
        .filter(|pair| *pair.1 > 0.1);
    let squares: Vec<_> = pairs
        .map(|(found, truth)| (found - truth).powi(2))
        .collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

fn denoised(input: &Array, change: impl FnOnce(&mut DenoiseOptions)) -> (Array, ItemReport) {
    let mut options = DenoiseOptions::default();
    options.run.max_iterations = Some(100);
    change(&mut options);
    let mut found = denoise(input, &options).unwrap();
    (found.image, found.report.items.remove(0))
}

fn without(correction: Correction) -> impl FnOnce(&mut DenoiseOptions) {
    move |options| options.model.uncorrected = vec![correction]
}

#[track_caller]
fn assert_reads(report: &ItemReport, noise: f64, tolerance: f64, correction: Correction) {
    assert!(
        (report.noise.unwrap() / noise - 1.0).abs() < tolerance,
        "{:?} for {noise}",
        report.noise
    );
    assert_eq!(report.corrections, [correction]);
}

/// Applies a matrix along both axes of a square image.
fn along_both_axes(image: &[f64], side: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let from = image.len().isqrt();
    let matrix: Vec<_> = (0..side * from)
        .map(|at| entry(at / from, at % from))
        .collect();
    let turned = |image: &[f64]| -> Vec<f64> {
        let dot = |row: &[f64], line: &[f64]| row.iter().zip(line).map(|(a, b)| a * b).sum();
        matrix
            .chunks(from)
            .flat_map(|row| image.chunks(from).map(move |line| dot(row, line)))
            .collect()
    };
    turned(&turned(image))
}

/// Rounds the cosine transform of each 8×8 block as JPEG does, more coarsely at high frequencies.
fn compressed(image: &[f64]) -> Vec<f64> {
    let cosine = |k: usize, x: usize| {
        let norm = if k.is_multiple_of(8) {
            0.125f64.sqrt()
        } else {
            0.5
        };
        f64::from(k / 8 == x / 8) * norm * (PI * (k % 8 * (2 * (x % 8) + 1)) as f64 / 16.0).cos()
    };
    let mut spectrum = along_both_axes(image, SIDE, cosine);
    for (at, value) in spectrum.iter_mut().enumerate() {
        let step = 0.025 + 0.015 * (at % 8 + at / SIDE % 8) as f64;
        *value = (*value / step).round() * step;
    }
    along_both_axes(&spectrum, SIDE, |x, k| cosine(k, x))
}

fn square(values: Vec<f64>) -> Array {
    Array::real(&[values.len().isqrt(); 2], values).unwrap()
}

fn plus_noise(image: &[f64], deviation: f64) -> Vec<f64> {
    image
        .iter()
        .zip(deviates(image.len()))
        .map(|(value, noise)| value + deviation * noise)
        .collect()
}

#[test]
fn the_noise_is_that_of_the_object_whatever_the_air_holds() {
    for shape in [&[SIDE, SIDE][..], &[48, 56, 52]] {
        for in_air in [0.04, 0.008] {
            let input = scanned(shape, |radius| if radius < 0.85 { 0.04 } else { in_air });
            let once = |options: &mut DenoiseOptions| options.run.max_iterations = Some(1);
            assert_reads(&denoised(&input, once).1, 0.04, 0.12, QuietBackground);
            let plain = denoised(&input, |options| {
                once(options);
                without(QuietBackground)(options);
            });
            assert_eq!(plain.1.corrections, []);
            assert!(plain.1.noise.unwrap() < 0.9 * in_air, "{:?}", plain.1.noise);
        }
    }
}

#[test]
fn inpainting_and_deblurring_measure_the_object_too() {
    let input = scanned(
        &[SIDE, SIDE],
        |radius| if radius < 0.85 { 0.04 } else { 0.008 },
    );
    let mask = square(
        deviates(SIDE * SIDE)
            .iter()
            .rev()
            .map(|&chance| f64::from(chance < 0.5))
            .collect(),
    );
    let (mut gaps, mut blur) = (InpaintOptions::default(), DeblurOptions::default());
    (gaps.run.max_iterations, blur.run.max_iterations) = (Some(1), Some(1));
    let kernel = square(vec![1.0; 9]);
    for report in [
        inpaint(&input, &mask, &gaps).unwrap().report,
        deblur(&input, Blur::Kernel(&kernel), &blur).unwrap().report,
    ] {
        assert_reads(&report.items[0], 0.04, 0.15, QuietBackground);
    }
}

#[test]
fn interpolated_noise_is_measured_at_its_own_scale_and_removed() {
    for factor in [2, 4] {
        let small: Vec<_> = ball(&[64, 64]).iter().map(|value| value + 0.5).collect();
        // The Dirichlet kernel, by which zero-filling interpolates.
        let zero_filled = |image: &[f64]| {
            along_both_axes(image, 64 * factor, |to, from| {
                let angle = PI * (to as f64 / factor as f64 - from as f64 + 1e-9);
                angle.sin() / (64.0 * (angle / 64.0).tan())
            })
        };
        let (input, truth) = (
            square(zero_filled(&plus_noise(&small, 0.08))),
            zero_filled(&small),
        );
        let (image, report) = denoised(&input, |_| ());
        // Bins of that size keep about three quarters of the noise.
        assert_reads(&report, 0.75 * 0.08 * factor as f64, 0.2, CorrelatedNoise);
        let plain = denoised(&input, without(CorrelatedNoise)).0;
        assert!(
            error(&image, &truth) < 0.7 * error(&plain, &truth),
            "{factor}"
        );
        let tiled = denoised(&input, |options| {
            (options.memory, options.run.max_iterations) = (Some(300_000), Some(1))
        })
        .1;
        assert!(tiled.tiles > 1 && tiled.noise == report.noise && tiled.alpha == report.alpha);
    }
}

#[test]
fn deblurring_does_not_sharpen_the_blocks_of_a_compressed_picture() {
    let shade = |(value, radius): (&f64, f64)| 0.3 + 0.4 * value + 0.1 * (5.0 * radius).sin();
    let truth: Vec<_> = ball(&[SIDE, SIDE])
        .iter()
        .zip(radii(&[SIDE, SIDE]))
        .map(shade)
        .collect();
    let taps = [1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0].map(|tap| tap / 64.0);
    let blurred = along_both_axes(&truth, SIDE, |to, from| {
        let reaches = |&tap: &usize| (to + tap).saturating_sub(3).min(SIDE - 1) == from;
        (0..7).filter(reaches).map(|tap| taps[tap]).sum()
    });
    let input = square(compressed(&plus_noise(&blurred, 0.01)));
    let kernel = square((0..49).map(|at| taps[at / 7] * taps[at % 7]).collect());
    let mut options = DeblurOptions::default();
    options.run.max_iterations = Some(150);
    let found = deblur(&input, Blur::Kernel(&kernel), &options).unwrap();
    assert_reads(&found.report.items[0], 0.01, 0.4, CorrelatedNoise);
    assert!(error(&found.image, &truth) < 0.8 * error(&input, &truth));
}

#[test]
fn the_weight_follows_uneven_noise_unless_it_is_given() {
    let input = scanned(&[SIDE, SIDE], |radius| {
        0.015 + 0.07 * (-radius * radius / 0.25).exp()
    });
    let truth = ball(&[SIDE, SIDE]);
    let (image, report) = denoised(&input, |_| ());
    assert!(report.corrections.contains(&UnevenNoise));
    let plain = denoised(&input, without(UnevenNoise));
    assert!(!plain.1.corrections.contains(&UnevenNoise));
    // The flat ball loses nothing by the loudest place's weight, so that is as good as one can do.
    let quietest = denoised(&input, |options| options.model.alpha = Some(report.alpha)).0;
    let [found, loud, quiet] = [&image, &plain.0, &quietest].map(|image| error(image, &truth));
    assert!(
        found < 1.05 * loud && found < 0.8 * quiet,
        "{found} {loud} {quiet}"
    );
    let given = denoised(&input, |options| options.model.alpha = Some(plain.1.alpha));
    assert!(given.1.corrections.is_empty() && given.0.to_vec::<f32>() == plain.0.to_vec::<f32>());
}

#[test]
fn white_and_even_noise_is_left_as_it_was() {
    for (shape, noise) in [
        (&[SIDE, SIDE][..], 0.01),
        (&[SIDE, SIDE], 0.2),
        (&[24, 30, 28], 0.05),
    ] {
        let input = noisy(shape, noise).noisy;
        let (image, report) = denoised(&input, |_| ());
        assert_eq!(report.corrections, []);
        assert_eq!(
            image.to_vec::<f32>(),
            denoised(&input, without(All)).0.to_vec::<f32>()
        );
    }
}
