//! `EᴴE` as a filter on the doubled grid (Toeplitz embedding), and a preconditioner of the same form.
//!
//! `EᴴE` convolves with the point spread function `t(r) = Σ exp(2πi k·r/N) / P`, for `|r| < N`. That is
//! the adjoint NUFFT of ones, a block of the image's size at a time. As `t(−r)` is the conjugate of `t(r)`,
//! the half with `r ≥ 0` along the slowest axis is enough.

use core::f64::consts::{PI, TAU};

use super::{OffGrid, Purpose, Trajectory};
use crate::base::elementary::round;
use crate::base::{Complex, Lanes, Real, Shape, Single, cis, exp, larger, row_of, row_of_mut};
use crate::encoding::cartesian::set_spectrum;
use crate::linalg::nufft::{Grid, Gridding, Points};

/// Its place among the filters.
pub(super) const PRECONDITIONER: usize = 1;
/// The preconditioner follows the density as a Gaussian window on `t` blurs it, whose width is the image's
/// over this. Coil maps blur the density too.
const BLUR: f64 = 7.0;
/// It evens out densities above this many samples a cell, or as many times the mean if that is more.
/// Below that it would only slow the regulariser.
const DENSE: f64 = 1.5;

impl<T: Real> OffGrid<'_, T> {
    /// Sets the filters for the points that were [placed](Self::place), and returns a bound on `‖EᴴE‖`.
    #[inline(never)]
    pub fn set_filters(&mut self, trajectory: &Trajectory<'_, T>, scratch: &mut [T]) -> T {
        let (plan, [sorted, _, scratch]) = (self.plan(), self.split(scratch));
        let (shape, grid, [_, corrections, table, weights]) =
            (plan.shape, plan.grid(), plan.split(self.memory));
        let (fft, filters) = (&self.convolution.fft, &mut *self.convolution.filters);
        let (gridding, points) = (
            Gridding::new(grid, fft, corrections),
            Points::new(grid, table),
        );
        let (count, image_len) = (self.convolution.plan.frames, 2 * shape.points());
        let filter_len = filters.len() / count;

        // The blocks wait in the last filter, which has just room for them.
        let blocks =
            (count - 1) * filter_len..(count - 1) * filter_len + (image_len << (shape.axes() - 1));
        let unit = T::ONE / T::of_count(shape.points()).sqrt();
        for (block, values) in filters[blocks.clone()]
            .chunks_exact_mut(image_len)
            .enumerate()
        {
            fft.engine
                .for_each_block([&mut sorted[..2 * points.len()]], &|at, [sorted]| {
                    for (own, place) in (at.start / 2..at.end / 2).enumerate() {
                        let point = row_of(trajectory.frame(0), points.index(place), shape.axes());
                        let weight = weights.get(place).map_or(unit, |&weight| weight * unit);
                        shift(shape, block, point).scale(weight).write(sorted, own);
                    }
                });
            gridding.adjoint(points, sorted, values, scratch);
        }

        let (values, engine, strips) = gridding.split(scratch);
        let floor = T::of(DENSE)
            * larger(
                T::ONE,
                T::of_count(points.len()) / T::of_count(shape.points()),
            );
        let mut largest = T::ZERO;
        for filter in 0..count {
            let is_blurred = self.purpose == Purpose::Preconditioned && filter == PRECONDITIONER;
            lay_out(grid, &filters[blocks.clone()], is_blurred, values);
            grid.transform(fft, (false, false), values, (engine, strips));
            let rows = (0..fft.shape.rows()).map(|row| &values[grid.row(row)]);
            let mut gain = |half: T| {
                let density = half + half;
                if is_blurred {
                    return floor / larger(density, floor);
                }
                largest = larger(largest, density);
                density
            };
            set_spectrum(
                fft,
                rows,
                &mut gain,
                row_of_mut(filters, filter, filter_len),
            );
        }
        largest
    }
}

/// Whether a block holds the negative `r` along an axis, counted back from x.
fn is_negative(block: usize, back: usize) -> bool {
    block >> back & 1 == 1
}

/// `exp(2πi k·s/N)`, for the `s` that is at the centre of a block.
#[inline]
fn shift<T: Real>(shape: Shape, block: usize, point: &[T]) -> Complex<T> {
    let (mut half_turns, mut rest) = (T::ZERO, T::ZERO);
    for (back, (&cycles, &size)) in point.iter().zip(shape.sizes()).rev().enumerate() {
        // Whole turns go first, while that is exact.
        let own = cycles - T::TWO * round(Single::<T>::splat(T::HALF * cycles)).first();
        half_turns += if is_negative(block, back) { -own } else { own };
        if size % 2 == 1 {
            rest -= cycles / T::of_count(2 * size);
        }
    }
    let turn = cis(Single::<T>::splat(
        T::of(PI) * half_turns + T::of(TAU) * rest,
    ));
    Complex::new(turn.re.first(), turn.im.first())
}

/// Sets the grid to the half of `t` that the `blocks` hold, with half of what both halves share.
fn lay_out<T: Real>(grid: Grid, blocks: &[T], is_blurred: bool, values: &mut [T]) {
    let (shape, [depth, height, width]) = (grid.shape, grid.shape.zyx());
    let window = |index: usize, size: usize| match is_blurred {
        true => {
            let distance = T::of(BLUR) * T::of_count(index.abs_diff(size)) / T::of_count(size);
            exp(Single::<T>::splat(-T::HALF * distance * distance)).first()
        }
        false => T::ONE,
    };
    values.fill(T::ZERO);
    for (line, from) in blocks.chunks_exact(2 * width).enumerate() {
        let (block, row) = (line / shape.rows(), line % shape.rows());
        let start = |back, size| if is_negative(block, back) { 0 } else { size };
        let (z, y) = (depth + row / height, start(1, height) + row % height);
        let (own, is_shared) = match shape.axes() {
            3 => (z * 2 * height + y, z == depth),
            _ => (y, y == height),
        };
        let across =
            window(z, depth) * window(y, height) * if is_shared { T::HALF } else { T::ONE };
        let to = &mut values[grid.row(own)];
        for (at, x) in (start(0, width)..).take(width).enumerate() {
            let weight = across * window(x, width);
            // Far tails would be slow subnormal numbers.
            if weight > T::epsilon() {
                Complex::read(from, at).scale(weight).write(to, x);
            }
        }
    }
}
