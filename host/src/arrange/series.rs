//! Frames that are fitted together, and results with several numbers for each voxel.

use std::borrow::Cow;

use super::Arrangement;
use crate::array::Values;
use crate::{Array, Axis, Element};

impl<'a> Arrangement<'a> {
    /// The frames in an item of a [`Series`](super::Content::Series).
    pub fn frames(&self) -> usize {
        self.coils()
    }

    /// Which of an item's spatial axes is z, or else 0.
    pub fn axis_across_slices(&self) -> usize {
        let is_z = |&axis: &usize| self.roles[axis] == Axis::Z;
        self.spatial.iter().position(is_z).unwrap_or(0)
    }

    /// One item as `[frame][spatial axes]`, finite or not. Complex values give their magnitudes.
    pub fn series<T: Element>(&self, item: usize) -> Cow<'a, [T]> {
        let (array, view) = (self.array, self.item_from(self.own_starts()[item]));
        match array.is_complex() {
            true => (array.real_or_magnitude(&view).into_iter())
                .map(T::narrow)
                .collect(),
            false => array.values().pick(&view),
        }
    }

    /// From `[item][spatial axes][component]`, with the components along `along`: in the place of
    /// the frames, or as channels after a single frame.
    pub fn components(&self, values: Values, count: usize, along: Axis) -> Array {
        let (mut shape, mut axes) = (self.kept_shape(), self.labels().to_vec());
        if let Some(frames) = self.coil {
            shape[frames] = 1;
        }
        let place = self.coil.filter(|_| along == Axis::Frame);
        let place = place.unwrap_or_else(|| {
            // An axis that was read as the frames must not keep a name that is needed here.
            let namesake = axes.iter_mut().filter(|axis| **axis == along);
            namesake.for_each(|axis| *axis = Axis::Frame);
            shape.push(1);
            axes.push(along);
            shape.len() - 1
        });
        shape[place] = count;
        let order = [&self.batch[..], &self.spatial, &[place]].concat();
        self.placed(Array::stored(shape, &order, values, false).named(&axes))
    }
}
