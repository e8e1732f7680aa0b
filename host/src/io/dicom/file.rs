//! The bytes of one DICOM file, and its transfer syntax.

use flate2::read::DeflateDecoder;

use super::codec::Codec;
use super::elements::{Elements, Syntax, states_type};
use super::tags::TRANSFER_SYNTAX;
use crate::Result;
use crate::io::source::Source;

const PREAMBLE_BYTES: usize = 128;

pub(in crate::io) fn has_preamble(head: &[u8]) -> bool {
    head.get(PREAMBLE_BYTES..)
        .is_some_and(|rest| rest.starts_with(b"DICM"))
}

/// Old files start straight with one of the first elements of group 2 or 8.
pub(in crate::io) fn recognises(head: &[u8]) -> bool {
    has_preamble(head)
        || matches!(head, [8, 0, ..=0x18, 0, _, _, _, _, ..])
        || matches!(
            head,
            [2, 0, 0, 0, b'U', b'L', ..] | [2, 0, 1, 0, b'O', b'B', ..]
        )
}

pub(super) struct File {
    bytes: Vec<u8>,
    /// Where the elements start, after the file's own header.
    start: usize,
    syntax: Syntax,
    /// Whether that header is.
    is_whole: bool,
    /// The transfer syntax.
    pub uid: String,
    /// What the pixels are compressed with, or its name if that cannot be read.
    pub codec: Option<std::result::Result<Codec, &'static str>>,
}

impl File {
    pub fn read(source: &mut Source) -> Result<Self> {
        let mut bytes = source.whole()?;
        let mut body = &bytes[usize::from(has_preamble(&bytes)) * (PREAMBLE_BYTES + 4)..];
        let is_beyond = |rest: &[u8]| !rest.starts_with(&[2, 0]);
        let (header, is_whole) = Elements::parse(&mut body, Syntax::Explicit, &is_beyond);
        let uid = header.get(TRANSFER_SYNTAX).map(|uid| uid.text());
        let uid = uid.unwrap_or_default();
        let (mut start, mut codec) = (bytes.len() - body.len(), None);
        let syntax = match uid.strip_prefix("1.2.840.10008.1.2") {
            ending if uid.is_empty() || ending == Some("") => match states_type(body) {
                true => Syntax::Explicit,
                false => Syntax::Implicit,
            },
            Some(".1") => Syntax::Explicit,
            Some(".2") => Syntax::ExplicitBigEndian,
            Some(".1.99") => {
                let (path, packed) = (source.path(), DeflateDecoder::new(body));
                let unpacked = Source::new(path, packed, None, &source.options)?.whole()?;
                (bytes, start) = (unpacked, 0);
                Syntax::Explicit
            }
            ending => {
                codec = Some(Codec::of(ending.unwrap_or_default()));
                Syntax::Explicit
            }
        };
        Ok(Self {
            bytes,
            start,
            syntax,
            is_whole,
            uid,
            codec,
        })
    }

    /// With whether they are whole. Some writers leave bytes after the pixels that are no elements.
    pub fn elements(&self) -> (Elements<'_>, bool) {
        let mut body = &self.bytes[self.start..];
        let (elements, is_whole) = Elements::parse(&mut body, self.syntax, &|_| !self.is_whole);
        (elements, is_whole && self.is_whole)
    }
}
