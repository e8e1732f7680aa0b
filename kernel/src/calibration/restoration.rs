//! The levels of an image that is blurred or has gaps.

use super::detail::Pairs;
use super::grid::long_axes;
use super::image_noise::ImageLevels;
use super::scattered_noise::Scattered;
use crate::base::{Error, Real, Shape, Total, check_len, check_scale, larger, product, require};

/// What the weights for deblurring and inpainting follow from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RestorationLevels<T> {
    /// The standard deviation of the white noise; of several channels, the root mean square.
    pub noise: T,
    /// The noise and the detail of the known points.
    pub(super) image: ImageLevels<T>,
    /// Their standard deviation, or of several channels its root mean square. So that a constant
    /// gets weights too, it is at least 10⁻⁴ of the peak, and 1 for zeros.
    pub(super) contrast: T,
    /// The share of the points that are known.
    pub(super) known: T,
}

/// Measures the known points of an image with interleaved channels. It needs no workspace.
///
/// `mask` has a byte for each point, not zero where it is known; an empty one means that all are.
/// Unknown points may hold anything.
///
/// # Errors
/// If a length does not match, no point is known, or a known one is not finite or too far from 1
/// to be squared.
#[inline(never)]
pub fn estimate_restoration_levels<T: Real>(
    shape: Shape,
    channels: usize,
    image: &[T],
    mask: &[u8],
) -> Result<RestorationLevels<T>, Error> {
    shape.check()?;
    require(channels > 0, "channels", "at least 1")?;
    check_len("image", image, product([shape.points(), channels]))?;
    if !mask.is_empty() {
        check_len("mask", mask, shape.points())?;
    }
    let is_known = |point: usize| mask.get(point) != Some(&0);
    let channel = |first: usize| {
        let values = image[first..].iter().step_by(channels).enumerate();
        values.filter_map(move |(point, &value)| is_known(point).then_some(value))
    };
    let known = channel(0).count();
    require(known > 0, "the mask", "other than zero somewhere")?;
    if !(0..channels).flat_map(channel).all(T::is_finite) {
        return Err(Error::NotFinite { name: "image" });
    }
    let peak = (0..channels)
        .flat_map(channel)
        .fold(T::ZERO, |peak, value| larger(peak, value.abs()));
    check_scale("image", peak)?;
    let peak_or_one = if peak > T::ZERO { peak } else { T::ONE };

    let sizes = shape.zyx();
    let scattered = |first| Scattered {
        values: &image[first..],
        stride: channels,
        sizes,
        mask,
        known,
        peak: peak_or_one,
    };
    let variance: f32 = (0..channels).map(|first| scattered(first).variance()).sum();
    let noise = T::of(f64::from(variance / channels as f32)).sqrt() * peak;
    let mut pairs = Pairs::default();
    pairs.add(sizes, channels, image, noise, |at| is_known(at / channels));
    let levels = ImageLevels {
        noise,
        detail: pairs.detail(),
        axes: long_axes(sizes),
        channels,
    };

    let mean = |first, of: &dyn Fn(T) -> T| {
        let mut sum = Total::default();
        channel(first).for_each(|value| sum.add(of(value / peak_or_one)));
        sum.value() / T::of_count(known)
    };
    let variance = (0..channels).fold(T::ZERO, |sum, first| {
        let centre = mean(first, &|value| value);
        sum + mean(first, &|value| (value - centre) * (value - centre))
    });
    let spread = larger((variance / T::of_count(channels)).sqrt(), T::of(1e-4));
    Ok(RestorationLevels {
        noise,
        image: levels,
        contrast: if peak > T::ZERO {
            spread * peak
        } else {
            T::ONE
        },
        known: T::of_count(known) / T::of_count(shape.points()),
    })
}
