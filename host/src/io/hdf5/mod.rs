//! The formats built on HDF5: ISMRMRD, fastMRI, MAT v7.3 and plain datasets. They are only read.

mod catalogue;
mod datatype;
mod fastmri;
mod file;
mod filters;
mod ismrmrd;
mod layout;
mod links;
mod number;
mod numbers;
mod storage;
mod table;

use std::io::SeekFrom;

use super::source::Source;
use crate::{Array, Result};
use catalogue::{Catalogue, Content};
use file::File;

const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
/// The shortest block of its own that a writer may put first, as MATLAB does.
const USER_BLOCK: usize = 512;

pub(super) fn recognises(head: &[u8]) -> bool {
    let starts_at = |at| head.get(at..).is_some_and(|rest| rest.starts_with(MAGIC));
    starts_at(0) || starts_at(USER_BLOCK)
}

/// Whether HDF5 starts behind a longer user block, whose length is a power of two.
pub(super) fn lies_further_on(source: &mut Source) -> bool {
    // A pipe can be read only once.
    let Some(Ok((mut file, length))) = source.remaining().map(|_| source.seekable()) else {
        return false;
    };
    (USER_BLOCK.ilog2()..=length.max(1).ilog2()).any(|power| {
        let mut found = [0; MAGIC.len()];
        let moved = file.seek(SeekFrom::Start(1 << power));
        moved.and_then(|_| file.read_exact(&mut found)).is_ok() && found == MAGIC
    })
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    File::with(source, |file| {
        let catalogue = Catalogue::of(file)?;
        super::foreign::check_hdf5(file, &catalogue.names())?;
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
