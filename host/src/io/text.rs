//! Text, however Windows and spreadsheets have encoded it.

use std::path::Path;

use super::source::ByteOrder;
use crate::{Error, Result};

/// UTF-8, or UTF-16 or UTF-32 in either byte order, without any byte-order mark. Only ASCII carries
/// meaning in our tables, so bytes of a legacy code page may turn into replacement characters.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let units =
        |order: ByteOrder, size| bytes.chunks_exact(size).map(move |unit| order.number(unit));
    let halves =
        |order| String::from_utf16_lossy(&Vec::from_iter(units(order, 2).map(|unit| unit as u16)));
    let wholes =
        |order| String::from_iter(units(order, 4).filter_map(|unit| char::from_u32(unit as u32)));
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => wholes(ByteOrder::Little),
        [0, 0, 0xfe, 0xff, ..] => wholes(ByteOrder::Big),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => halves(ByteOrder::Little),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => halves(ByteOrder::Big),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "")
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(decode(
        &std::fs::read(path).map_err(|cause| Error::read(path, cause))?,
    ))
}

/// A line that starts with `#` is a comment, unless that is a spreadsheet's mark of a failed formula.
pub(crate) fn is_comment(text: &str) -> bool {
    const FAILURES: [&str; 8] = [
        "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!",
    ];
    text.starts_with('#') && !FAILURES.iter().any(|failure| text.starts_with(failure))
}

/// How a table writes its numbers. `1,200` and `1.200` mean nothing until other cells settle that.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    has_decimal_commas: bool,
}

impl Notation {
    pub fn of<'a>(cells: impl IntoIterator<Item = &'a str>) -> Self {
        let unsettled = Self {
            has_decimal_commas: false,
        };
        let mut cells = cells.into_iter();
        Self {
            has_decimal_commas: cells
                .any(|cell| cell.contains(',') && unsettled.number(cell).is_some()),
        }
    }

    /// Nothing if the cell is no number, or may have a mark between thousands.
    pub fn number(self, cell: &str) -> Option<f64> {
        let cell = cell.trim_start_matches('\'').replace('\u{2212}', "-");
        let other_mark = if self.has_decimal_commas { '.' } else { ',' };
        let may_be_thousands = cell
            .split_once(other_mark)
            .is_some_and(|(whole, rest)| rest.len() == 3 && whole.len() == 1 && whole != "0");
        cell.replacen(',', ".", 1)
            .parse()
            .ok()
            .filter(|_| !may_be_thousands)
    }
}
