//! How far an image is from a reference: NRMSE, PSNR and SSIM.

use crate::array::{magnitudes, quantiles};
use crate::axis::show_named_shape;
use crate::{Array, Error, Result};

/// The side of SSIM's uniform window.
const WINDOW: usize = 7;

/// How to [`compare`].
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct CompareOptions {
    /// Compare magnitudes even if both images are complex.
    #[arg(long, help = "Compare magnitudes even if both are complex")]
    pub magnitude: bool,
    /// First multiply the image by the real factor that brings it closest to the reference.
    #[arg(
        long,
        help = "First scale the image by the factor that fits the reference best"
    )]
    pub fit_scale: bool,
    /// The peak for PSNR and SSIM. By default it is 255 for a reference of 8 bits, else the
    /// reference's largest value less its least.
    #[arg(long, allow_negative_numbers = true)]
    #[arg(
        help = "The peak for PSNR and SSIM [default: 255 for 8 bits, else the reference's range]"
    )]
    pub range: Option<f64>,
}

/// What [`compare`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// ‖image − reference‖ / ‖reference‖.
    pub nrmse: f64,
    /// 10 log₁₀(range² / mean squared error), in decibels. Infinite for equal images.
    pub psnr: f64,
    /// Mean structural similarity, unless every spatial axis is shorter than its window of 7.
    pub ssim: Option<f64>,
    /// The peak that PSNR and SSIM used.
    pub range: f64,
    /// The factor that was applied to the image.
    pub scale: f64,
}

/// Measures `image` against `reference`, as scikit-image does by default.
///
/// Axes are matched by name where both arrays have names, and those of length 1 are ignored. A
/// complex image is compared with a real one by its magnitude. SSIM (Wang, Bovik, Sheikh and
/// Simoncelli, 2004) always uses magnitudes, and is averaged over channels, slices and frames.
///
/// ```
/// use larmor::{Array, CompareOptions, compare};
///
/// let reference = Array::real(&[2], vec![3.0, 4.0])?;
/// let image = Array::real(&[2], vec![3.0, 4.5])?;
/// assert_eq!(compare(&image, &reference, &CompareOptions::default())?.nrmse, 0.1);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If the shapes differ, a value is not finite, or the range is not positive.
pub fn compare(image: &Array, reference: &Array, options: &CompareOptions) -> Result<Comparison> {
    let range = options.range.unwrap_or(1.0);
    let is_valid = range.is_normal() && range > 0.0;
    Error::check(is_valid, "--range", range, "positive and finite")?;
    let (image_order, reference_order) = matching_orders(image, reference)?;
    let (mut found, mut parts) = samples(image, &image_order)?;
    let (mut wanted, wanted_parts) = samples(reference, &reference_order)?;
    if parts != wanted_parts || options.magnitude {
        (found, wanted) = (real(found, parts), real(wanted, wanted_parts));
        parts = 1;
    }

    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let energy = dot(&found, &found);
    let scale = if options.fit_scale && energy > 0.0 {
        dot(&found, &wanted) / energy
    } else {
        1.0
    };
    found.iter_mut().for_each(|value| *value *= scale);
    let errors = found.iter().zip(&wanted).map(|(a, b)| a - b);
    let squared_error: f64 = errors.map(|error| error * error).sum();
    let nrmse = if squared_error == 0.0 {
        0.0
    } else {
        (squared_error / dot(&wanted, &wanted)).sqrt()
    };

    let (found, wanted) = (real(found, parts), real(wanted, parts));
    let range = options
        .range
        .unwrap_or_else(|| default_range(reference, &wanted));
    let psnr = 10.0 * (range * range * wanted.len() as f64 / squared_error).log10();

    let shape = reference.lengths(&reference_order);
    let spatial =
        |array: &Array, axis: usize| array.axes().is_none_or(|names| names[axis].is_spatial());
    let windowed: Vec<usize> = (0..shape.len())
        .filter(|&at| {
            shape[at] >= WINDOW
                && spatial(image, image_order[at])
                && spatial(reference, reference_order[at])
        })
        .collect();
    let ssim = (!windowed.is_empty()).then(|| ssim(&found, &wanted, &shape, &windowed, range));
    Ok(Comparison {
        nrmse,
        psnr,
        ssim,
        range,
        scale,
    })
}

