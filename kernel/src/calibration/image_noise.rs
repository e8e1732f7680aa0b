//! The noise level of an image.

use super::background::BACKGROUND;
use super::correlated_noise::{self, Noise};
use super::detail::Pairs;
use super::flattest::unclipped_if_possible;
use super::grid::{Triple, long_axes};
use super::haar::Channel;
use super::slabs::{self, Slabs, Source};
use crate::base::store::Store;
use crate::base::{Error, Real, Shape, Supported, check_len, check_scale, larger, peak, product};

/// Ways in which noise is not white and even: those to look for, or those that were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NoiseKinds {
    /// It is stronger in the object than in the background, or than in the object's quietest part.
    pub quiet_background: bool,
    /// Interpolation or compression has smoothed it.
    pub correlated: bool,
}

impl NoiseKinds {
    /// Every kind.
    pub const ALL: Self = Self {
        quiet_background: true,
        correlated: true,
    };
    /// White, even noise.
    pub const NONE: Self = Self {
        quiet_background: false,
        correlated: false,
    };
}

/// What the weights for an image follow from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImageLevels<T> {
    /// The standard deviation of the noise in the object; of several channels, the root mean square.
    /// If it is correlated, that of the white noise which needs the same weights.
    pub noise: T,
    /// From 0 to 1: the share of differences between neighbours that noise does not explain.
    pub detail: T,
    /// What was allowed for in measuring the noise.
    pub found: NoiseKinds,
    pub(super) axes: usize,
    pub(super) channels: usize,
}

impl<T: Real> ImageLevels<T> {
    pub(super) fn noiseless(sizes: Triple, channels: usize) -> Self {
        Self {
            noise: T::ZERO,
            detail: T::ZERO,
            found: NoiseKinds::NONE,
            axes: long_axes(sizes),
            channels,
        }
    }

    /// The deviation that goes with the sum of the channels' variances over the squared peak.
    pub(super) fn deviation(&self, peak: T, sum: f32) -> T {
        T::of(f64::from(sum / self.channels as f32)).sqrt() * peak
    }
}

/// Measures an image with interleaved channels; a complex image has two.
///
/// Edges, texture, backgrounds and clipped areas are left out. The noise is 0 for a constant and
/// for fewer than four points. It needs no workspace.
///
/// # Errors
/// If the length does not match, or the data is not finite or too far from 1 to be squared.
#[inline(never)]
pub fn estimate_image_levels<T: Real>(
    shape: Shape,
    channels: usize,
    image: &[T],
) -> Result<ImageLevels<T>, Error> {
    estimate_image_levels_with(shape, channels, image, NoiseKinds::ALL)
}

/// [`estimate_image_levels`], allowing only for the kinds of noise that are `sought`.
///
/// # Errors
/// The same.
#[inline(never)]
pub fn estimate_image_levels_with<T: Real>(
    shape: Shape,
    channels: usize,
    image: &[T],
    sought: NoiseKinds,
) -> Result<ImageLevels<T>, Error> {
    check_len("image", image, product([shape.points(), channels]))?;
    levels(&mut Slabs::new(shape, channels, image)?, sought)
}

/// The scalars of workspace that [`estimate_stored_levels`] needs: 9 rows of an image, or 5 planes
/// of a volume.
pub const fn stored_levels_workspace_len(shape: Shape, channels: usize) -> usize {
    slabs::buffer_len(shape, channels)
}

/// [`estimate_image_levels`] of the input of a store, to the bit. It reads that twice and more.
///
/// # Errors
/// If the workspace is too short, or the data is not finite or too far from 1 to be squared.
#[inline(never)]
pub fn estimate_stored_levels<T: Real>(
    shape: Shape,
    channels: usize,
    store: &mut dyn Store<T>,
    workspace: &mut [T],
) -> Result<ImageLevels<T>, Error> {
    estimate_stored_levels_with(shape, channels, store, workspace, NoiseKinds::ALL)
}

