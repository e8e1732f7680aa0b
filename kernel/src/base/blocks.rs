//! Arithmetic on whole images, shared among threads a block at a time.
//!
//! A thread gets much the same rows here as in a sweep, so they stay in its cache.

use core::ops::Range;

use super::engine::{Bands, Engine, Part};
use super::lanes::real::Real;
use super::vector::{self, BLOCK};

/// A sum is halved down to this many terms, so that its order depends on its length alone.
const RUN: usize = 8 * BLOCK;

type BlockWork<'a, T, const N: usize> = dyn Fn(Range<usize>, [&mut [T]; N]) + Sync + 'a;

impl Engine<'_> {
    /// Calls `work` with each block's place, and that block of each of the equally long `fields`.
    /// A block fits the nearest cache, so several operations on it are as one pass.
    pub(crate) fn for_each_block<T: Send, const N: usize>(
        &self,
        fields: [&mut [T]; N],
        work: &BlockWork<'_, T, N>,
    ) {
        let len = fields[0].len();
        let bands = Bands::new(len.div_ceil(BLOCK), BLOCK, self.workers());
        let parts = fields.map(|field| Part::per_item(field, BLOCK));
        self.for_each_band(bands, parts, &|band, shares| {
            let mut blocks = shares.map(|share| share.chunks_mut(BLOCK));
            for start in band.items.map(|block| block * BLOCK) {
                let block = blocks
                    .each_mut()
                    .map(|blocks| blocks.next().unwrap_or_default());
                work(start..len.min(start + BLOCK), block);
            }
        });
    }

    /// Calls `work` with the index and the values of each row of `field`.
    pub(crate) fn for_each_row<T: Send>(
        &self,
        field: &mut [T],
        len: usize,
        work: &(dyn Fn(usize, &mut [T]) + Sync),
    ) {
        let bands = Bands::new(field.len() / len, len, self.workers());
        self.for_each_band(bands, [Part::per_item(field, len)], &|band, [rows]| {
            let rows = band.items.zip(rows.chunks_exact_mut(len));
            rows.for_each(|(index, row)| work(index, row));
        });
    }

    pub(crate) fn copy<T: Real>(&self, to: &mut [T], from: &[T]) {
        self.for_each_block([to], &|at, [to]| to.copy_from_slice(&from[at]));
    }

    /// `y ← keep·y + gain·x`.
    pub(crate) fn blend<T: Real>(&self, y: &mut [T], keep: T, x: &[T], gain: T) {
        self.for_each_block([y], &|at, [y]| {
            vector::blend(self.lanes(), y, keep, &x[at], gain)
        });
    }

    /// `Σ a·b`.
    pub(crate) fn dot<T: Real>(&self, a: &[T], b: &[T]) -> T {
        self.sum(0..a.len(), &|at| {
            vector::dot(self.lanes(), &a[at.clone()], &b[at])
        })
    }

    /// `Σ (a − b)²`.
    pub(crate) fn distance_squared<T: Real>(&self, a: &[T], b: &[T]) -> T {
        self.sum(0..a.len(), &|at| {
            vector::distance_squared(self.lanes(), &a[at.clone()], &b[at])
        })
    }

    /// The sum of `part` over runs that make up `all`.
    pub(crate) fn sum<T: Real>(
        &self,
        all: Range<usize>,
        part: &(dyn Fn(Range<usize>) -> T + Sync),
    ) -> T {
        if all.len() <= RUN {
            return part(all);
        }
        let (middle, mut front, mut back) = (all.start + all.len() / 2, T::ZERO, T::ZERO);
        self.halve(
            &mut |engine| front = engine.sum(all.start..middle, part),
            &mut |engine| back = engine.sum(middle..all.end, part),
        );
        front + back
    }
}