/// Each array's axes longer than 1, in orders that correspond.
fn matching_orders(image: &Array, reference: &Array) -> Result<(Vec<usize>, Vec<usize>)> {
    let (mut image_order, reference_order) = (image.long_axes(), reference.long_axes());
    if let Some(names) = reference.axes() {
        let find = |name| image.find(name).filter(|axis| image_order.contains(axis));
        let by_name: Option<Vec<usize>> = reference_order
            .iter()
            .map(|&axis| find(names[axis]))
            .collect();
        image_order = by_name
            .filter(|order| order.len() == image_order.len())
            .unwrap_or(image_order);
    }
    if image.lengths(&image_order) == reference.lengths(&reference_order) {
        return Ok((image_order, reference_order));
    }
    let show = |array: &Array| show_named_shape(array.shape(), array.axes());
    Err(image.error(format!(
        "shape {} differs from {}, of shape {}; compare arrays of one shape",
        show(image),
        reference.name(),
        show(reference)
    )))
}

/// The values, and how many parts each has. Real data that was stored as complex, as BART must,
/// counts as real and keeps its sign.
fn samples(array: &Array, order: &[usize]) -> Result<(Vec<f64>, usize)> {
    array.check_finite::<f64>()?;
    let values = array.values().pick::<f64>(&array.view(order.to_vec()));
    if array.is_complex() && values.chunks_exact(2).all(|pair| pair[1] == 0.0) {
        return Ok((values.iter().step_by(2).copied().collect(), 1));
    }
    Ok((values.into_owned(), array.parts()))
}

/// Real values as they are, or the magnitudes of complex ones.
fn real(values: Vec<f64>, parts: usize) -> Vec<f64> {
    if parts == 2 {
        magnitudes(&values)
    } else {
        values
    }
}

/// Sixteen-bit scans seldom come near their full scale, so only eight bits imply a range.
fn default_range(reference: &Array, values: &[f64]) -> f64 {
    if reference.full_scale == Some(255) {
        return 255.0;
    }
    let [least, largest] = quantiles(values, [0.0, 1.0]).unwrap_or([0.0; 2]);
    [largest - least, largest.abs()]
        .into_iter()
        .find(|&range| range > 0.0)
        .unwrap_or(1.0)
}

fn ssim(a: &[f64], b: &[f64], shape: &[usize], windowed: &[usize], range: f64) -> f64 {
    let local_mean = |term: fn(f64, f64) -> f64| {
        let mut values: Vec<f64> = a
            .iter()
            .zip(b)
            .map(|(a, b)| term(a / range, b / range))
            .collect();
        let mut shape = shape.to_vec();
        for &axis in windowed {
            values = window_means(&values, shape[axis], shape[axis + 1..].iter().product());
            shape[axis] -= WINDOW - 1;
        }
        values
    };
    let (mean_a, mean_b) = (local_mean(|a, _| a), local_mean(|_, b| b));
    let (squares, products) = (local_mean(|a, b| a * a + b * b), local_mean(|a, b| a * b));

    let samples = (WINDOW as f64).powi(windowed.len() as i32);
    let unbiased = samples / (samples - 1.0);
    let (c1, c2) = (0.01 * 0.01, 0.03 * 0.03);
    let similarity = |at: usize| {
        let (a, b) = (mean_a[at], mean_b[at]);
        let variances = unbiased * (squares[at] - a * a - b * b);
        let covariance = unbiased * (products[at] - a * b);
        (2.0 * a * b + c1) * (2.0 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2))
    };
    (0..mean_a.len()).map(similarity).sum::<f64>() / mean_a.len() as f64
}

/// The mean of every whole window along an axis of this length and stride.
fn window_means(values: &[f64], length: usize, stride: usize) -> Vec<f64> {
    let starts = (length - WINDOW + 1) * stride;
    let mut means = Vec::with_capacity(values.len());
    for block in values.chunks_exact(length * stride) {
        for at in 0..starts {
            let mut sum = block[at];
            for step in 1..WINDOW {
                sum += block[at + step * stride];
            }
            means.push(sum / WINDOW as f64);
        }
    }
    means
}
