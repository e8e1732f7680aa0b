//! The noise level of a diffusion scan, and the weights that follow from it.

use crate::base::{Real, Shape, fraction, larger};
use crate::prior::variation::Weights;
use crate::signal::diffusion::{DiffusionScan, ENTRIES, UNKNOWNS, Unknowns, Voxel, is_usable};

/// Medians are taken over at most this many voxels, which fit on a small stack.
const SAMPLE: usize = 320;
/// The fit allows for the noise floor, so the level and the fit are found in turns.
const ROUNDS: usize = 3;

/// What the weights for a tensor field follow from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DiffusionLevels<T> {
    /// The standard deviation of the noise in the real part, before the magnitude was taken.
    pub noise: T,
    /// How much a typical voxel's signals change with a coordinate of `b·D`, at the largest b.
    pub sensitivity: T,
    /// The typical squared difference between neighbouring fits, over what noise alone would give.
    pub contrast: T,
    axes: usize,
}

impl<T: Real> DiffusionLevels<T> {
    /// Weights for [`Dti`](crate::problem::Dti), or `None` if there is no noise to remove.
    ///
    /// A voxel's tensor is uncertain by `noise/sensitivity`, against a data term of curvature
    /// `sensitivity²`. So α is proportional to their product, and falls as neighbours really differ.
    pub fn weights(&self) -> Option<Weights<T>> {
        let gain = T::of(0.75) / larger(self.contrast, T::ONE).sqrt();
        let alpha = gain * self.noise * self.sensitivity;
        let is_noisy = self.noise > T::of(1e-5) * self.sensitivity;
        (is_noisy && alpha > T::ZERO).then(|| Weights::from_alpha(alpha, self.axes))
    }
}

/// Measures a scan at voxels spread over its mask, which should leave out the background.
///
/// The noise comes from the residuals of the voxel-wise fit. Seven volumes leave none, and it then
/// comes from second differences along x. It needs no workspace.
#[inline(never)]
pub fn estimate_diffusion_levels<T: Real>(scan: &DiffusionScan<'_, T>) -> DiffusionLevels<T> {
    let fit = |index: usize, noise: T| {
        let voxel = Voxel::new(scan, index);
        let start = voxel.log_linear_fit()?;
        let found: Unknowns<T> = voxel.refine(voxel.floor(noise), start, &|free| free);
        Some((voxel, found))
    };
    let (limit, mut noise) = (sample_limit(scan), T::ZERO);
    if scan.gradients.len() == UNKNOWNS {
        noise = median(scan, limit, &|index| roughness(scan, index));
    } else {
        for _ in 0..ROUNDS {
            noise = median(scan, limit, &|index| {
                let (voxel, found) = fit(index, noise)?;
                let quality = voxel.quality(voxel.floor(noise), &found);
                let spread = quality.spread / T::of_count(quality.samples);
                let typical = typical_sum(quality.samples - UNKNOWNS)?;
                Some(voxel.peak * (quality.misfit / (spread * typical)).sqrt())
            });
        }
    }
    // The log-linear fit serves here, because it does not run away where the signal is lost.
    let sensitivity = median(scan, limit, &|index| {
        let voxel = Voxel::new(scan, index);
        let quality = voxel.quality(voxel.floor(T::ZERO), &voxel.log_linear_fit()?);
        Some(voxel.peak * quality.curvature.sqrt())
    });
    let contrast = median(scan, limit, &|index| {
        let next = neighbour(scan, index)?;
        let (voxel, other) = (Voxel::new(scan, index), Voxel::new(scan, next));
        let (own, other) = (voxel.log_linear_fit()?, other.log_linear_fit()?);
        let squared = voxel.contrast(voxel.floor(T::ZERO), &own, &other);
        let gain = fraction(voxel.peak, noise);
        Some(squared * gain * gain / (T::TWO * typical_sum(ENTRIES)?))
    });
    DiffusionLevels {
        noise,
        sensitivity,
        contrast,
        axes: scan.shape.axes(),
    }
}

/// The median of a sum of so many squared standard normal numbers (Wilson and Hilferty).
fn typical_sum<T: Real>(terms: usize) -> Option<T> {
    let count = T::of_count(terms);
    let root = T::ONE - T::TWO / (T::of(9.0) * count);
    (terms > 0).then(|| count * root * root * root)
}

/// The next voxel along x, if it is in the mask.
fn neighbour<T: Real>(scan: &DiffusionScan<'_, T>, voxel: usize) -> Option<usize> {
    Some(voxel + 1).filter(|&next| next % scan.shape.width() != 0 && scan.covers(next))
}

/// The noise level that the second differences after a voxel suggest.
fn roughness<T: Real>(scan: &DiffusionScan<'_, T>, voxel: usize) -> Option<T> {
    neighbour(scan, neighbour(scan, voxel)?)?;
    let (mut sum, mut terms) = (T::ZERO, 0);
    for volume in scan.signals.chunks_exact(scan.shape.points()) {
        let run = &volume[voxel..][..3];
        if run.iter().all(|&value| is_usable(value)) {
            let curvature = run[0] - T::TWO * run[1] + run[2];
            (sum, terms) = (sum + curvature * curvature, terms + 1);
        }
    }
    Some((sum / (T::of(6.0) * typical_sum(terms)?)).sqrt())
}

/// Scattered over the range of `u32`, and the same for a voxel and its mirror images. A sample by
/// this does not line up with the grid, nor depend on which way a converter has stored the rows.
fn hash(shape: Shape, mut voxel: usize) -> u32 {
    shape.sizes().iter().rev().fold(0, |hash, &size| {
        let at = voxel % size;
        voxel /= size;
        let mixed = (hash ^ (1 + at.min(size - 1 - at) as u32)).wrapping_mul(0x9e37_79b1);
        (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b)
    })
}

/// The voxels with data whose hash is at most `limit`.
fn sample<T: Real>(scan: &DiffusionScan<'_, T>, limit: u32) -> impl Iterator<Item = usize> {
    let is_chosen = move |&voxel: &usize| {
        hash(scan.shape, voxel) <= limit && scan.samples(voxel).next().is_some()
    };
    scan.voxels().filter(is_chosen)
}

/// A limit that leaves at most [`SAMPLE`] voxels, and not many fewer.
fn sample_limit<T: Real>(scan: &DiffusionScan<'_, T>) -> u32 {
    let mut limit = u32::MAX;
    loop {
        match sample(scan, limit).count() {
            count if count <= SAMPLE || limit == 0 => return limit,
            count => limit = (u64::from(limit) * (SAMPLE as u64 - 8) / count as u64) as u32,
        }
    }
}

/// The median of the finite values that `measure` gives in a sample, or 0 if it gives none.
#[inline(never)]
fn median<T: Real>(
    scan: &DiffusionScan<'_, T>,
    limit: u32,
    measure: &dyn Fn(usize) -> Option<T>,
) -> T {
    let chosen = sample(scan, limit).take(SAMPLE);
    let chosen = chosen.filter_map(|voxel| measure(voxel).filter(|value| value.is_finite()));
    let (mut sorted, mut len) = ([T::ZERO; SAMPLE], 0);
    for value in chosen {
        let place = sorted[..len].partition_point(|&other| other < value);
        sorted.copy_within(place..len, place + 1);
        (sorted[place], len) = (value, len + 1);
    }
    sorted[len / 2]
}
