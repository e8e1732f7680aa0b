//! NumPy's `.npy`: a Python dictionary as a header, then the numbers.

use std::io::{self, Write};

use super::encoding::Encoding;
use super::source::{ByteOrder, Source};
use super::write_values;
use crate::array::Kind;
use crate::words::{join, key_of, value_of};
use crate::{Array, Result};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit.
const MAX_AXES: usize = 64;
const MAX_HEADER_BYTES: usize = 1 << 20;
const ORDER_MARKS: [char; 4] = ['<', '>', '|', '='];

/// Type codes, each with the type and number of its parts.
const TYPES: [(&str, (Kind, usize)); 14] = [
    ("b1", (Kind::Bool, 1)),
    ("u1", (Kind::U8, 1)),
    ("i1", (Kind::I8, 1)),
    ("u2", (Kind::U16, 1)),
    ("i2", (Kind::I16, 1)),
    ("u4", (Kind::U32, 1)),
    ("i4", (Kind::I32, 1)),
    ("u8", (Kind::U64, 1)),
    ("i8", (Kind::I64, 1)),
    ("f2", (Kind::U16, 1)),
    ("f4", (Kind::F32, 1)),
    ("f8", (Kind::F64, 1)),
    ("c8", (Kind::F32, 2)),
    ("c16", (Kind::F64, 2)),
];

fn read_header(source: &mut Source) -> Result<String> {
    let length_bytes = match source.bytes(MAGIC.len() + 2)?[MAGIC.len()] {
        1 => 2,
        2 | 3 => 4,
        other => {
            return Err(source.error(format!(
                ".npy version {other} is unknown; save it as version 1, 2 or 3"
            )));
        }
    };
    let length = ByteOrder::Little.number(&source.bytes(length_bytes)?) as usize;
    if length > MAX_HEADER_BYTES {
        return Err(source.damaged("the .npy header is impossibly long"));
    }
    Ok(String::from_utf8_lossy(&source.bytes(length)?).replace('"', "'"))
}

/// Nothing for text, records, objects and empty arrays.
pub(super) fn shape_if_numeric(source: &mut Source) -> Result<Option<Vec<usize>>> {
    let header = read_header(source)?;
    let numeric = parse(&header).filter(|(descr, _, shape)| {
        let code = descr.trim_start_matches(ORDER_MARKS);
        code.starts_with(['b', 'u', 'i', 'f', 'c']) && !shape.contains(&0)
    });
    Ok(numeric.map(|(.., shape)| shape))
}

/// Reads up to the numbers.
pub(super) fn describe(source: &mut Source) -> Result<Encoding> {
    let header = read_header(source)?;
    if field(&header, "descr").is_some_and(|value| value.starts_with('[')) {
        return Err(source.error("holds records, not numbers; save one field as a plain array"));
    }
    let (descr, column_major, shape) =
        parse(&header).ok_or_else(|| source.damaged("the .npy header is unreadable"))?;
    let code = descr.trim_start_matches(ORDER_MARKS);
    let point = value_of(&TYPES, code).ok_or_else(|| source.error(unsupported(code)))?;
    let order = match descr.chars().next() {
        Some('<') => ByteOrder::Little,
        Some('>') => ByteOrder::Big,
        _ => ByteOrder::NATIVE,
    };
    let mut encoding = Encoding::new(shape, point, order);
    (encoding.column_major, encoding.is_half) = (column_major, code == "f2");
    Ok(encoding)
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    describe(source)?.read(source)
}

fn unsupported(code: &str) -> String {
    match code {
        "f12" | "f16" | "c24" | "c32" => "holds long doubles, whose layout depends on the machine that wrote them; save it as float64 or complex128".into(),
        "O" => "holds pickled Python objects, which are never loaded; save a plain numeric array".into(),
        _ => format!("type `{}` is not numeric; save a plain numeric array", code.escape_debug()),
    }
}

/// The type code, whether the order is Fortran's, and the shape.
fn parse(header: &str) -> Option<(&str, bool, Vec<usize>)> {
    let between =
        |key, open, close| Some(field(header, key)?.strip_prefix(open)?.split_once(close)?.0);
    let descr = between("descr", '\'', '\'')?;
    let column_major = match field(header, "fortran_order")? {
        value if value.starts_with("True") => true,
        value if value.starts_with("False") => false,
        _ => return None,
    };
    let lengths = between("shape", '(', ')')?.split(',').map(str::trim);
    // Python 2 wrote long integers with a final L.
    let shape: Vec<usize> = lengths
        .filter(|length| !length.is_empty())
        .map(|length| length.trim_end_matches('L').parse().ok())
        .collect::<Option<_>>()?;
    (shape.len() <= MAX_AXES).then_some((descr, column_major, shape))
}

/// The text from the value of `key` onwards.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

pub(super) fn write(out: &mut dyn Write, array: &Array) -> io::Result<()> {
    write_header(out, array, false)?;
    write_values(out, array, &array.view(0..array.shape().len()))
}

/// Which of the format's two orders the values lie in, if either.
pub(super) fn is_column_major(array: &Array) -> Option<bool> {
    let axes = 0..array.shape().len();
    let views = [array.view(axes.clone()), array.view(axes.rev())];
    let found = views.iter().position(|view| view.contiguous().is_some());
    found.map(|index| index == 1)
}

pub(super) fn write_header(
    out: &mut dyn Write,
    array: &Array,
    column_major: bool,
) -> io::Result<()> {
    let kind = array.values().kind();
    let code = key_of(&TYPES, (kind, array.parts())).unwrap_or_default();
    let order = if kind.bytes() == 1 { '|' } else { '<' };
    let shape = match array.shape() {
        [only] => format!("{only},"),
        lengths => join(lengths, ", "),
    };
    let fortran = if column_major { "True" } else { "False" };
    let dictionary =
        format!("{{'descr': '{order}{code}', 'fortran_order': {fortran}, 'shape': ({shape}), }}");
    // The numbers start at a multiple of 64 bytes, so that the file can be mapped into memory.
    let preamble = MAGIC.len() + 4;
    let length = (preamble + dictionary.len() + 1).next_multiple_of(64) - preamble;
    let stated = u16::try_from(length).map_err(io::Error::other)?;
    out.write_all(&[MAGIC, &[1, 0], &stated.to_le_bytes()].concat())?;
    writeln!(out, "{dictionary:width$}", width = length - 1)
}
