//! NumPy's `.npy`: a Python dictionary as a header, then the numbers.

use std::io::{self, Write};
use std::path::Path;

use super::source::{ByteOrder, Source};
use super::stream::Encoding;
use super::{Staged, write_values};
use crate::array::{Kind, Values};
use crate::{Array, Result};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit.
const MAX_AXES: usize = 64;
const MAX_HEADER_BYTES: usize = 1 << 20;
const ORDER_MARKS: [char; 4] = ['<', '>', '|', '='];

/// Type codes, each with the type of its parts and whether it is complex.
const TYPES: [(&str, Kind, bool); 13] = [
    ("b1", Kind::Bool, false),
    ("u1", Kind::U8, false),
    ("i1", Kind::I8, false),
    ("u2", Kind::U16, false),
    ("i2", Kind::I16, false),
    ("u4", Kind::U32, false),
    ("i4", Kind::I32, false),
    ("u8", Kind::U64, false),
    ("i8", Kind::I64, false),
    ("f4", Kind::F32, false),
    ("f8", Kind::F64, false),
    ("c8", Kind::F32, true),
    ("c16", Kind::F64, true),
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
    let length = source
        .bytes(length_bytes)?
        .iter()
        .rev()
        .fold(0, |sum, &byte| sum << 8 | usize::from(byte));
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

/// What a header says.
struct Description {
    code: String,
    order: ByteOrder,
    column_major: bool,
    shape: Vec<usize>,
}

impl Description {
    fn read(source: &mut Source) -> Result<Self> {
        let header = read_header(source)?;
        if field(&header, "descr").is_some_and(|value| value.starts_with('[')) {
            return Err(source.error("holds records, not numbers; save one field as a plain array"));
        }
        let (descr, column_major, shape) =
            parse(&header).ok_or_else(|| source.damaged("the .npy header is unreadable"))?;
        Ok(Self {
            code: descr.trim_start_matches(ORDER_MARKS).into(),
            order: match descr.chars().next() {
                Some('<') => ByteOrder::Little,
                Some('>') => ByteOrder::Big,
                _ => ByteOrder::NATIVE,
            },
            column_major,
            shape,
        })
    }

    /// The type of the parts, and whether there are two.
    fn known_type(&self) -> Option<(Kind, bool)> {
        let known = TYPES.iter().find(|known| known.0 == self.code)?;
        Some((known.1, known.2))
    }

    fn array(self, values: Values, complex: bool) -> Array {
        match self.column_major {
            true => Array::column_major(self.shape, values, complex),
            false => Array::row_major(self.shape, values, complex),
        }
    }
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let about = Description::read(source)?;
    let (shape, order) = (&about.shape, about.order);
    let (values, complex) = match about.known_type() {
        Some((kind, complex)) => (
            source.values(kind, shape, 1 + usize::from(complex), order)?,
            complex,
        ),
        None if about.code == "f2" => {
            source.check_holds(shape, Kind::U16.bytes())?;
            source.admit(shape, Kind::F32.bytes())?;
            (
                widen_halves(source.values(Kind::U16, shape, 1, order)?),
                false,
            )
        }
        None => return Err(source.error(unsupported(&about.code))),
    };
    Ok(about.array(values, complex))
}

/// Reads up to the numbers, and gives the array without them.
pub(super) fn outline(source: &mut Source) -> Result<Option<(Array, Encoding)>> {
    let about = Description::read(source)?;
    let Some((kind, complex)) = about.known_type() else {
        return Ok(None);
    };
    source.check_holds(&about.shape, (1 + usize::from(complex)) * kind.bytes())?;
    let encoding = Encoding {
        kind,
        order: about.order,
        scaling: None,
    };
    Ok(Some((about.array(kind.empty(), complex), encoding)))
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
    let descr = field(header, "descr")?
        .strip_prefix('\'')?
        .split_once('\'')?
        .0;
    let column_major = match field(header, "fortran_order")? {
        value if value.starts_with("True") => true,
        value if value.starts_with("False") => false,
        _ => return None,
    };
    let lengths = field(header, "shape")?
        .strip_prefix('(')?
        .split_once(')')?
        .0;
    let lengths = lengths
        .split(',')
        .map(str::trim)
        .filter(|length| !length.is_empty());
    // Python 2 wrote long integers with a final L.
    let shape: Vec<usize> = lengths
        .map(|length| length.trim_end_matches('L').parse().ok())
        .collect::<Option<_>>()?;
    (shape.len() <= MAX_AXES).then_some((descr, column_major, shape))
}

/// The text from the value of `key` onwards.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(
        header
            .split_once(&format!("'{key}'"))?
            .1
            .trim_start()
            .strip_prefix(':')?
            .trim_start(),
    )
}

/// Every half-precision number is exactly an `f32`.
pub(super) fn widen_halves(values: Values) -> Values {
    let widen = |bits: u16| {
        let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f32::from(bits & 0x3ff));
        let magnitude = match exponent {
            0 => libm::ldexpf(fraction, -24),
            31 if fraction == 0.0 => f32::INFINITY,
            31 => f32::NAN,
            _ => libm::ldexpf(1024.0 + fraction, exponent - 25),
        };
        if bits >> 15 == 1 {
            -magnitude
        } else {
            magnitude
        }
    };
    match values {
        Values::U16(halves) => Values::F32(halves.into_iter().map(widen).collect()),
        other => other,
    }
}

pub(super) fn stage(path: &Path, array: &Array) -> Result<Vec<Staged>> {
    Ok(vec![Staged::new(path, |out| write(out, array))?])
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
    let wanted = (array.values().kind(), array.is_complex());
    let code = TYPES
        .iter()
        .find(|known| (known.1, known.2) == wanted)
        .map_or("", |known| known.0);
    let order = if wanted.0.bytes() == 1 { '|' } else { '<' };
    let shape = match array.shape() {
        [only] => format!("{only},"),
        lengths => crate::words::join(lengths, ", "),
    };
    let fortran = if column_major { "True" } else { "False" };
    let dictionary =
        format!("{{'descr': '{order}{code}', 'fortran_order': {fortran}, 'shape': ({shape}), }}");
    // The numbers start at a multiple of 64 bytes, so that the file can be mapped into memory.
    let preamble = MAGIC.len() + 4;
    let length = (preamble + dictionary.len() + 1).next_multiple_of(64) - preamble;
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0])?;
    out.write_all(
        &u16::try_from(length)
            .map_err(io::Error::other)?
            .to_le_bytes(),
    )?;
    writeln!(out, "{dictionary:width$}", width = length - 1)
}