/// [`estimate_stored_levels`], allowing only for the kinds of noise that are `sought`.
///
/// # Errors
/// The same.
#[inline(never)]
pub fn estimate_stored_levels_with<T: Real>(
    shape: Shape,
    channels: usize,
    store: &mut dyn Store<T>,
    workspace: &mut [T],
    sought: NoiseKinds,
) -> Result<ImageLevels<T>, Error> {
    let needed = stored_levels_workspace_len(shape, channels);
    let found = workspace.len();
    if found < needed {
        return Err(Error::Workspace { needed, found });
    }
    levels(
        &mut Slabs::new(shape, channels, (store, workspace))?,
        sought,
    )
}

fn levels<T: Real>(
    slabs: &mut Slabs<impl Source<T>>,
    sought: NoiseKinds,
) -> Result<ImageLevels<T>, Error> {
    let (sizes, channels, lanes) = (slabs.sizes, slabs.channels, Supported::detect());
    let mut largest = Some(T::ZERO);
    slabs.for_each(slabs.thickness(), 0, |_, values| {
        largest = largest.and_then(|so_far| Some(larger(so_far, peak(lanes, values)?)));
    });
    let peak = largest.ok_or(Error::NotFinite { name: "image" })?;
    check_scale("image", peak)?;
    let mut levels = ImageLevels::noiseless(sizes, channels);
    if peak == T::ZERO || product(sizes) < 4 {
        return Ok(levels);
    }
    let (mut variance, mut between_neighbours, mut typical) = (0.0, 0.0, 0.0);
    for first in 0..channels {
        let channel = Channel::new(slabs, first, peak);
        let noise = channel_noise(slabs, &channel, sought, &mut levels.found);
        variance += noise.variance;
        between_neighbours += noise.between_neighbours;
        typical = channel.typical;
    }
    levels.noise = levels.deviation(peak, variance);
    let between_neighbours = levels.deviation(peak, between_neighbours);
    // Against the object's noise a quiet background is all flat, and would dilute the detail.
    let has_background = channels == 1 && levels.found != NoiseKinds::NONE;
    let least = T::of(f64::from(BACKGROUND * typical)) * peak;
    let count = |pairs: &mut Pairs, sizes, values: &[T]| match has_background {
        true => pairs.add(
            sizes,
            1,
            values,
            |_| between_neighbours,
            |at| values[at].abs() > least,
        ),
        false => pairs.add(sizes, channels, values, |_| between_neighbours, |_| true),
    };

    // Each slab begins with the last layer of the one before, whose own pairs are counted already.
    let (mut pairs, mut counted, layer) = (Pairs::default(), Pairs::default(), slabs.sizes_of(1));
    slabs.for_each(slabs.thickness(), 1, |sizes, values| {
        if pairs.all > 0 {
            let first = &values[..product(layer) * channels];
            count(&mut counted, layer, first);
        }
        count(&mut pairs, sizes, values);
    });
    (pairs.large, pairs.all) = (pairs.large - counted.large, pairs.all - counted.all);
    levels.detail = pairs.detail();
    Ok(levels)
}

fn channel_noise<T: Real>(
    slabs: &mut Slabs<impl Source<T>>,
    channel: &Channel<T>,
    sought: NoiseKinds,
    found: &mut NoiseKinds,
) -> Noise {
    let reading = unclipped_if_possible(|skip_clipped| channel.read(slabs, skip_clipped));
    let reading = reading.unwrap_or_default();
    if sought.correlated
        && let Some(noise) = correlated_noise::measure(slabs, channel, reading)
    {
        found.correlated = true;
        return noise;
    }
    let louder = reading.louder_object().filter(|_| sought.quiet_background);
    found.quiet_background |= louder.is_some();
    let variance = louder.unwrap_or(reading.all.noise);
    Noise {
        variance,
        between_neighbours: variance,
    }
}
