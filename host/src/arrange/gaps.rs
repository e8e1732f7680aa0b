//! The points of an image that a mask calls unknown.

use super::{Arrangement, PerItem};
use crate::Array;
use crate::array::View;

impl Arrangement<'_> {
    /// A copy of the array in which unknown points are black and opaque, whatever they held.
    pub fn blanked(&self, known: &PerItem<bool>) -> Array {
        let array = self.array;
        let points = View::new(0, &array.steps(&self.spatial)).positions();
        let parts = array.view(self.channel).positions();
        let mut blanks = vec![0.0; parts.len()];
        if let (true, Some(opacity), Some(white)) =
            (self.carries_alpha(), blanks.last_mut(), array.full_scale)
        {
            *opacity = white.into();
        }
        let mut blanked = array.clone();
        for (item, start) in self.own_starts().into_iter().enumerate() {
            for (point, _) in points.iter().zip(known.item(item)).filter(|pair| !pair.1) {
                for (part, &blank) in parts.iter().zip(&blanks) {
                    blanked.set(start + point + part, blank);
                }
            }
        }
        blanked
    }
}
