//! An open input, gzipped or not, that never allocates more than the file can fill.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::{Path, PathBuf};

use bytemuck::Pod;
use flate2::read::MultiGzDecoder;

use crate::array::{Kind, Values, with_list};
use crate::error::show_shape;
use crate::{Error, ReadOptions, Result};

/// Enough to recognise any format.
const HEAD_BYTES: u64 = 1024;
/// The first allocation where the length is unknown. Later ones double what has arrived.
const FIRST_CHUNK_BYTES: usize = 1 << 20;
/// No deflate stream expands by more than this.
pub(super) const DEFLATE_RATIO: u64 = 1032;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub const NATIVE: Self = if cfg!(target_endian = "big") {
        Self::Big
    } else {
        Self::Little
    };
}

pub(super) struct Source {
    path: PathBuf,
    head: Vec<u8>,
    reader: Box<dyn Read>,
    /// Unknown for pipes and compressed files.
    remaining: Option<u64>,
    pub options: ReadOptions,
}

impl Source {
    /// Opens a file that starts with a header, and unpacks it if it is gzipped.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let source = Self::open_raw(path, options)?;
        if source.head.starts_with(b"\x1f\x8b\x08") {
            Self::new(path, MultiGzDecoder::new(source.reader), None, options)
        } else {
            Ok(source)
        }
    }

    /// Opens bare numbers, whose first bytes may look like anything.
    pub fn open_raw(path: &Path, options: &ReadOptions) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::read(path, cause))?;
        let about = file.metadata().map_err(|cause| Error::read(path, cause))?;
        if about.is_dir() {
            return Err(Error::input(path, "is a folder; name a file in it"));
        }
        Self::new(path, file, about.is_file().then_some(about.len()), options)
    }

    pub fn new(
        path: &Path,
        mut reader: impl Read + 'static,
        remaining: Option<u64>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let mut head = Vec::with_capacity(HEAD_BYTES as usize);
        reader
            .by_ref()
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|cause| failure(path, cause))?;
        let reader = Box::new(Cursor::new(head.clone()).chain(reader));
        Ok(Self {
            path: path.into(),
            head,
            reader,
            remaining,
            options: options.clone(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The first bytes of the file, wherever reading has got to.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn remaining(&self) -> Option<u64> {
        self.remaining
    }

    pub fn error(&self, problem: impl Into<String>) -> Error {
        Error::input(&self.path, problem)
    }

    pub fn damaged(&self, what: impl std::fmt::Display) -> Error {
        damaged(&self.path, what)
    }

    pub fn bytes(&mut self, count: usize) -> Result<Vec<u8>> {
        self.numbers(count, ByteOrder::NATIVE)
    }

    /// What is left of the file, up to `limit` bytes.
    pub fn rest(&mut self, limit: u64) -> Result<Vec<u8>> {
        let mut rest = Vec::new();
        let read = self.reader.by_ref().take(limit).read_to_end(&mut rest);
        read.map_err(|cause| failure(&self.path, cause))?;
        self.remaining = self
            .remaining
            .map(|left| left.saturating_sub(rest.len() as u64));
        Ok(rest)
    }

    pub fn skip(&mut self, bytes: u64) -> Result<()> {
        let skipped = io::copy(&mut self.reader.by_ref().take(bytes), &mut io::sink());
        if skipped.map_err(|cause| failure(&self.path, cause))? < bytes {
            return Err(self.damaged("it ends before its data starts"));
        }
        self.remaining = self.remaining.map(|left| left.saturating_sub(bytes));
        Ok(())
    }

    /// The array that ends the file: `parts` numbers for each point of `shape`.
    pub fn values(
        &mut self,
        kind: Kind,
        shape: &[usize],
        parts: usize,
        order: ByteOrder,
    ) -> Result<Values> {
        let shown = show_shape(shape);
        // A file that is too short is damaged, whatever the limit.
        let unlimited = ReadOptions {
            max_bytes: u64::MAX,
            ..ReadOptions::default()
        };
        let bytes = unlimited.admit(&self.path, shape, parts * kind.bytes())?;
        if let Some(left) = self.remaining.filter(|&left| left < bytes as u64) {
            return Err(self.damaged(format!(
                "shape {shown} needs {bytes} bytes but the file has {left}"
            )));
        }
        self.options
            .admit(&self.path, shape, parts * kind.bytes())?;
        let mut values = kind.empty();
        with_list!(&mut values, list => *list = self.numbers(bytes / kind.bytes(), order)?);
        if self.remaining.is_none() {
            // Gzip's checksum is only verified by reading past the data.
            self.rest(1)?;
        }
        Ok(values)
    }

    fn numbers<T: Pod>(&mut self, count: usize, order: ByteOrder) -> Result<Vec<T>> {
        let bytes = count as u64 * size_of::<T>() as u64;
        let first = match self.remaining {
            Some(left) if left < bytes => {
                return Err(failure(&self.path, ErrorKind::UnexpectedEof.into()));
            }
            Some(_) => count,
            None => count.min(FIRST_CHUNK_BYTES / size_of::<T>()),
        };
        let mut numbers: Vec<T> =
            bytemuck::try_zeroed_vec(first).map_err(|()| out_of_memory(&self.path, bytes))?;
        let mut filled = 0;
        loop {
            let read = self
                .reader
                .read_exact(bytemuck::cast_slice_mut(&mut numbers[filled..]));
            read.map_err(|cause| failure(&self.path, cause))?;
            filled = numbers.len();
            if filled == count {
                break;
            }
            let more = filled.min(count - filled);
            numbers
                .try_reserve_exact(more)
                .map_err(|_| out_of_memory(&self.path, bytes))?;
            numbers.resize(filled + more, T::zeroed());
        }
        self.remaining = self.remaining.map(|left| left - bytes);
        if order != ByteOrder::NATIVE {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut numbers);
            bytes
                .chunks_exact_mut(size_of::<T>())
                .for_each(<[u8]>::reverse);
        }
        Ok(numbers)
    }
}

pub(super) fn out_of_memory(path: &Path, bytes: u64) -> Error {
    let needed = bytes.div_ceil(1 << 20);
    Error::input(
        path,
        format!("reading it needs {needed} MiB of memory; free some, or split the file"),
    )
}

fn damaged(path: &Path, what: impl std::fmt::Display) -> Error {
    Error::input(
        path,
        format!("truncated or damaged: {what}; write or copy it again"),
    )
}

fn failure(path: &Path, cause: io::Error) -> Error {
    match cause.kind() {
        ErrorKind::UnexpectedEof => damaged(path, "it ends too early"),
        ErrorKind::InvalidInput | ErrorKind::InvalidData => damaged(path, cause),
        _ => Error::read(path, cause),
    }
}
