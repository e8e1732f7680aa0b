//! An open input, gzipped or not, that never allocates more than the file can fill.

use std::fs::File;
use std::io::{self, BufReader, Chain, Cursor, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};

use bytemuck::{Pod, bytes_of_mut};
use flate2::read::MultiGzDecoder;

use crate::array::{Kind, Values, with_list};
use crate::shutdown::fallibly;
use crate::words::show_shape;
use crate::{Error, ReadOptions, Result};

/// Enough to recognise any format.
const HEAD_BYTES: u64 = 1024;
/// The first allocation where the length is unknown. Later ones double what has arrived.
const FIRST_CHUNK_BYTES: usize = 1 << 20;
/// What a file that is held whole may have beside an array of the largest size.
const OVERHEAD_BYTES: u64 = 16 << 20;
/// No deflate stream expands by more than this.
pub(super) const DEFLATE_RATIO: u64 = 1032;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub const NATIVE: Self = Self::big_if(cfg!(target_endian = "big"));

    pub const fn big_if(is_big: bool) -> Self {
        if is_big { Self::Big } else { Self::Little }
    }

    /// Turns numbers of this order into the machine's, or back.
    pub fn swap<T: Pod>(self, numbers: &mut [T]) {
        if self != Self::NATIVE {
            numbers
                .iter_mut()
                .for_each(|number| bytes_of_mut(number).reverse());
        }
    }

    pub fn swap_values(self, values: &mut Values) {
        with_list!(values, list => self.swap(list));
    }

    /// The unsigned number that up to eight bytes hold.
    #[inline]
    pub fn number(self, bytes: &[u8]) -> u64 {
        let append = |number: u64, &byte| number << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rfold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }
}

/// Any reader. A `dyn Read` would compile every method of the trait for each kind of reader.
struct Reader<'a>(Box<ReadSome<'a>>);

type ReadSome<'a> = dyn FnMut(&mut [u8]) -> io::Result<usize> + 'a;

impl Read for Reader<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0(bytes)
    }
}

pub(super) trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

pub(super) struct Source<'a> {
    path: PathBuf,
    /// The head, and then the rest.
    reader: Chain<Cursor<Vec<u8>>, Reader<'a>>,
    /// Unknown for pipes and compressed files.
    remaining: Option<u64>,
    /// A bound on the length where that is unknown.
    most: u64,
    pub options: ReadOptions,
}

