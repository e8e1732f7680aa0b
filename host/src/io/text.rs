//! Text, however Windows and spreadsheets have encoded it.

use std::path::Path;

use crate::{Error, Result};

/// UTF-8, or UTF-16 or UTF-32 in either byte order, without any byte-order mark. Only ASCII carries
/// meaning in our tables, so bytes of a legacy code page may turn into replacement characters.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let halves = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
    };
    let wholes = |unit: fn([u8; 4]) -> u32| -> String {
        bytes
            .as_chunks()
            .0
            .iter()
            .filter_map(|&word| char::from_u32(unit(word)))
            .collect()
    };
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => wholes(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => wholes(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => halves(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => halves(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "")
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(decode(
        &std::fs::read(path).map_err(|cause| Error::read(path, cause))?,
    ))
}
