//! Flips and quarter turns, which move values and change none.

use super::{Array, Repair};
use crate::{Axis, Geometry};

impl Array {
    /// Reverses the order along one axis. The geometry is left to the caller.
    pub(crate) fn flip(&mut self, axis: usize) {
        let layer = self.strides[axis] * self.values.kind().bytes();
        if self.shape[axis] > 1 {
            for run in self.values.bytes_mut().chunks_mut(layer * self.shape[axis]) {
                run.reverse();
                run.chunks_mut(layer).for_each(<[u8]>::reverse);
            }
        }
    }

    /// A stored picture as it is to be shown, by its Exif or TIFF orientation of 1 to 8.
    pub(crate) fn upright(mut self, orientation: Option<u16>) -> Self {
        let (Some(turn @ 2..=8), Some(y), Some(x)) =
            (orientation, self.find(Axis::Y), self.find(Axis::X))
        else {
            return self;
        };
        if turn >= 5 {
            self.shape.swap(y, x);
            self.strides.swap(y, x);
            let spacing = self.geometry.as_ref().map(Geometry::spacing);
            self.geometry = spacing.map(|[x, y, z]| Geometry::from_spacing([y, x, z]));
        }
        for (axis, turns) in [(x, [2, 3, 6, 7]), (y, [3, 4, 7, 8])] {
            if turns.contains(&turn) {
                self.flip(axis);
            }
        }
        let line = format!("it is turned upright, as its Exif orientation of {turn} says");
        self.extras.repairs.push((Repair::Orientation, line));
        self.extras.exif_turn = Some(turn);
        self
    }
}
