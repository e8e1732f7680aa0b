//! The noise level of an image of which only some points are known.
//!
//! Whole cells are rare when most points are missing. So a cell here is a few known points that
//! follow each other along a Z-order curve. The plane that fits them gives the texture, and what it
//! leaves gives the noise. With every point of a picture known, that is the Haar transform.

use super::flattest::{Block, Quartile, Ranking};
use super::grid::{Triple, flat, long_axes, per_axis, positions};
use super::image_noise::MIN_BLOCKS;
use crate::base::{Real, larger, product, smaller};

/// A block is to hold about this many known points, and in a small image at least the second.
const POINTS: [usize; 2] = [64, 16];
/// With noise alone, a block's texture is seldom more than this many times its noise.
const CHANCE: f32 = 1.5;
/// A plane through a volume has four coefficients, and a cell has one point more.
const MAX_CELL: usize = 5;

/// One channel, of which all points are known but those that are zero in `mask`.
pub(super) struct Scattered<'a, T> {
    pub values: &'a [T],
    pub stride: usize,
    pub sizes: Triple,
    pub mask: &'a [u8],
    /// How many points are known, and their largest magnitude, which is not zero.
    pub known: usize,
    pub peak: T,
}

impl<T: Real> Scattered<'_, T> {
    /// The variance over the squared peak, or 0 if too few blocks hold noise.
    pub fn variance(&self) -> f32 {
        let values = self.values.iter().step_by(self.stride).enumerate();
        let limits = values
            .filter(|&(point, _)| self.is_known(point))
            .fold([self.peak, -self.peak], |[low, high], (_, &value)| {
                [smaller(low, value), larger(high, value)]
            });
        let wanted = (self.known / MIN_BLOCKS).clamp(POINTS[1], POINTS[0]);
        let curve = Curve::new(
            self.sizes,
            wanted.saturating_mul(product(self.sizes) / self.known),
        );
        let variance = |skip_clipped| {
            let (mut ranking, mut blocks) = (Ranking::new(skip_clipped), 0);
            let mut quartile = Quartile::new();
            for at in positions(per_axis(|axis| {
                self.sizes[axis].div_ceil(curve.extent[axis])
            })) {
                let corner = per_axis(|axis| at[axis] * curve.extent[axis]);
                let block = self.measure(&curve, corner, limits, &mut quartile);
                // In a cell or two, flatness is chance.
                if block.cells > 2 {
                    ranking.add(&block);
                    blocks += 1;
                }
            }
            // If nearly all blocks are constant, the rest hold the edges of a drawing.
            let variance = ranking.variance().filter(|_| ranking.len() > blocks / 6)?;
            Some(variance.min(quartile.bound()))
        };
        variance(true).or_else(|| variance(false)).unwrap_or(0.0)
    }

    fn is_known(&self, point: usize) -> bool {
        self.mask.get(point) != Some(&0)
    }

    fn measure(
        &self,
        curve: &Curve,
        corner: Triple,
        limits: [T; 2],
        quartile: &mut Quartile,
    ) -> Block {
        let (mut block, unit) = (Block::default(), T::ONE / self.peak);
        let (mut places, mut values) = ([[0; 3]; MAX_CELL], [T::ZERO; MAX_CELL]);
        let (full, mut len) = (long_axes(self.sizes) + 2, 0);
        for offset in curve.points() {
            let at = per_axis(|axis| corner[axis] + offset[axis]);
            let inside = (0..3).all(|axis| at[axis] < self.sizes[axis]);
            if !inside || !self.is_known(flat(self.sizes, at)) {
                continue;
            }
            let value = self.values[flat(self.sizes, at) * self.stride];
            block.at_limit += usize::from(limits.contains(&value));
            (places[len], values[len]) = (offset, value * unit);
            len += 1;
            if len == full {
                let [texture, noise] = fit_plane(&places[..len], &values[..len]);
                block.cells += 1;
                if values[..len].iter().all(|&value| value == values[0]) {
                    block.constant += 1;
                } else {
                    quartile.add(noise);
                }
                block.texture += texture;
                block.noise += noise;
                len = 0;
            }
        }
        // Between points that are far apart, texture bends too. Noise alone would bend as much as
        // it tilts, so any excess of tilt tells how much of the bending is not noise.
        let unknown = 1.0 - self.known as f32 / product(self.sizes) as f32;
        let excess = (block.texture - CHANCE * block.noise).max(0.0);
        block.noise = (block.noise - unknown * excess).max(0.0);
        block
    }
}

/// The energy in the slopes of the best plane and in what it leaves, each per degree of freedom.
fn fit_plane<T: Real>(places: &[Triple], values: &[T]) -> [f32; 2] {
    type Column = [f32; MAX_CELL];
    let len = values.len();
    let centred = |entry: &dyn Fn(usize) -> f32| -> Column {
        let mean = (0..len).map(entry).sum::<f32>() / len as f32;
        core::array::from_fn(|index| {
            if index < len {
                entry(index) - mean
            } else {
                0.0
            }
        })
    };
    let dot = |a: &Column, b: &Column| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let along = |axis: usize| centred(&|index| places[index][axis] as f32);
    let data = centred(&|index| (values[index] - values[0]).to_f32().unwrap_or(0.0));
    let mut columns = [along(0), along(1), along(2), data];

    // Gram-Schmidt, without the directions in which the points do not spread.
    let mut slopes = 0;
    for axis in 0..3 {
        let direction = columns[axis];
        let norm = dot(&direction, &direction);
        if norm > 1e-3 {
            slopes += 1;
            for column in &mut columns[axis + 1..] {
                let share = dot(column, &direction) / norm;
                column
                    .iter_mut()
                    .zip(direction)
                    .for_each(|(entry, along)| *entry -= share * along);
            }
        }
    }
    let left = dot(&columns[3], &columns[3]);
    [
        (dot(&data, &data) - left).max(0.0) / slopes.max(1) as f32,
        left / (len - 1 - slopes).max(1) as f32,
    ]
}

/// A Z-order curve through a box whose sides are powers of two.
struct Curve {
    extent: Triple,
}

impl Curve {
    /// The smallest with this many points, or that covers `sizes`.
    fn new(sizes: Triple, points: usize) -> Self {
        let mut extent = [1; 3];
        while let Some(axis) = (0..3)
            .rev()
            .filter(|&axis| extent[axis] < sizes[axis])
            .min_by_key(|&axis| extent[axis])
            && extent.iter().product::<usize>() < points
        {
            extent[axis] *= 2;
        }
        Self { extent }
    }

    /// The bits of a count are dealt to the axes in turn.
    fn points(&self) -> impl Iterator<Item = Triple> {
        (0..self.extent.iter().product()).map(|mut count: usize| {
            let (mut at, mut bit) = ([0; 3], 1);
            while count > 0 {
                for axis in (0..3).rev().filter(|&axis| bit < self.extent[axis]) {
                    at[axis] += bit * (count & 1);
                    count >>= 1;
                }
                bit *= 2;
            }
            at
        })
    }
}
