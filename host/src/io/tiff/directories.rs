//! A walk over a TIFF's tags before the decoder sees them.

use std::collections::HashSet;

use crate::io::source::ByteOrder;

const PHOTOMETRIC: usize = 262;
const BLACK_IS_ZERO: u8 = 1;
const PALETTE: usize = 3;
/// The decoder reads no later tag unasked.
const LAST_BASELINE_TAG: usize = 532;

/// Fails if the pages form a loop or leave the file, or a tag has more values than the file has
/// bytes: the decoder would allocate them. It also refuses palettes, so those pages are marked grey.
pub(super) fn prepare(file: &mut [u8]) -> Option<()> {
    let is_big_endian = file.starts_with(b"MM");
    let order = ByteOrder::big_if(is_big_endian);
    let number = |file: &[u8], at: usize, width: usize| {
        usize::try_from(order.number(file.get(at..)?.get(..width)?)).ok()
    };
    let is_bigtiff = number(file, 2, 2)? == 43;
    let (count_bytes, word) = if is_bigtiff { (8, 8) } else { (2, 4) };
    let (mut start, mut seen) = (number(file, word, word)?, HashSet::new());
    while start != 0 {
        seen.insert(start).then_some(())?;
        let tags = number(file, start, count_bytes)?;
        let mut at = start + count_bytes;
        for _ in 0..tags {
            let (tag, values) = (number(file, at, 2)?, number(file, at + 4, word)?);
            if tag <= LAST_BASELINE_TAG && values > file.len() {
                return None;
            }
            let value_at = at + 4 + word;
            if tag == PHOTOMETRIC && number(file, value_at, 2)? == PALETTE {
                file[value_at + usize::from(is_big_endian)] = BLACK_IS_ZERO;
            }
            at = value_at + word;
        }
        start = number(file, at, word)?;
    }
    Some(())
}
