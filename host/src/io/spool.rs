//! A result that gathers on the disk, a run at a time and in any order.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::atomic::scratch_beside;
use super::stream::seek;
use super::{Format, Staged, nifti, npy, write_little_endian};
use crate::{Array, Element, Error, Result};

pub(crate) struct Spool {
    path: PathBuf,
    /// The array, without its values.
    outline: Array,
    numbers: Mutex<File>,
}

impl Spool {
    /// Whether the format of `path` can have the values of `outline` in the order that they lie in.
    pub fn can_keep(path: &Path, outline: &Array) -> bool {
        match Format::of_output(path) {
            Ok(Format::Npy) => npy::is_column_major(outline).is_some(),
            Ok(Format::Nifti) => nifti::slots(path, outline.shape(), outline.axes())
                .is_ok_and(|slots| slots.view(outline).contiguous().is_some()),
            _ => false,
        }
    }

    pub fn new(path: &Path, outline: Array) -> Result<Self> {
        let file = scratch_beside(path).map_err(|cause| Error::write(path, cause))?;
        Ok(Self {
            path: path.into(),
            outline,
            numbers: Mutex::new(file),
        })
    }

    /// Sets the scalars from `start` on. They must be of the outline's type.
    pub fn write<T: Element>(&self, start: usize, values: &[T]) -> Result<()> {
        seek(&self.numbers, start as u64 * size_of::<T>() as u64)
            .and_then(|mut file| write_little_endian(&mut *file, values))
            .map_err(|cause| Error::write(&self.path, cause))
    }

    pub(super) fn stage(self) -> Result<Vec<Staged>> {
        let copy = |out: &mut dyn Write| io::copy(&mut *seek(&self.numbers, 0)?, out).map(drop);
        if Format::of_output(&self.path)? == Format::Nifti {
            return nifti::stage(&self.path, &self.outline, &|out, _| copy(out));
        }
        let column_major = npy::is_column_major(&self.outline) == Some(true);
        let write = |out: &mut dyn Write| {
            npy::write_header(out, &self.outline, column_major).and_then(|()| copy(out))
        };
        Ok(vec![Staged::new(&self.path, &write)?])
    }
}
