//! The overlapping patches of one row of an image, as a matrix with a column for each.
//!
//! Patches lie in a plane and wrap around its edges, so every point is in equally many.

use crate::base::{
    Lanes, Real, Shape, Supported, at_most, blend, for_each_compactly, padded, row_of_mut,
    with_lanes,
};

/// An image, and the distance between its rows.
pub(crate) type Channel<'a, T> = (&'a [T], usize);

/// The size of the patches on an image.
#[derive(Clone, Copy)]
pub(super) struct Patches {
    pub shape: Shape,
    /// Along y and x.
    pub sides: [usize; 2],
}

impl Patches {
    /// Squares of this side; on a signal, runs of half as many points as such a square has.
    pub const fn new(shape: Shape, side: usize) -> Self {
        let [_, height, width] = shape.zyx();
        let run = if height == 1 {
            side.saturating_mul(side).div_ceil(2)
        } else {
            side
        };
        Self {
            shape,
            sides: [at_most(side, height), at_most(run, width)],
        }
    }

    /// The points in a patch, and the atoms in a dictionary.
    pub const fn len(&self) -> usize {
        self.sides[0].saturating_mul(self.sides[1])
    }

    /// The distance between the matrix's rows. What lies past the image's width is zero.
    pub const fn stride(&self) -> usize {
        padded(self.shape.width())
    }

    /// For each point of a patch, its row in the image and how far along it is.
    fn places(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let (height, across) = (self.shape.zyx()[1], self.sides[1]);
        (0..self.len()).map(move |point| {
            (
                row / height * height + (row + point / across) % height,
                point % across,
            )
        })
    }

    /// Sets `matrix` to the patches that start in `row`, less their `means`.
    pub fn gather<T: Real>(
        &self,
        lanes: Supported,
        (image, stride): Channel<'_, T>,
        row: usize,
        matrix: &mut [T],
        means: &mut [T],
    ) {
        let width = self.shape.width();
        for ((row, shift), line) in self.places(row).zip(matrix.chunks_exact_mut(self.stride())) {
            let (wrapped, rest) = image[row * stride..][..width].split_at(shift);
            line[..rest.len()].copy_from_slice(rest);
            line[rest.len()..width].copy_from_slice(wrapped);
            line[width..].fill(T::ZERO);
        }
        let count = self.len();
        with_lanes!(lanes, remove_means::<T, _>(count, matrix, means));
    }

    /// Adds the patches in `matrix`, and their means, to their places in the image.
    pub fn scatter<T: Real>(
        &self,
        lanes: Supported,
        matrix: &mut [T],
        means: &[T],
        row: usize,
        image: &mut [T],
    ) {
        let width = self.shape.width();
        for ((row, shift), line) in self.places(row).zip(matrix.chunks_exact_mut(self.stride())) {
            blend(lanes, line, T::ONE, means, T::ONE);
            let (wrapped, rest) = row_of_mut(image, row, width).split_at_mut(shift);
            blend(lanes, rest, T::ONE, line, T::ONE);
            blend(lanes, wrapped, T::ONE, &line[width - shift..], T::ONE);
        }
    }
}

#[inline(always)]
fn remove_means<T: Real, V: Lanes<T>>(count: usize, matrix: &mut [T], means: &mut [T]) {
    for_each_compactly::<T, V>(
        means.len(),
        #[inline(always)]
        |at| {
            let mut sum = V::splat(T::ZERO);
            for line in 0..count {
                sum = sum + at.load(matrix, line);
            }
            let mean = sum / V::splat(T::of_count(count));
            at.store(means, 0, mean);
            for line in 0..count {
                at.store(matrix, line, at.load(matrix, line) - mean);
            }
        },
    );
}
