//! Puts masks and maps right before they are lined up, and keeps a record of it.

use std::borrow::Cow;
use std::sync::PoisonError;

use super::{Arrangement, Content, soft_mask};
use crate::Array;
use crate::array::Repair;

impl Arrangement<'_> {
    /// What has been put right so far, in the data and in what goes with it.
    pub fn repairs(&self) -> Vec<(Repair, String)> {
        let others = self.repairs.lock().unwrap_or_else(PoisonError::into_inner);
        let own = self.array.extras.repairs.iter();
        let named =
            |(repair, line): &(_, String)| (*repair, format!("{}: {line}", self.array.name()));
        own.map(named).chain(others.clone()).collect()
    }

    pub(super) fn may(&self, repair: Repair) -> bool {
        !self.forbidden.contains(&repair)
    }

    pub(super) fn record(&self, repair: Repair, other: &Array, line: &str) {
        let mut repairs = self.repairs.lock().unwrap_or_else(PoisonError::into_inner);
        repairs.push((repair, format!("{}: {line}", other.name())));
    }

    /// Passes on what the reader of another file put right.
    pub fn record_reading(&self, other: &Array) {
        for (repair, line) in &other.extras.repairs {
            self.record(*repair, other, line);
        }
    }

    /// Zero in the place of NaN, with which some tools mark what is outside.
    pub(super) fn without_nan<'o>(&self, other: &'o Array) -> Cow<'o, Array> {
        let mut other = Cow::Borrowed(other);
        if self.may(Repair::Unknown) && other.count_nan() > 0 {
            self.record(Repair::Unknown, &other, "its NaN are taken as zero");
            (other.to_mut()).change(&|value| if value.is_nan() { 0.0 } else { value });
        }
        other
    }

    /// A mask that lies as the data does, and is exactly zero outside.
    pub(super) fn repaired_mask<'o>(&self, mask: &'o Array) -> Cow<'o, Array> {
        self.record_reading(mask);
        // A sampling pattern has no place in the scanner, so another affine is no fault.
        let is_placed = matches!(self.content, Content::Image | Content::Series);
        let mut mask = self.oriented(self.without_nan(mask), is_placed);
        if self.may(Repair::SoftMask)
            && let Some(half) = soft_mask::threshold(&mask)
        {
            let line = format!(
                "the mask is only nearly black and white, so values under {} count as zero",
                half as f32
            );
            self.record(Repair::SoftMask, &mask, &line);
            mask.to_mut().change(&|value| f64::from(value >= half));
        }
        mask
    }
}
