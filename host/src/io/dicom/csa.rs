//! Siemens' CSA header: named lists of numbers, as text, inside one private element.

use super::header::{Header, decimal};
use super::tags::SIEMENS_HEADER;
use crate::io::source::ByteOrder;

const NAME_BYTES: usize = 64;

/// The numbers under `name`. There are none if it or the header is absent or broken.
pub(super) fn numbers(header: &Header, name: &str) -> Vec<f64> {
    let element = header.element(SIEMENS_HEADER);
    let found = element.and_then(|element| find(element.value, name));
    found.unwrap_or_default()
}

fn find(mut bytes: &[u8], wanted: &str) -> Option<Vec<f64>> {
    let word = |bytes: &[u8], index: usize| ByteOrder::Little.number(&bytes[4 * index..][..4]);
    let until_nul = |bytes| <[u8]>::split(bytes, |&byte| byte == 0).next();
    // Scanners from before 2004 leave out this signature.
    if bytes.starts_with(b"SV10") {
        bytes.split_off(..8)?;
    }
    for _ in 0..word(bytes.split_off(..8)?, 0) {
        let (name, about) = bytes.split_off(..NAME_BYTES + 20)?.split_at(NAME_BYTES);
        let (is_wanted, mut numbers) = (until_nul(name)? == wanted.as_bytes(), Vec::new());
        for _ in 0..word(about, 3) {
            let length = word(bytes.split_off(..16)?, 1) as usize;
            let text = until_nul(bytes.split_off(..length.checked_next_multiple_of(4)?)?)?;
            if is_wanted && !text.trim_ascii().is_empty() {
                numbers.push(decimal(&String::from_utf8_lossy(text)));
            }
        }
        if is_wanted {
            return Some(numbers);
        }
    }
    None
}
