//! A range of a study's slices, so that several runs can share it.

use std::ops::Range;

use super::Arrangement;
use crate::array::{Step, View};
use crate::words::join;
use crate::{Array, Axis, Result};

/// `A:B`, counted from 0 and without `B`. Either may be left out.
pub(crate) fn parse_slices(text: &str) -> std::result::Result<Range<usize>, String> {
    let bound = |word: &str, absent| match word {
        "" => Some(absent),
        _ => word.parse().ok(),
    };
    let range = text
        .split_once(':')
        .and_then(|(start, end)| Some(bound(start, 0)?..bound(end, usize::MAX)?));
    range
        .filter(|range| !range.is_empty())
        .ok_or_else(|| "give A:B with A below B, as in 0:8 for the first eight".into())
}

impl Arrangement<'_> {
    /// Keeps only these slices. The range may run past the last one.
    pub fn with_slices(mut self, range: Option<Range<usize>>) -> Result<Self> {
        let Some(range) = range else {
            return Ok(self);
        };
        let is_slices = |axis: &&usize| self.roles[**axis] == Axis::Slice;
        let Some(&axis) = self.batch.iter().find(is_slices) else {
            let roles = join(&self.roles, ",");
            return Err(self.array.error(format!(
                "--slices needs a slice axis, and its axes are {roles}; name one in --axes"
            )));
        };
        let count = self.array.shape()[axis];
        if range.start >= count.min(range.end) {
            return Err(self.array.error(format!(
                "has {count} slices, and none from {} on; --slices counts from 0",
                range.start
            )));
        }
        self.slices = Some((axis, range.start..range.end.min(count)));
        Ok(self)
    }

    /// The indices that are kept along one of the array's axes.
    pub(super) fn kept(&self, axis: usize) -> Range<usize> {
        match &self.slices {
            Some((sliced, range)) if *sliced == axis => range.clone(),
            _ => 0..self.array.shape()[axis],
        }
    }

    /// The array's shape, less the slices that are left out.
    pub(super) fn kept_shape(&self) -> Vec<usize> {
        (0..self.roles.len())
            .map(|axis| self.kept(axis).len())
            .collect()
    }

    /// Where each item starts, in an array with these steps along the batch.
    pub(super) fn starts(&self, mut steps: Vec<Step>) -> Vec<usize> {
        let mut first = 0;
        for (step, &axis) in steps.iter_mut().zip(&self.batch) {
            first += self.kept(axis).start * step.stride;
            step.length = self.kept(axis).len();
        }
        View::new(first, &steps).positions()
    }

    /// The same in the array itself.
    pub(super) fn own_starts(&self) -> Vec<usize> {
        self.starts(self.array.steps(&self.batch))
    }

    /// A result with the input's geometry, and its origin at the first slice that is kept.
    pub(super) fn placed(&self, mut result: Array) -> Array {
        result.geometry = self.array.geometry.clone().map(|whole| match &self.slices {
            Some((axis, range)) => whole.advanced(self.labels()[*axis], range.start),
            None => whole,
        });
        result
    }
}
