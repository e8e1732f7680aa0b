//! Which points of k-space a simulated scan measures.

use std::str::FromStr;

use super::Grid;
use super::random::Random;
use crate::array::nth_least;
use crate::geometry::dot;
use crate::{Error, Result};

/// The pattern of undersampling. Both are denser near the centre of k-space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// Whole lines along x, evenly spread.
    #[default]
    Lines,
    /// Single points, at random.
    Points,
}

impl FromStr for Sampling {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "lines" => Ok(Self::Lines),
            "points" => Ok(Self::Points),
            _ => Err(Error::argument(format!(
                "`{}` is not a sampling pattern; choose lines or points",
                text.escape_debug()
            ))),
        }
    }
}

// Multiples of these steps along y and z fill the unit interval evenly, so that lines leave no wide
// gaps, which coil maps could not bridge. They come from the golden and the plastic ratio.
const PLANE_STEPS: [f64; 3] = [0.0, 0.618_033_988_749_895, 0.0];
const VOLUME_STEPS: [f64; 3] = [0.0, 0.754_877_666_246_693, 0.569_840_290_998_053];

impl Sampling {
    /// One point in `acceleration`, but never less than the `centre` points along each axis.
    pub(super) fn mask(
        self,
        grid: &Grid,
        acceleration: f64,
        centre: usize,
        random: &mut Random,
    ) -> Vec<bool> {
        let sizes = grid.sizes();
        let run = if self == Self::Lines { sizes[0] } else { 1 };
        let steps = if sizes[2] > 1 {
            VOLUME_STEPS
        } else {
            PLANE_STEPS
        };
        let shift = random.uniform();
        let mut rank = |mut index: [usize; 3]| {
            if self == Self::Lines {
                index[0] = sizes[0] / 2;
            }
            let is_central = |axis: usize| {
                let width = centre.clamp(1, sizes[axis]);
                (0..width).contains(&(index[axis] + width / 2).wrapping_sub(sizes[axis] / 2))
            };
            if (0..3).all(is_central) {
                return -1.0;
            }
            let draw = match self {
                Self::Lines => (shift + dot(index.map(|at| at as f64), steps)).fract(),
                Self::Points => random.uniform(),
            };
            let along = |axis: usize| {
                2.0 * (index[axis] as f64 - (sizes[axis] / 2) as f64) / sizes[axis] as f64
            };
            let frequency = [along(0), along(1), along(2)];
            draw * (1.0 + 4.0 * dot(frequency, frequency))
        };
        let ranks: Vec<f64> = grid.indices().step_by(run).map(&mut rank).collect();

        let wanted = ((ranks.len() as f64 / acceleration).round() as usize).max(1);
        let cutoff = nth_least(&mut ranks.clone(), wanted - 1);
        ranks
            .iter()
            .flat_map(|&rank| std::iter::repeat_n(rank <= cutoff, run))
            .collect()
    }
}
