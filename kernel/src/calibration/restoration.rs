//! The levels of an image that is blurred or has gaps.

use super::detail::Pairs;
use super::image_noise::{ImageLevels, NoiseKinds, estimate_image_levels_with};
use super::scattered_noise;
use crate::base::folds::{sum, total};
use crate::base::{Error, Real, Shape, larger, require};
use crate::operator::MaskedImage;

/// What the weights for deblurring and inpainting follow from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RestorationLevels<T> {
    /// As [`ImageLevels::noise`].
    pub noise: T,
    /// What was allowed for in measuring it. Correlated noise is found only if every point is known.
    pub found: NoiseKinds,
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
    estimate_restoration_levels_with(shape, channels, image, mask, NoiseKinds::ALL)
}

/// [`estimate_restoration_levels`], allowing only for the kinds of noise that are `sought`.
///
/// # Errors
/// The same.
#[inline(never)]
pub fn estimate_restoration_levels_with<T: Real>(
    shape: Shape,
    channels: usize,
    image: &[T],
    mask: &[u8],
    sought: NoiseKinds,
) -> Result<RestorationLevels<T>, Error> {
    shape.check()?;
    require(channels > 0, "channels", "at least 1")?;
    let image = &MaskedImage::new("image", shape, channels, image, mask)?;
    let (sizes, peak, known) = (shape.zyx(), image.peak, T::of_count(image.known));
    let (mut levels, mut contrast) = (ImageLevels::noiseless(sizes, channels), T::ONE);
    if peak > T::ZERO {
        if image.known == shape.points() && sought != NoiseKinds::NONE {
            levels = estimate_image_levels_with(shape, channels, image.values, sought)?;
        }
        if levels.found == NoiseKinds::NONE {
            let variance = sum((0..channels).map(|channel| {
                let (flattest, louder) = scattered_noise::variance(image, sizes, channel);
                let louder = louder.filter(|_| sought.quiet_background);
                levels.found.quiet_background |= louder.is_some();
                louder.unwrap_or(flattest)
            }));
            levels.noise = levels.deviation(peak, variance);
        }
        let variance = sum((0..channels).map(|channel| {
            let values = || image.channel(channel).map(|value| value / peak);
            let mean = total(values()) / known;
            total(values().map(|value| (value - mean) * (value - mean))) / known
        }));
        contrast = larger((variance / T::of_count(channels)).sqrt(), T::of(1e-4)) * peak;
    }
    let (mut pairs, is_known) = (Pairs::default(), |at| image.is_known(at / channels));
    pairs.add(sizes, channels, image.values, |_| levels.noise, is_known);
    levels.detail = pairs.detail();
    Ok(RestorationLevels {
        noise: levels.noise,
        found: levels.found,
        image: levels,
        contrast,
        known: known / T::of_count(shape.points()),
    })
}

impl<T: Copy> RestorationLevels<T> {
    /// The levels of the known points, for denoising an image that has gaps.
    pub fn image_levels(&self) -> ImageLevels<T> {
        self.image
    }
}
