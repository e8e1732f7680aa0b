//! An input whose numbers stay on the disk, and are read a run at a time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::atomic::scratch_beside;
use super::encoding::Encoding;
use super::source::{Source, zeroed_values};
use super::{Format, nifti, npy};
use crate::array::{Values, count};
use crate::{Array, Element, Error, ReadOptions, Result};

/// The scalars that a pass over the file holds at once.
const CHUNK: usize = 1 << 16;

#[derive(Clone)]
pub(crate) struct Stream {
    /// The array, without its values.
    pub outline: Array,
    encoding: Encoding,
    /// The file, and where its numbers start. There is none while they are packed.
    numbers: Option<(Arc<Mutex<File>>, u64)>,
}

impl Stream {
    /// Reads the header, if `path` is a `.npy` or a NIfTI in one file, of plain numbers.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let Some((source, mut outline, encoding)) = at_numbers(path)? else {
            return Ok(None);
        };
        outline.origin = Some(path.into());
        let numbers = source.remaining().map(|left| {
            let file = File::open(path)?;
            let start = file.metadata()?.len().saturating_sub(left);
            Ok((Arc::new(Mutex::new(file)), start))
        });
        let numbers = numbers
            .transpose()
            .map_err(|cause| Error::read(path, cause))?;
        Ok(Some(Self {
            outline,
            encoding,
            numbers,
        }))
    }

    /// The size of its numbers in the file, unpacked.
    pub fn bytes(&self) -> u64 {
        let parts = self.outline.parts();
        let points = count(self.outline.shape()).unwrap_or(usize::MAX) as u64;
        points.saturating_mul((parts * self.encoding.kind.bytes()) as u64)
    }

    /// The same stream, ready to read. A gzipped file is unpacked into a nameless one by `beside`.
    pub fn unpacked(&self, beside: &Path) -> Result<Self> {
        if self.numbers.is_some() {
            return Ok(self.clone());
        }
        let changed = || {
            self.outline
                .error("changed while it was being read; run again")
        };
        let (mut source, ..) = at_numbers(self.path())?.ok_or_else(changed)?;
        let unwritten = |cause| Error::write(beside, cause);
        let mut file = scratch_beside(beside).map_err(unwritten)?;
        for start in (0..self.bytes()).step_by(CHUNK) {
            let bytes = source.bytes((self.bytes() - start).min(CHUNK as u64) as usize)?;
            file.write_all(&bytes).map_err(unwritten)?;
        }
        source.verify_checksum()?;
        Ok(Self {
            numbers: Some((Arc::new(Mutex::new(file)), 0)),
            ..self.clone()
        })
    }

    fn path(&self) -> &Path {
        self.outline.origin.as_deref().unwrap_or(Path::new(""))
    }

    /// Converts the scalars from `start` on into `values`. The stream must be [`unpacked`](Self::unpacked).
    pub fn read_into<T: Element>(&self, start: usize, values: &mut [T]) -> Result<()> {
        for (at, values) in (start..).step_by(CHUNK).zip(values.chunks_mut(CHUNK)) {
            values.copy_from_slice(&self.read(at, values.len())?.all());
        }
        Ok(())
    }

    fn read(&self, start: usize, len: usize) -> Result<Values> {
        let (kind, packed) = (self.encoding.kind, || self.outline.error("is still packed"));
        let (file, first) = self.numbers.as_ref().ok_or_else(packed)?;
        let mut values = zeroed_values(self.path(), kind, len)?;
        seek(file, first + start as u64 * kind.bytes() as u64)
            .and_then(|mut file| file.read_exact(values.bytes_mut()))
            .map_err(|cause| Error::read(self.path(), cause))?;
        self.encoding.order.swap_values(&mut values);
        Ok(self.encoding.convert(values))
    }

    /// The largest magnitude in a run, or NaN if it holds any. Infinity is refused.
    pub fn peak(&self, start: usize, len: usize) -> Result<f64> {
        let mut peak = 0.0f64;
        for at in (start..start + len).step_by(CHUNK) {
            let found = self.read(at, CHUNK.min(start + len - at))?;
            let values = found.all::<f64>();
            if let Some(first) = values.iter().position(|value| !value.is_finite()) {
                if values[first].is_nan() {
                    return Ok(f64::NAN);
                }
                return Err(self.outline.error(format!(
                    "holds infinity (the first is number {} in the file); replace them with finite values",
                    at + first
                )));
            }
            for value in &*values {
                peak = peak.max(value.abs());
            }
        }
        Ok(peak)
    }
}

/// Locks a file that threads share, and moves to this byte.
pub(super) fn seek(file: &Mutex<File>, byte: u64) -> io::Result<MutexGuard<'_, File>> {
    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(byte)).map(|_| file)
}

/// The file, read up to its numbers.
fn at_numbers(path: &Path) -> Result<Option<(Source<'static>, Array, Encoding)>> {
    // A pipe can be read only once.
    if !path.is_file() {
        return Ok(None);
    }
    let mut source = Source::open(path, &ReadOptions::default())?;
    let found = match Format::of_content(source.head()) {
        Some(Format::Npy) => match npy::describe(&mut source)? {
            halves if halves.is_half => None,
            plain => Some((plain.outline(&source)?, plain)),
        },
        Some(Format::Nifti) => nifti::outline(&mut source)?,
        _ => None,
    };
    Ok(found.map(|(outline, encoding)| (source, outline, encoding)))
}
