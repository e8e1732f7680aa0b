//! Weights for TV and TGV from measured levels.
//!
//! The constants are fitted to the weights that gave the least error over a range of images, scans,
//! masks and noise levels. One α serves both regularisers, whose best values barely differ.

use super::{ImageLevels, RestorationLevels, ScanLevels};
use crate::base::{Error, Real, Supported, checked_peak, dot, fraction, larger, require, smaller};
use crate::prior::variation::Weights;

impl<T: Real> ImageLevels<T> {
    /// Weights for denoising, or `None` if there is no noise to remove.
    ///
    /// α is proportional to the noise, and falls as more of the image is detail.
    pub fn weights(&self) -> Option<Weights<T>> {
        let (gain, caution, sixteenths) = match self.axes {
            0 | 1 => (T::of(3.4), T::of(55.0), 3),
            2 => (T::of(0.96), T::of(8.5), 5),
            _ => (T::of(0.66), T::of(3.9), 8),
        };
        let joint = power(T::of_count(self.channels), sixteenths);
        let alpha = gain * joint * self.noise / (T::ONE + caution * self.detail);
        with_beta(alpha, self.axes)
    }
}

impl<T: Real> RestorationLevels<T> {
    /// Weights for deblurring: those for denoising, times the Euclidean norm of the kernel.
    ///
    /// # Errors
    /// If the kernel is all zero, not finite, or too far from 1 to be squared.
    pub fn deblur_weights(&self, kernel: &[T]) -> Result<Weights<T>, Error> {
        let lanes = Supported::detect();
        let peak = checked_peak(lanes, "kernel", kernel)?;
        require(peak > T::ZERO, "the kernel", "other than zero")?;
        let alpha = larger(self.for_noise(), self.floor()) * dot(lanes, kernel, kernel).sqrt();
        Ok(Weights::from_alpha(alpha, self.image.axes))
    }

    /// Weights for inpainting: those for denoising, times the share of points that are known.
    pub fn inpaint_weights(&self) -> Weights<T> {
        let alpha = larger(self.for_noise() * self.known, self.floor());
        Weights::from_alpha(alpha, self.image.axes)
    }

    fn for_noise(&self) -> T {
        self.image
            .weights()
            .map_or(T::ZERO, |weights| weights.alpha)
    }

    /// Even without noise, only the regulariser decides what the data does not show.
    fn floor(&self) -> T {
        T::of(0.002) * self.contrast
    }
}

impl<T: Real> ScanLevels<T> {
    /// Weights for SENSE with maps of unit norm, or `None` if there is nothing to regularise.
    ///
    /// One part follows the noise. The other follows the signal that was not sampled, because
    /// aliasing and errors in the maps need a regulariser even where there is no noise. The more
    /// noise there is against the signal, the less detail is left to spare, and the larger its part.
    pub fn weights(&self) -> Option<Weights<T>> {
        // `benches/fit_weights.py` fits these.
        let [least, extra, knee, volume] = [0.37, 0.6, 3.3, 0.64].map(T::of);
        let ratio = smaller(fraction(self.signal, self.unfiltered), T::of(1e6));
        let of_noise = T::of_count(2 * self.coils) * self.sampled;
        let excess = larger(ratio * ratio - of_noise, T::ZERO) / (knee * knee);
        let for_noise =
            (least + extra / (T::ONE + excess)) * self.unfiltered * power(self.sampled, 6);
        let for_gaps = T::of(0.003) * self.signal * (T::ONE - self.sampled);
        let gain = if self.axes == 3 { volume } else { T::ONE };
        let sum = for_noise + for_gaps;
        // The root of the sum of squares, without squaring anything of the data's scale.
        let (a, b) = (fraction(for_noise, sum), fraction(for_gaps, sum));
        with_beta(
            self.repeats * gain * sum * (a * a + b * b).sqrt(),
            self.axes,
        )
    }
}

fn with_beta<T: Real>(alpha: T, axes: usize) -> Option<Weights<T>> {
    (alpha > T::ZERO).then(|| Weights::from_alpha(alpha, axes))
}

/// `base^(sixteenths/16)`, by square roots, which round alike on every processor.
fn power<T: Real>(base: T, sixteenths: usize) -> T {
    let root = base.sqrt().sqrt().sqrt().sqrt();
    (0..sixteenths).fold(T::ONE, |product, _| product * root)
}
