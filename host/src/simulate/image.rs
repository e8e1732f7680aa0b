//! A noisy image, for denoising.

use super::random::Random;
use super::{Grid, check_noise, phantom};
use crate::array::Values;
use crate::{Array, Result};

/// What [`image`] simulates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ImageOptions {
    /// The sizes along `x`, `y,x` or `z,y,x`. Default: 256×256.
    pub shape: Vec<usize>,
    /// The standard deviation of the Gaussian noise; the phantom's peak is 1. Default: 0.1.
    pub noise: f64,
    /// Chooses the noise. Default: 0.
    pub seed: u64,
}

impl Default for ImageOptions {
    fn default() -> Self {
        Self {
            shape: vec![256, 256],
            noise: 0.1,
            seed: 0,
        }
    }
}

/// A phantom with and without noise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ImagePhantom {
    /// The phantom, from 0 to 1.
    pub truth: Array,
    /// The phantom with noise added.
    pub noisy: Array,
}

/// A piecewise-smooth signal, image or volume, with edges and ramps, and a noisy copy of it.
///
/// ```
/// use larmor::simulate::{self, ImageOptions};
///
/// let mut options = ImageOptions::default();
/// options.shape = vec![31, 45];
/// assert_eq!(simulate::image(&options)?.noisy.shape(), [31, 45]);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If the shape or the noise level is out of range.
pub fn image(options: &ImageOptions) -> Result<ImagePhantom> {
    let grid = Grid::new(&options.shape, 2)?;
    check_noise(options.noise)?;
    let mut random = Random::new(options.seed);
    let truth: Vec<f32> = grid
        .positions()
        .map(|at| phantom::intensity(at) as f32)
        .collect();
    let mut noisy = truth.clone();
    for pair in noisy.chunks_mut(2) {
        let noise = phantom::rounded(random.normal_pair(options.noise));
        (0..pair.len()).for_each(|part| pair[part] += noise[part]);
    }
    Ok(ImagePhantom {
        truth: grid.array(&[], Values::F32(truth), false),
        noisy: grid.array(&[], Values::F32(noisy), false),
    })
}
