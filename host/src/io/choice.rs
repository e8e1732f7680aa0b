//! Picks one array from a file that holds several.

use std::path::Path;

use crate::array::count;
use crate::words::{abridge, show_shape};
use crate::{Error, Result};

/// An array that a file offers.
pub(super) struct Entry {
    pub name: String,
    pub shape: Vec<usize>,
}

/// The index of the array named `wanted`, or else of the only one that is more than a single number.
pub(super) fn choose<'a>(
    path: &Path,
    entries: impl IntoIterator<Item = &'a Entry>,
    wanted: Option<&str>,
) -> Result<usize> {
    let entries: Vec<&Entry> = entries.into_iter().collect();
    let describe = |entry: &&Entry| {
        let name = entry.name.replace(char::is_control, "?");
        format!("{name} ({})", show_shape(&entry.shape))
    };
    let arrays = || entries.iter().map(describe).collect::<Vec<_>>();
    let is_plural = |&index: &usize| count(&entries[index].shape).is_none_or(|count| count > 1);
    let plural: Vec<usize> = (0..entries.len()).filter(is_plural).collect();
    match (wanted, entries.len(), &plural[..]) {
        (_, 0, _) => Err(Error::input(
            path,
            "holds no dense array of numbers; save the data as one",
        )),
        (Some(wanted), ..) => {
            let found = entries.iter().position(|entry| entry.name == wanted);
            found.ok_or_else(|| {
                let known = abridge(&arrays());
                Error::input(
                    path,
                    format!("has no array {wanted:?}; choose from {known}"),
                )
            })
        }
        (None, 1, _) => Ok(0),
        (None, _, &[only]) => Ok(only),
        _ => Err(Error::SeveralArrays {
            path: path.into(),
            arrays: arrays(),
        }),
    }
}
