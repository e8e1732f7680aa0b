//! MAT files of level 5, which MATLAB writes with `-v6` and `-v7`, and of level 4.

mod elements;
mod level4;
mod write;

use std::io::{Read, SeekFrom};
use std::path::Path;

use flate2::read::ZlibDecoder;

use super::choice::choose_beside;
use super::source::{ByteOrder, DEFLATE_RATIO, Seekable, Source, zeroed_values};
use crate::array::{Kind, Values};
use crate::{Array, Error, Result};
use elements::{Contents, Elements};
pub(super) use write::{check_fits, stage};

const HEADER_BYTES: usize = 128;
const TAG_BYTES: u64 = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

/// Each type with its code as an array's class, and as the type of an element.
const TYPES: [(Kind, u32, u32); 10] = [
    (Kind::F64, 6, 9),
    (Kind::F32, 7, 7),
    (Kind::I8, 8, 1),
    (Kind::U8, 9, 2),
    (Kind::I16, 10, 3),
    (Kind::U16, 11, 4),
    (Kind::I32, 12, 5),
    (Kind::U32, 13, 6),
    (Kind::I64, 14, 12),
    (Kind::U64, 15, 13),
];

fn byte_order(head: &[u8]) -> Option<ByteOrder> {
    match head.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        b"\0\x01IM" => Some(ByteOrder::Little),
        b"\x01\0MI" => Some(ByteOrder::Big),
        _ => None,
    }
}

pub(super) fn recognises(head: &[u8]) -> bool {
    level4::recognises(head) || byte_order(head).is_some()
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    if level4::recognises(source.head()) {
        return level4::read(source);
    }
    let order = byte_order(source.head()).ok_or_else(|| source.damaged("no MAT header"))?;
    let (mut file, length) = source.seekable()?;
    let (mut found, mut starts) = (Contents::default(), Vec::new());
    let mut start = HEADER_BYTES as u64;
    while start < length {
        let (mut elements, next) = open(source, &mut *file, start..length, order)?;
        elements.list(&mut found)?;
        starts.resize(found.variables.len(), start);
        start = next;
    }
    let entries = found.variables.iter().map(|variable| &variable.entry);
    let chosen = choose_beside(source, entries, &found.others)?;
    let (mut elements, _) = open(source, &mut *file, starts[chosen]..length, order)?;
    let variable = &found.variables[chosen];
    elements.skip_to(variable.numbers_at)?;
    let (shape, kind) = (&variable.entry.shape, variable.kind);
    let part = &mut |point_bytes| elements.numbers(shape, point_bytes);
    let array = assemble(source.path(), shape, kind, variable.is_complex, part)?;
    elements.finish().map(|()| array)
}

/// The variable at the start of `span`, unpacked as it is read, and where the next one starts.
fn open<'a>(
    source: &Source,
    file: &'a mut dyn Seekable,
    span: std::ops::Range<u64>,
    order: ByteOrder,
) -> Result<(Elements<'a>, u64)> {
    let (path, options) = (source.path(), &source.options);
    let mut tag = [[0; 4]; 2];
    if span.end - span.start < TAG_BYTES {
        return Err(source.damaged("it ends too early"));
    }
    file.seek(SeekFrom::Start(span.start))
        .and_then(|_| file.read_exact(tag.as_flattened_mut()))
        .map_err(|cause| Error::read(path, cause))?;
    let [code, bytes] = tag.map(|word| order.number(&word) as u32);
    let (bytes, next) = (u64::from(bytes), span.start + TAG_BYTES + u64::from(bytes));
    if next > span.end {
        return Err(source.damaged("it ends inside a variable"));
    }
    let body = Read::take(file, bytes);
    let inner = match code {
        COMPRESSED => {
            Source::new(path, ZlibDecoder::new(body), None, options)?.at_most(bytes * DEFLATE_RATIO)
        }
        _ => {
            let tag = std::io::Cursor::new(tag.concat());
            Source::new(path, tag.chain(body), Some(TAG_BYTES + bytes), options)?
        }
    };
    Ok((Elements::new(inner, order), next))
}

/// An array from its real part and any imaginary one. `part` reads the next, and is told the bytes
/// that a point will take.
fn assemble(
    path: &Path,
    shape: &[usize],
    kind: Kind,
    is_complex: bool,
    part: &mut dyn FnMut(usize) -> Result<Values>,
) -> Result<Array> {
    let kind = match kind {
        Kind::F32 => Kind::F32,
        _ if is_complex => Kind::F64,
        kind => kind,
    };
    let point_bytes = kind.bytes() * (1 + usize::from(is_complex));
    let mut parts = vec![part(point_bytes)?];
    if is_complex {
        parts.push(part(point_bytes)?);
    }
    // MATLAB stores each part in the narrowest type that holds it.
    let values = if parts.len() == 1 && parts[0].kind() == kind {
        parts.remove(0)
    } else {
        let mut values = zeroed_values(path, kind, parts.len() * parts[0].len())?;
        for (first, part) in parts.iter().enumerate() {
            for (start, run) in part.widened_runs() {
                values.put(first + start * parts.len(), parts.len(), &run);
            }
        }
        values
    };
    let mut array = Array::column_major(shape.to_vec(), values, is_complex);
    array.is_from_matlab = true;
    Ok(array)
}
