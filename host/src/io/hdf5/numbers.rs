//! Datasets of real or complex numbers, from any writer and from MATLAB.

use hdf5_reader::{Dataset, Datatype};

use super::file::{File, shape};
use crate::array::{Kind, Values, with_list};
use crate::io::encoding::widen_halves;
use crate::io::source::ByteOrder;
use crate::{Array, Result};

/// The names of the parts of a complex number: h5py's, MATLAB's and ISMRMRD's, and a third in use.
const PARTS: [[&str; 2]; 3] = [["r", "i"], ["real", "imag"], ["re", "im"]];

/// How one real number is stored.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Number {
    pub kind: Kind,
    pub order: ByteOrder,
    /// Whether the 16 bits are those of a float.
    is_half: bool,
}

impl Number {
    pub fn of(datatype: &Datatype) -> Option<Self> {
        use Kind::*;
        let (kinds, size, order): (&[Kind], _, _) = match datatype {
            Datatype::FixedPoint {
                size,
                signed: true,
                byte_order,
            } => (&[I8, I16, I32, I64], size, byte_order),
            Datatype::FixedPoint {
                size, byte_order, ..
            } => (&[U8, U16, U32, U64], size, byte_order),
            Datatype::FloatingPoint { size, byte_order } => (&[U16, F32, F64], size, byte_order),
            Datatype::Enum { base, members } => {
                let base = Self::of(base)?;
                let names = members.iter().map(|member| member.name.as_str());
                let is_bool = base.kind.bytes() == 1 && names.eq(["FALSE", "TRUE"]);
                return Some(if is_bool {
                    Self { kind: Bool, ..base }
                } else {
                    base
                });
            }
            _ => return None,
        };
        Some(Self {
            kind: *kinds
                .iter()
                .find(|kind| kind.bytes() == usize::from(*size))?,
            order: ByteOrder::big_if(*order == hdf5_reader::ByteOrder::BigEndian),
            is_half: matches!(datatype, Datatype::FloatingPoint { size: 2, .. }),
        })
    }
}

/// How the parts of a complex number lie.
#[derive(Clone, Copy, PartialEq)]
enum Pair {
    RealFirst,
    ImaginaryFirst,
}

/// How one point of an array is stored: as a number, or as a pair of them.
fn point(datatype: &Datatype) -> Option<(Number, Option<Pair>)> {
    let Datatype::Compound { size, fields } = datatype else {
        return Some((Number::of(datatype)?, None));
    };
    let find = |name: &str| {
        fields
            .iter()
            .find(|field| field.name.eq_ignore_ascii_case(name))
    };
    let (real, imaginary) = PARTS
        .iter()
        .find_map(|[real, imaginary]| find(real).zip(find(imaginary)))?;
    let number = Number::of(&real.datatype)?;
    let bytes = number.kind.bytes() as u32;
    let pair = match [real.byte_offset, imaginary.byte_offset] {
        [0, second] if second == bytes => Pair::RealFirst,
        [second, 0] if second == bytes => Pair::ImaginaryFirst,
        _ => return None,
    };
    (*size == 2 * bytes && Number::of(&imaginary.datatype)? == number)
        .then_some((number, Some(pair)))
}

/// The type of a dataset, if it is an array of numbers.
pub(super) fn describe(file: &File, dataset: &Dataset) -> Option<String> {
    let (number, pair) = point(dataset.dtype())?;
    let complex = if pair.is_some() { "complex " } else { "" };
    let name = if number.is_half {
        "float16"
    } else {
        number.kind.name()
    };
    if !file.is_matlab() {
        let has_values = dataset.num_elements().ok() != Some(0);
        return has_values.then(|| format!("{complex}{name}"));
    }
    // Text, objects and empty arrays are stored as integers too.
    let class = matlab_class(dataset).unwrap_or(name.into());
    let is_numeric = ["double", "single", "logical", "int", "uint", "float"]
        .contains(&class.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    (is_numeric && dataset.attribute("MATLAB_empty").is_err())
        .then(|| format!("{complex}{class} of MAT v7.3"))
}

/// The shape that h5py shows, or for a MAT file that MATLAB does.
pub(super) fn shown_shape(file: &File, dataset: &Dataset) -> Vec<usize> {
    let mut shape = shape(dataset);
    if file.is_matlab() {
        shape.reverse();
    }
    shape
}

pub(super) fn read(file: &File, dataset: &Dataset) -> Result<Array> {
    let (values, is_complex) = values(file, dataset)?;
    let shape = shown_shape(file, dataset);
    if !file.is_matlab() {
        return Ok(Array::row_major(shape, values, is_complex));
    }
    let values = match values {
        Values::U8(list) if matlab_class(dataset).as_deref() == Some("logical") => {
            Values::Bool(list)
        }
        values => values,
    };
    let mut array = Array::column_major(shape, values, is_complex);
    array.is_from_matlab = true;
    Ok(array)
}

/// The numbers in the file's order, and whether they are complex pairs.
pub(super) fn values(file: &File, dataset: &Dataset) -> Result<(Values, bool)> {
    let (number, pair) = point(dataset.dtype()).ok_or_else(|| {
        file.error(
            "its values are not numbers; save them as integers or as floats of up to 64 bits",
        )
    })?;
    let mut values = file.load(dataset, number.kind)?;
    number.order.swap_values(&mut values);
    if pair == Some(Pair::ImaginaryFirst) {
        with_list!(&mut values, list => list.chunks_exact_mut(2).for_each(|pair| pair.swap(0, 1)));
    }
    if number.is_half {
        values = widen_halves(values);
    }
    if pair.is_some() && !matches!(values, Values::F32(_) | Values::F64(_)) {
        let mut wide = Values::F64(file.zeros(&shape(dataset), 2 * size_of::<f64>())?);
        values
            .widened_runs()
            .for_each(|(start, run)| wide.put(start, 1, &run));
        values = wide;
    }
    Ok((values, pair.is_some()))
}

fn matlab_class(dataset: &Dataset) -> Option<String> {
    dataset.attribute("MATLAB_class").ok()?.read_string().ok()
}
