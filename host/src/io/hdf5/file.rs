//! An open HDF5 file, whose every failure is a one-line error.

use std::ops::Deref;

use hdf5_reader::error::Error as Cause;
use hdf5_reader::group::Group;
use hdf5_reader::messages::{HdfMessage, MSG_DRIVER_INFO};
use hdf5_reader::{Dataset, Hdf5File};

use super::links::{self, Link};
use super::storage;
use crate::array::{Kind, Values};
use crate::io::guard::guarded;
use crate::io::source::{DEFLATE_RATIO, Source, first_line, zeroed_values};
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
        guarded(source.path(), || {
            let inner = match unpacked {
                Some(bytes) => Hdf5File::from_vec(bytes),
                None => Hdf5File::open(source.path()),
            };
            let inner = inner.map_err(|cause| unreadable(source, &cause))?;
            work(&File { source, inner })
        })
    }

    pub fn root(&self) -> Result<Group> {
        self.accept(self.inner.root_group())
    }

    pub fn links(&self, group: &Group) -> Result<Vec<Link>> {
        self.accept(links::of(&self.inner, group.address()))
    }

    pub fn is_matlab(&self) -> bool {
        self.source.head().starts_with(b"MATLAB")
    }

    pub fn accept<T>(&self, result: hdf5_reader::error::Result<T>) -> Result<T> {
        result.map_err(|cause| match self.is_split() {
            true => self.error("is one part of what HDF5's family or multi driver has split; save the data in a single file"),
            false => unreadable(self.source, &cause),
        })
    }

    /// Only those drivers leave a note of their own in the file.
    fn is_split(&self) -> bool {
        let start = self.inner.superblock();
        let is_note = |message: &_| {
            matches!(
                message,
                HdfMessage::Unknown {
                    type_id: MSG_DRIVER_INFO,
                    ..
                }
            )
        };
        let extension = start
            .extension_address
            .map(|at| self.inner.get_or_parse_header(at));
        let note = self
            .inner
            .storage()
            .read_range(start.driver_info_address, 12);
        note.is_ok_and(|note| note.ends_with(b"NCSA"))
            || matches!(extension, Some(Ok(header)) if header.messages.iter().any(is_note))
    }

    /// A dataset's numbers of this kind, in the file's byte order.
    pub fn load(&self, dataset: &Dataset, kind: Kind) -> Result<Values> {
        let bytes = self.accept(dataset.raw_byte_len())?;
        let could_hold = self.inner.storage().len().saturating_mul(DEFLATE_RATIO);
        let most =
            usize::try_from(could_hold).map_or(usize::MAX, |most| most.max(ALWAYS_PLAUSIBLE));
        self.accept(storage::check_is_inside(&self.inner, dataset))?;
        if bytes > most {
            return Err(self.error(format!(
                "{} has {bytes} bytes, over a thousand times the file, so nearly all are unwritten or repeated; check that it was written in full, or save it uncompressed",
                dataset.name().escape_debug()
            )));
        }
        let bytes = self.admit(&shape(dataset), self.accept(dataset.raw_element_size())?)?;
        let mut list = zeroed_values(self.path(), kind, bytes / kind.bytes())?;
        let largest_chunk = self.options.max_bytes.max(1 << 28).min(most as u64) as usize;
        self.accept(storage::read(
            &self.inner,
            dataset,
            largest_chunk,
            list.bytes_mut(),
        ))?;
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

/// The feature that a sound file needs, and the way out, if that is the cause.
pub(super) fn missing_feature(cause: &Cause) -> Option<(String, &'static str)> {
    const COPY: &str = "copy its values into an ordinary dataset, as with h5py";
    let (feature, way_out) = match cause {
        Cause::Context { source, .. } => return missing_feature(source),
        Cause::UnsupportedFilter(name) => (
            format!("compression by {name}"),
            "save it with gzip compression or none",
        ),
        Cause::UnsupportedLayoutClass(3) => ("a virtual dataset".into(), COPY),
        Cause::UnsupportedDatatypeClass(11) => (
            "the complex type of HDF5 2".into(),
            "save complex numbers as a compound of r and i, as h5py does",
        ),
        Cause::UnsupportedEncoding(what) | Cause::ResourceLimit(what) => {
            (what.trim_end_matches(" is not supported").into(), COPY)
        }
        Cause::InvalidData(what) if what.contains("UTF-8") => {
            ("a name that is not UTF-8".into(), "rename it")
        }
        Cause::InvalidData(what) if what.contains("SOHM") => {
            ("a table of shared header messages".into(), COPY)
        }
        _ => return None,
    };
    Some((first_line(feature), way_out))
}

fn unreadable(source: &Source, cause: &Cause) -> Error {
    match missing_feature(cause) {
        Some((feature, way_out)) => source.error(format!("{feature} is not supported; {way_out}")),
        None => source.damaged(format!("HDF5: {}", first_line(cause))),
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
