//! How far an iterate is from the optimality conditions.

use super::Variation;
use super::grid::Grid;
use super::projection::shrinkage_into;
use crate::base::{Lanes, Real, Sum, for_each_compactly, with_lanes};
use crate::prior::{DataGradient, Prior};

/// The Euclidean norms of the four optimality conditions (Sun, equation 5.1, with `c₀ = 1`).
///
/// All are zero at the minimiser. Their [`sum`](Self::sum) over `‖f‖` is Sun's scaled residual.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals<T> {
    /// `Aᴴ(Au − f) + ∇ᵀp`.
    pub image: T,
    /// `aw − p + Eᵀq`. Zero for TV.
    pub slope: T,
    /// `p − Π(p + ∇u − w)`, where `Π` projects each point onto the ball of radius α.
    pub first_dual: T,
    /// `q − Π(q + Ew)`, with radius β. Zero for TV.
    pub second_dual: T,
}

impl<T: Real> Residuals<T> {
    /// The four added up.
    pub fn sum(&self) -> T {
        self.image + self.slope + self.first_dual + self.second_dual
    }
}

impl<T: Real> Variation<'_, T> {
    pub fn residuals(&mut self, image: &[T], data: DataGradient<'_, T>) -> Residuals<T> {
        let found = self.assess(image, data);
        // Few callers want this, so one thread does it, in the sweep's own scratch.
        let (grid, lanes) = (&self.grid, self.grid.engine.lanes());
        let (fields, mut sums) = ([image, self.slope, self.dual], [Sum::ZERO; 2]);
        for row in 0..grid.geometry.shape.rows() {
            let (joint, sums) = (&mut *self.scratch, &mut sums);
            with_lanes!(Seldom: lanes, add_row::<T, _>(grid, fields, row, joint, sums));
        }
        let [first_dual, second_dual] = sums.map(|mut sum| sum.total().sqrt());
        Residuals {
            image: found.residual_squared.sqrt(),
            slope: found.slope_residual_squared.sqrt(),
            first_dual,
            second_dual,
        }
    }
}

/// The norm at a point spans the channels, so a first round gathers it and a second uses it.
#[inline(always)]
fn add_row<T: Real, V: Lanes<T>>(
    grid: &Grid<'_, T>,
    [image, slope, dual]: [&[T]; 3],
    row: usize,
    joint: &mut [T],
    sums: &mut [Sum<T>; 2],
) {
    let (order, channels) = (grid.geometry.order, grid.geometry.channels);
    let (width, factors) = (grid.geometry.shape.width(), grid.factors(row));
    let (radii, [_, after]) = (grid.radii(), grid.geometry.neighbours(row));
    joint[..2 * width].fill(T::ZERO);
    for turn in 0..2 * channels {
        let lines = |field, count| grid.geometry.lines(field, after, turn % channels, count);
        let (image, slope) = (lines(image, 1), lines(slope, order.slope()));
        let dual = lines(dual, order.dual()).here;
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let jet = factors.apply::<V, false, _, _>(at, order, image, (slope, 0));
                for block in 0..order.blocks() {
                    let mut squared = at.load(joint, block);
                    let shrinkage = shrinkage_into(radii[block], squared);
                    for (k, line) in order.lines(block).enumerate() {
                        let ascent = at.get(dual, line) + jet[block][k];
                        if turn < channels {
                            squared = squared + ascent * ascent;
                        } else {
                            let miss = at.get(dual, line) - shrinkage * ascent;
                            sums[block].add(at, miss * miss);
                        }
                    }
                    at.store(joint, block, squared);
                }
            },
        );
    }
}
