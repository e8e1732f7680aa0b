//! An image, a few layers of its slowest axis at a time, whether or not it is in memory.

use core::ops::Range;

use super::grid::{Triple, long_axes};
use crate::base::store::Store;
use crate::base::{Error, Shape, at_most, product};

/// Lends runs of an image's scalars.
pub(super) trait Source<T> {
    fn lend(&mut self, run: Range<usize>) -> &[T];
}

impl<T> Source<T> for &[T] {
    fn lend(&mut self, run: Range<usize>) -> &[T] {
        &self[run]
    }
}

/// A store, and a buffer of [`buffer_len`].
impl<T> Source<T> for (&mut dyn Store<T>, &mut [T]) {
    fn lend(&mut self, run: Range<usize>) -> &[T] {
        let buffer = &mut self.1[..run.len()];
        self.0.read(run.start, buffer);
        buffer
    }
}

pub(super) struct Slabs<S> {
    source: S,
    pub sizes: Triple,
    pub channels: usize,
    /// The slowest axis that is longer than 1.
    pub axis: usize,
}

const fn slowest(sizes: Triple) -> usize {
    match sizes {
        [1, 1, _] => 2,
        [1, ..] => 1,
        _ => 0,
    }
}

/// The side of the largest block in which noise is measured. Each has 64 points.
const fn thickness(sizes: Triple) -> usize {
    [64, 64, 8, 4][long_axes(sizes)]
}

/// The scalars in the thickest slab, with a layer of overlap.
pub(super) const fn buffer_len(shape: Shape, channels: usize) -> usize {
    let mut sizes = shape.zyx();
    sizes[slowest(sizes)] = at_most(sizes[slowest(sizes)], thickness(sizes) + 1);
    product([product(sizes), channels])
}

impl<S> Slabs<S> {
    pub fn new(shape: Shape, channels: usize, source: S) -> Result<Self, Error> {
        shape.check_with(channels)?;
        Ok(Self {
            source,
            sizes: shape.zyx(),
            channels,
            axis: slowest(shape.zyx()),
        })
    }

    /// The most layers that a slab may have.
    pub fn thickness(&self) -> usize {
        thickness(self.sizes)
    }

    /// The sizes of a slab of so many layers.
    pub fn sizes_of(&self, layers: usize) -> Triple {
        let mut sizes = self.sizes;
        sizes[self.axis] = layers;
        sizes
    }

    /// Calls `visit` with the sizes and the values of each slab of so many layers, led by `overlap`
    /// layers of the one before. The last may be thinner.
    pub fn for_each<T>(
        &mut self,
        layers: usize,
        overlap: usize,
        mut visit: impl FnMut(Triple, &[T]),
    ) where
        S: Source<T>,
    {
        let all = self.sizes[self.axis];
        let layer = product(self.sizes_of(1)) * self.channels;
        for first in (0..all).step_by(layers) {
            let (start, end) = (first.saturating_sub(overlap), all.min(first + layers));
            visit(
                self.sizes_of(end - start),
                self.source.lend(start * layer..end * layer),
            );
        }
    }
}
