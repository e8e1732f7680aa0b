//! Samples along a trajectory, and the points of each item.

use std::borrow::Cow;

use super::{Arrangement, Content, PerItem};
use crate::array::{Step, Values, View};
use crate::{Array, Axis, Element, Result};

impl<'a> Arrangement<'a> {
    /// An item's readouts are its rows, however they lie in memory.
    pub fn of_readouts(array: &'a Array, content: Content, roles: &[Axis]) -> Result<Self> {
        let as_plane = |&role: &Axis| match role {
            Axis::Sample => Axis::X,
            Axis::Readout => Axis::Y,
            Axis::X => Axis::Z,
            other => other,
        };
        let mut arrangement = Self::new(
            array,
            content,
            Some(&Vec::from_iter(roles.iter().map(as_plane))),
            None,
        )?;
        arrangement
            .spatial
            .sort_by_key(|&axis| roles[axis] == Axis::Sample);
        arrangement.roles = roles.to_vec();
        Ok(arrangement)
    }

    /// One item, whatever it holds.
    pub fn unchecked_item<T: Element>(&self, item: usize) -> Cow<'a, [T]> {
        self.array
            .pick(&self.item_from(self.own_starts()[item]), self.is_complex())
    }

    /// Each item's frames of `points`, which are `frame_len` long and change along these `axes`.
    pub fn trajectory<'p, T: Element>(
        &self,
        points: &'p Values,
        axes: &[(Axis, usize)],
        frame_len: usize,
    ) -> Result<PerItem<'p, T>> {
        let step = |axis: usize| match axes.iter().position(|own| own.0 == self.roles[axis]) {
            Some(own) => Step {
                length: axes[own].1,
                stride: frame_len * axes[own + 1..].iter().map(|axis| axis.1).product::<usize>(),
            },
            None => Step::repeat(1),
        };
        let frames = [
            self.echo.map_or(Step::repeat(1), step),
            Step::run(frame_len),
        ];
        let starts = self.starts(self.batch.iter().map(|&axis| step(axis)).collect());
        PerItem::new(starts, |start| Ok(points.pick(&View::new(start, &frames))))
    }
}
