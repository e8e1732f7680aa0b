//! Picks one array from a file that holds several.

use std::path::Path;

use super::source::Source;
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

/// A variable that is no dense array of numbers.
pub(super) struct Other {
    name: String,
    what: &'static str,
}

impl Other {
    pub const SPARSE: &str = "a sparse matrix";

    pub fn new(name: String, what: &'static str) -> Self {
        Self { name, what }
    }
}

/// [`choose`], with an error that names one of the `others` if that must have been meant.
pub(super) fn choose_beside<'a>(
    source: &Source,
    entries: impl IntoIterator<Item = &'a Entry>,
    others: &[Other],
) -> Result<usize> {
    let (entries, wanted) = (Vec::from_iter(entries), source.options.dataset.as_deref());
    let sparse = others.iter().find(|other| other.what == Other::SPARSE);
    let meant = match wanted {
        Some(wanted) => others.iter().find(|other| other.name == wanted),
        None if entries.is_empty() => sparse.or(others.first()),
        None => sparse.filter(|_| entries.iter().all(|entry| count(&entry.shape) == Some(1))),
    };
    match meant {
        Some(Other { name, what }) => Err(source.error(format!(
            "{name:?} is {what}; save the data as a dense array of numbers"
        ))),
        None => choose(source.path(), entries, wanted),
    }
}