impl<'a> Source<'a> {
    /// Opens a file that starts with a header, and unpacks it if it is gzipped.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let source = Self::open_raw(path, options)?;
        if !source.head().starts_with(b"\x1f\x8b\x08") {
            return Ok(source);
        }
        let packed = source.remaining.unwrap_or(u64::MAX);
        let unpacked = Self::new(path, MultiGzDecoder::new(source.reader), None, options)?;
        Ok(unpacked.at_most(packed.saturating_mul(DEFLATE_RATIO)))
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
        mut reader: impl Read + 'a,
        remaining: Option<u64>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let reader = Reader(Box::new(move |bytes| reader.read(bytes)));
        let source = Self {
            path: path.into(),
            reader: Cursor::default().chain(reader),
            remaining,
            most: u64::MAX,
            options: options.clone(),
        };
        source.with_head()
    }

    fn with_head(mut self) -> Result<Self> {
        let remaining = self.remaining;
        let head = Cursor::new(self.rest(HEAD_BYTES)?);
        self.reader = head.chain(self.reader.into_inner().1);
        Ok(Self { remaining, ..self })
    }

    /// States how far packed data can expand.
    pub fn at_most(self, most: u64) -> Self {
        Self { most, ..self }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The first bytes of the file, wherever reading has got to.
    pub fn head(&self) -> &[u8] {
        self.reader.get_ref().0.get_ref()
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

    pub fn too_short_for(&self, shape: &[usize]) -> Error {
        self.damaged(format!("it ends too early for shape {}", show_shape(shape)))
    }

    /// See [`ReadOptions::admit`].
    pub fn admit(&self, shape: &[usize], bytes_per_point: usize) -> Result<usize> {
        self.options.admit(&self.path, shape, bytes_per_point)
    }

    /// Zeros to fill an array of this shape, if the limits allow it.
    pub fn zeros<T: Pod>(&self, shape: &[usize], bytes_per_point: usize) -> Result<Vec<T>> {
        let bytes = self.admit(shape, bytes_per_point)?;
        fallibly(|| bytemuck::try_zeroed_vec(bytes / size_of::<T>()))
            .map_err(|()| out_of_memory(&self.path, bytes as u64))
    }

    /// All of a file that has not been read from.
    pub fn whole(&mut self) -> Result<Vec<u8>> {
        let limit = self.options.max_bytes;
        let most = limit.saturating_add(OVERHEAD_BYTES);
        let bytes = match self.remaining {
            Some(length) if length > most => None,
            Some(length) => Some(self.bytes(length as usize)?),
            None => Some(self.rest(most)?).filter(|bytes| (bytes.len() as u64) < most),
        };
        bytes.ok_or_else(|| {
            self.error(format!(
                "is over the limit of {limit} bytes; if that is right, raise --max-size"
            ))
        })
    }

    /// The same to jump about in, and its length. Only a pipe or a gzipped file is held in memory.
    pub fn seekable(&mut self) -> Result<(Box<dyn Seekable>, u64)> {
        if let Some(length) = self.remaining {
            let file = File::open(&self.path).map_err(|cause| Error::read(&self.path, cause))?;
            return Ok((Box::new(BufReader::new(file)), length));
        }
        let bytes = self.whole()?;
        let length = bytes.len() as u64;
        Ok((Box::new(Cursor::new(bytes)), length))
    }

    pub fn bytes(&mut self, count: usize) -> Result<Vec<u8>> {
        self.numbers(Kind::U8, count).map(Values::into_bytes)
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

    /// `parts` numbers for each point of `shape`.
    pub fn values(
        &mut self,
        kind: Kind,
        shape: &[usize],
        parts: usize,
        order: ByteOrder,
    ) -> Result<Values> {
        self.check_holds(shape, parts * kind.bytes())?;
        let bytes = self.admit(shape, parts * kind.bytes())?;
        let mut values = self.numbers(kind, bytes / kind.bytes())?;
        order.swap_values(&mut values);
        Ok(values)
    }

    /// A file that is too short is damaged, whatever the limit.
    pub fn check_holds(&self, shape: &[usize], bytes_per_point: usize) -> Result<()> {
        let unlimited = ReadOptions::limited_to(u64::MAX);
        let bytes = unlimited.admit(&self.path, shape, bytes_per_point)? as u64;
        match self.remaining {
            Some(left) if left < bytes => Err(self.damaged(format!(
                "shape {} needs {bytes} bytes but the file has {left}",
                show_shape(shape)
            ))),
            None if self.most < bytes => Err(self.too_short_for(shape)),
            _ => Ok(()),
        }
    }

    /// Packed data is only checked by reading past its end.
    pub fn verify_checksum(&mut self) -> Result<()> {
        if self.remaining.is_none() {
            self.rest(HEAD_BYTES)?;
        }
        Ok(())
    }

    fn numbers(&mut self, kind: Kind, count: usize) -> Result<Values> {
        let bytes = count as u64 * kind.bytes() as u64;
        if self.remaining.unwrap_or(self.most) < bytes {
            return Err(self.damaged("it ends too early"));
        }
        let first = self
            .remaining
            .map_or(FIRST_CHUNK_BYTES / kind.bytes(), |_| count);
        let mut numbers = kind.empty();
        while numbers.len() < count {
            let filled = numbers.len();
            let grown = numbers.try_grow(count.min(first.max(2 * filled)));
            grown.ok_or_else(|| out_of_memory(&self.path, bytes))?;
            let rest = &mut numbers.bytes_mut()[filled * kind.bytes()..];
            fill(&mut self.reader, rest).map_err(|cause| failure(&self.path, cause))?;
        }
        self.remaining = self.remaining.map(|left| left - bytes);
        Ok(numbers)
    }
}

/// `read_exact`, with each run read half a page too far on and then moved back.
///
/// A large allocation starts 16 bytes into a page, and a `.cfl` at the start of one. On AMD's Zen 3
/// the system's copy is several times slower at just that distance.
fn fill(reader: &mut impl Read, mut bytes: &mut [u8]) -> io::Result<()> {
    const DETOUR: usize = 2048;
    const RUN: usize = 64 << 10;
    while let Some(place) = bytes.get_mut(..DETOUR + RUN) {
        reader.read_exact(&mut place[DETOUR..])?;
        place.copy_within(DETOUR.., 0);
        bytes = &mut bytes[RUN..];
    }
    reader.read_exact(bytes)
}

fn out_of_memory(path: &Path, bytes: u64) -> Error {
    let needed = bytes.div_ceil(1 << 20);
    Error::input(
        path,
        format!("reading it needs {needed} MiB of memory; free some, or split the file"),
    )
}

pub(super) fn zeroed_values(path: &Path, kind: Kind, count: usize) -> Result<Values> {
    let (mut values, bytes) = (kind.empty(), count.saturating_mul(kind.bytes()));
    let grown = values.try_grow(count).map(|()| values);
    grown.ok_or_else(|| out_of_memory(path, bytes as u64))
}

/// Another crate's message, fit to stand inside one of ours.
pub(super) fn first_line(cause: impl std::fmt::Display) -> String {
    let text = cause.to_string();
    let line = text.lines().next().unwrap_or_default().chars();
    let line: String = line.filter(|c| !c.is_control()).take(120).collect();
    line.trim().trim_end_matches('.').into()
}

pub(super) fn damaged(path: &Path, what: impl std::fmt::Display) -> Error {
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

#[test]
fn filling_by_detours_keeps_every_byte_in_its_place() {
    for len in [0, 67_583, 67_584, 67_585, 200_003] {
        let file: Vec<u8> = (0..len + 1).map(|at| (at % 251) as u8).collect();
        let (mut reader, mut bytes) = (&file[..], vec![0; len]);
        fill(&mut reader, &mut bytes).unwrap();
        assert!(bytes == file[..len] && reader.len() == 1, "{len}");
        assert!(fill(&mut &file[..], &mut vec![0; len + 2]).is_err());
    }
}
