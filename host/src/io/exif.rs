//! The one Exif tag that changes what a picture shows.

use super::source::{ByteOrder, Source};
use crate::Array;

const ORIENTATION: u64 = 274;
const ENTRY_BYTES: usize = 12;

/// The orientation in a block of Exif data, which is laid out as a TIFF. A damaged block has none.
pub(super) fn orientation(block: &[u8]) -> Option<u16> {
    let block = block.strip_prefix(b"Exif\0\0").unwrap_or(block);
    let order = ByteOrder::big_if(block.starts_with(b"MM"));
    let number = |at: usize, width| Some(order.number(block.get(at..)?.get(..width)?));
    let start = usize::try_from(number(4, 4)?).ok()?;
    let mut entries = (0..number(start, 2)? as usize).map(|entry| start + 2 + entry * ENTRY_BYTES);
    let entry = entries.find(|&at| number(at, 2) == Some(ORIENTATION))?;
    number(entry + 8, 2)?.try_into().ok()
}

impl Source<'_> {
    /// The picture as it is to be shown, unless it is wanted as stored.
    pub(super) fn upright(&self, picture: Array, orientation: Option<u16>) -> Array {
        picture.upright(orientation.filter(|_| !self.options.ignore_orientation))
    }
}
