//! IDX, the format of MNIST: two zeros, a type, the number of axes, their lengths, and the numbers.

use super::encoding::Encoding;
use super::source::{ByteOrder, Source};
use crate::array::Kind;
use crate::{Array, Result};

/// The type and the number of axes.
fn signature(head: &[u8]) -> Option<(Kind, usize)> {
    let &[0, 0, code, axes @ 1..=64, ..] = head else {
        return None;
    };
    let kind = match code {
        0x08 => Kind::U8,
        0x09 => Kind::I8,
        0x0b => Kind::I16,
        0x0c => Kind::I32,
        0x0d => Kind::F32,
        0x0e => Kind::F64,
        _ => return None,
    };
    Some((kind, axes.into()))
}

pub(super) fn recognises(head: &[u8]) -> bool {
    signature(head).is_some()
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let (kind, axes) = signature(&source.bytes(4)?)
        .ok_or_else(|| source.damaged("the IDX header is unreadable"))?;
    let lengths = source.bytes(4 * axes)?;
    let length = |bytes| ByteOrder::Big.number(bytes) as usize;
    let mut encoding = Encoding::new(
        lengths.chunks(4).map(length).collect(),
        (kind, 1),
        ByteOrder::Big,
    );
    encoding.column_major = false;
    encoding.read(source)
}
