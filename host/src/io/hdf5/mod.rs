//! The formats built on HDF5: ISMRMRD, fastMRI, MAT v7.3 and plain datasets. They are only read.

mod catalogue;
mod fastmri;
mod file;
mod ismrmrd;
mod numbers;
mod old_layout;
mod table;

use super::source::Source;
use crate::{Array, Result};
use catalogue::{Catalogue, Content};
use file::File;

const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
/// MATLAB puts a text of this length first.
const USER_BLOCK: usize = 512;

pub(super) fn recognises(head: &[u8]) -> bool {
    let starts_at = |at| head.get(at..).is_some_and(|rest| rest.starts_with(MAGIC));
    starts_at(0) || starts_at(USER_BLOCK)
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    File::with(source, |file| {
        let catalogue = Catalogue::of(file)?;
        let entry = catalogue.choose(file)?;
        let mut array = match &entry.content {
            Content::Raw(group) => ismrmrd::read_raw(file, group),
            Content::Images(group) => ismrmrd::read_images(file, group),
            Content::FastMri(kspace, header) => fastmri::read(file, kspace, header),
            Content::Numbers(dataset) => numbers::read(file, dataset),
        }?;
        catalogue.describe(entry, &mut array.extras.notes);
        Ok(array)
    })
}

/// What a file holds, if that is raw data that cannot be read as an array.
pub(super) fn overview(source: &mut Source) -> Result<Option<String>> {
    File::with(source, |file| {
        let catalogue = Catalogue::of(file)?;
        if let Ok(entry) = catalogue.choose(file)
            && let Content::Raw(group) = &entry.content
            && let Some(lines) = ismrmrd::describe_non_cartesian(file, group)?
        {
            return Ok(Some(format!("format   HDF5\narray    {entry}\n{lines}")));
        }
        Ok(None)
    })
}
