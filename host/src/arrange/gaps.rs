//! The points of an image that are unknown: by a mask, or as NaN or transparent.

use super::{Arrangement, PerItem};
use crate::Array;
use crate::array::{Repair, View};

impl Arrangement<'_> {
    /// The points, of those `known` or else of all, that are neither NaN nor fully transparent, and a clause
    /// that counts the others. `None` if there are no others.
    pub fn present(
        &self,
        known: Option<&PerItem<bool>>,
    ) -> Option<(PerItem<'static, bool>, String)> {
        let (array, starts) = (self.array, self.own_starts());
        if !self.may(Repair::Unknown) || !(self.carries_alpha() || array.count_nan() > 0) {
            return None;
        }
        let steps = array.steps(&[&self.spatial, self.channel.as_slice()].concat());
        let per_point = self.channel.map_or(1, |axis| array.shape()[axis]) * array.parts();
        let (mut gaps, mut cause) = (0usize, "fully transparent");
        let present = PerItem::of_each(starts.len(), |item| {
            let values = array
                .values()
                .pick::<f32>(&array.view_from(starts[item], &steps));
            let is_present = |(at, point): (usize, &[f32])| {
                if known.is_some_and(|known| !known.item(item)[at]) {
                    return false;
                } else if point.iter().any(|value| value.is_nan()) {
                    cause = "NaN";
                } else if !self.carries_alpha() || point.last() != Some(&0.0) {
                    return true;
                }
                gaps += 1;
                false
            };
            values
                .chunks(per_point)
                .enumerate()
                .map(is_present)
                .collect()
        });
        (gaps > 0).then(|| {
            (
                present,
                format!("points that are {cause} ({gaps} in all) are taken as unknown"),
            )
        })
    }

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
