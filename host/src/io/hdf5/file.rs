//! An open HDF5 file, whose every failure is a one-line error.

use std::ops::Deref;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Hdf5File, OpenOptions};

use super::old_layout::{self, OldLayout};
use crate::array::{Kind, Values};
use crate::io::guard::guarded;
use crate::io::source::{DEFLATE_RATIO, Source, zeroed_values};
use crate::{Error, Result};

/// Chunks that were never written take no room, so a small file may well hold this many bytes.
const ALWAYS_PLAUSIBLE: usize = 64 << 20;

pub(super) struct File<'a> {
    source: &'a Source<'a>,
    inner: Hdf5File,
}

impl<'a> Deref for File<'a> {
    type Target = Source<'a>;

    fn deref(&self) -> &Source<'a> {
        self.source
    }
}

impl File<'_> {
    /// Opens the file for `work`.
    pub fn with<R>(source: &mut Source, work: impl FnOnce(&File) -> Result<R>) -> Result<R> {
        // HDF5 is read out of order, which a pipe or a gzip stream does not allow.
        let unpacked = match source.remaining() {
            Some(_) => None,
            None => Some(source.rest(source.options.max_bytes)?),
        };
        let source = &*source;
        let largest_chunk = usize::try_from(source.options.max_bytes).unwrap_or(usize::MAX);
        let length = (unpacked.as_ref().map(|bytes| bytes.len() as u64)).or(source.remaining());
        let could_hold = length.unwrap_or(0).saturating_mul(DEFLATE_RATIO);
        let options = OpenOptions::default()
            .with_max_chunk_bytes(largest_chunk.max(1 << 28).min(could_hold as usize));
        guarded(source.path(), || {
            let inner = match unpacked {
                Some(bytes) => Hdf5File::from_vec_with_options(bytes, options),
                None => Hdf5File::open_with_options(source.path(), options),
            };
            let inner = inner.map_err(|cause| unreadable(source, &cause))?;
            work(&File { source, inner })
        })
    }

    pub fn root(&self) -> Result<Group> {
        self.accept(self.inner.root_group())
    }

    pub fn is_matlab(&self) -> bool {
        self.source.head().starts_with(b"MATLAB")
    }

    pub fn accept<T>(&self, result: hdf5_reader::error::Result<T>) -> Result<T> {
        result.map_err(|cause| unreadable(self.source, &cause))
    }

    /// A dataset's numbers of this kind, in the file's byte order.
    pub fn load(&self, dataset: &Dataset, kind: Kind) -> Result<Values> {
        let bytes = self.accept(dataset.raw_byte_len())?;
        if bytes > ALWAYS_PLAUSIBLE && bytes as u64 / DEFLATE_RATIO > self.inner.storage().len() {
            return Err(self.damaged(format!(
                "{} claims {bytes} bytes, more than the file can hold",
                dataset.name().escape_debug()
            )));
        }
        let bytes = self.admit(&shape(dataset), self.accept(dataset.raw_element_size())?)?;
        let mut list = zeroed_values(self.path(), kind, bytes / kind.bytes())?;
        let target = list.bytes_mut();
        match old_layout::find(&self.inner, dataset) {
            None => self.accept(dataset.read_raw_bytes_into(target))?,
            Some(OldLayout::Contiguous { address }) => {
                let stored = self.inner.storage().read_range(address, target.len());
                target.copy_from_slice(self.accept(stored)?.as_ref());
            }
            Some(OldLayout::Other) => {
                return Err(self.error("its data is in an obsolete HDF5 layout; save it again, or pass it through h5repack"));
            }
        }
        Ok(list)
    }

    /// The text that a dataset holds, whatever its encoding claims to be.
    pub fn text(&self, dataset: &Dataset) -> Result<String> {
        use hdf5_reader::{Datatype, StringSize};
        let mut bytes = self.load(dataset, Kind::U8)?.into_bytes();
        if let Datatype::VarLen { .. }
        | Datatype::String {
            size: StringSize::Variable,
            ..
        } = dataset.dtype()
        {
            bytes = self.accept(dataset.resolve_vlen_reference_bytes(&bytes, 1))?;
        }
        let text = String::from_utf8_lossy(&bytes);
        Ok(text.trim_matches(['\0', ' ', '\t', '\r', '\n']).into())
    }
}

pub(super) fn shape(dataset: &Dataset) -> Vec<usize> {
    let length = |&length| usize::try_from(length).unwrap_or(usize::MAX);
    dataset.shape().iter().map(length).collect()
}

fn unreadable(source: &Source, cause: &hdf5_reader::error::Error) -> Error {
    let cause = cause.to_string().replace(char::is_control, " ");
    if cause.contains("unsupported filter") {
        source.error(format!(
            "HDF5: {cause}; save it with gzip compression or none"
        ))
    } else if cause.contains("unsupported layout class 3") {
        source.error("it has a virtual dataset, which is not supported; copy the data into a file of its own")
    } else {
        source.damaged(format!("HDF5: {cause}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_while_reading_is_a_one_line_error() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/hdf5/plain.h5");
        let mut source = Source::open(path.as_ref(), &Default::default()).unwrap();
        let error = File::with::<()>(&mut source, |_| panic!("two\nlines")).unwrap_err();
        assert_eq!(
            (error.exit_code(), error.to_string().lines().count()),
            (2, 1)
        );
    }
}
