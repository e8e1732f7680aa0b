//! The sizes of a convolution, its boundary, and where the picture lies in the unknown image.

use crate::base::{Real, Shape};

/// What lies beyond the edges of a blurred picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// Nothing is assumed: the margin that the blur reaches is solved for too.
    #[default]
    Open,
    /// The picture wraps around. That is faster, and rings at the edges of any that does not.
    Periodic,
}

/// A picture, and the kernel that blurred it.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub shape: Shape,
    pub kernel: Shape,
    pub channels: usize,
    pub boundary: Boundary,
}

impl Extent {
    /// The picture with the margin that its blur reaches.
    pub const fn unknown_shape(&self) -> Shape {
        match self.boundary {
            Boundary::Open => self.shape.swept_by(self.kernel),
            Boundary::Periodic => self.shape,
        }
    }

    /// Where the picture lies in the unknown image.
    pub fn picture(&self) -> Window {
        let start = match self.boundary {
            Boundary::Open => self.kernel.zyx().map(|size| size - 1 - size / 2),
            Boundary::Periodic => [0; 3],
        };
        Window {
            start,
            sizes: self.shape.zyx(),
        }
    }

    /// Sets the unknown image to `gain` times an interleaved picture, continued flat into the margin.
    pub fn extend<T: Real>(&self, gain: T, picture: &[T], image: &mut [T]) {
        let Window { start, sizes } = self.picture();
        let [_, height, width] = self.unknown_shape().zyx();
        let nearest = |axis: usize, at: usize| at.saturating_sub(start[axis]).min(sizes[axis] - 1);
        for (index, line) in image.chunks_exact_mut(width).enumerate() {
            let (row, channel) = (index / self.channels, index % self.channels);
            let first = (nearest(0, row / height) * sizes[1] + nearest(1, row % height)) * sizes[2];
            for (x, value) in line.iter_mut().enumerate() {
                *value = gain * picture[(first + nearest(2, x)) * self.channels + channel];
            }
        }
    }

    /// Sets an interleaved picture to its part of the unknown image.
    pub fn crop<T: Real>(&self, image: &[T], picture: &mut [T]) {
        let (window, channels) = (self.picture(), self.channels);
        let [_, height, width] = self.unknown_shape().zyx();
        let rows = picture.chunks_exact_mut(window.sizes[2] * channels);
        for (row, values) in rows.enumerate() {
            let lines = &image[window.row_in(row, height) * width * channels + window.start[2]..];
            for (index, value) in values.iter_mut().enumerate() {
                *value = lines[index % channels * width + index / channels];
            }
        }
    }
}

/// The places in a row of the picture that `known` marks with zero. An empty one has none.
pub(super) fn gaps(known: &[u8], row: usize, width: usize) -> impl Iterator<Item = usize> {
    let marks = known
        .get(row * width..(row + 1) * width)
        .unwrap_or_default();
    (0..marks.len()).filter(|&x| marks[x] == 0)
}

/// A box within an array.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub start: [usize; 3],
    pub sizes: [usize; 3],
}

impl Window {
    pub fn at_origin(shape: Shape) -> Self {
        Self {
            start: [0; 3],
            sizes: shape.zyx(),
        }
    }

    /// The first point of each of its rows, in an array of sizes `outer`.
    pub fn rows(self, outer: [usize; 3]) -> impl Iterator<Item = usize> {
        (0..self.sizes[0] * self.sizes[1])
            .map(move |row| self.row_in(row, outer[1]) * outer[2] + self.start[2])
    }

    /// Which of its rows is `row` of an array that is `height` high, if any.
    pub fn row_at(self, row: usize, height: usize) -> Option<usize> {
        let inside = |axis: usize, at: usize| {
            at.checked_sub(self.start[axis])
                .filter(|&at| at < self.sizes[axis])
        };
        Some(inside(0, row / height)? * self.sizes[1] + inside(1, row % height)?)
    }

    /// The row of such an array that is its own `row`.
    pub fn row_in(self, row: usize, height: usize) -> usize {
        (self.start[0] + row / self.sizes[1]) * height + self.start[1] + row % self.sizes[1]
    }
}
