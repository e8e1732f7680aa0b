//! Tells the noise of an object from that of its background.
//!
//! The flattest blocks of a scan are air. Taking the magnitude leaves 0.66 of the noise there, and
//! parallel imaging and scanners' filters leave less.

use super::flattest::{Block, Flat, MIN_BLOCKS, NEARLY_WHITE, Ranking, WHITE};
use crate::base::Real;

/// A block is background if its mean is under this share of the typical magnitude.
pub(super) const BACKGROUND: f32 = 0.2;
/// Fewer blocks than this are no object.
const MIN_OBJECT: usize = 8;
/// Variances that differ by less than this factor do so by chance, or by faint texture.
const DISTINCT: f32 = 1.3;
/// The variance of Gaussian noise over that of its magnitude.
const RAYLEIGH: f32 = 2.33;

/// All blocks, and those of the object.
pub(super) struct Rankings {
    pub all: Ranking,
    object: Ranking,
    threshold: f32,
    least: f32,
}

/// The flattest of each.
#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    pub all: Flat,
    pub object: Flat,
    /// Those of the object, with its louder parts.
    whole_object: Flat,
    threshold: f32,
    least: f32,
}

impl Rankings {
    /// `typical` is the mean of the magnitudes, each weighted by itself, and `least` the least value.
    pub fn new(skip_clipped: bool, typical: f32, least: f32) -> Self {
        Self {
            all: Ranking::new(skip_clipped),
            object: Ranking::new(skip_clipped),
            threshold: BACKGROUND * typical,
            least,
        }
    }

    pub fn add(&mut self, block: &Block) {
        self.all.add(block);
        if block.mean.abs() > self.threshold {
            self.object.add(block);
        }
    }

    /// Each is a mean over so many cells or more, if there are twice as many: of all, and of the object.
    pub fn reading(&self, [of_all, of_object]: [usize; 2]) -> Option<Reading> {
        let all = self.all.flattest(of_all, false)?;
        // In a small object, what is loud and white may be its jagged edges.
        let is_large = self.object.len() >= 2 * MIN_BLOCKS;
        let [object, whole_object] = [false, is_large].map(|with_louder| {
            let found = self.object.flattest(of_object, with_louder);
            found
                .filter(|flat| flat.blocks >= MIN_OBJECT)
                .unwrap_or(all)
        });
        Some(Reading {
            all,
            object,
            whole_object,
            threshold: self.threshold,
            least: self.least,
        })
    }
}

impl Reading {
    /// The variance in the object, if that is clearly more than in the flattest blocks.
    pub fn louder_object(&self) -> Option<f32> {
        let (all, object) = (self.all, self.whole_object);
        // The mean of air is its rectified noise: 1.9 deviations of it with one coil, 8 with 16.
        // That of a shadow in a photograph is more, and signed noise has none.
        let is_air = self.least > -2.0 * Real::sqrt(all.noise)
            && all.mean > Real::sqrt(all.noise)
            && all.mean < self.threshold.min(8.0 * Real::sqrt(object.noise));
        // Anatomy raises the lower coefficients about twice as much as the highest. That tells it from
        // noise only where the noise is white.
        let colour = all.colour();
        let excess = object.colour() / colour.max(1.0);
        let share = if colour < NEARLY_WHITE {
            (2.0 - excess).clamp(0.2, 1.0)
        } else {
            1.0
        };
        let rectified = object.noise.min(RAYLEIGH * all.noise);
        let is_white = object.texture < WHITE * object.noise;
        // Vessels and thin shells have an edge in every block.
        let is_flat = is_white || Real::sqrt(object.texture) < 0.15 * object.mean;
        let variance = match (is_air, is_flat) {
            (true, true) => rectified.max(share * object.noise),
            (true, false) => rectified,
            // Nothing says that this background is quiet, so it takes more to show it.
            (false, _) if is_white && share * object.noise > 2.0 * all.noise => {
                share * object.noise
            }
            (false, _) => return None,
        };
        (variance > DISTINCT * all.noise).then_some(variance)
    }
}
