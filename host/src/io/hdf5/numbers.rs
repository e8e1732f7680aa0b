//! Datasets of real or complex numbers, from any writer and from MATLAB.

use hdf5_reader::Dataset;

use super::datatype::{Field, Type};
use super::file::{File, shape};
use super::number::Number;
use crate::array::{Kind, Values, count, with_list};
use crate::io::source::zeroed_values;
use crate::{Array, Result};

/// The names of the parts of a complex number: h5py's, MATLAB's and ISMRMRD's, and a third in use.
const PARTS: [[&str; 2]; 3] = [["r", "i"], ["real", "imag"], ["re", "im"]];

/// The offset and type of a real number, or of the two parts of a complex one.
fn parts(point: &Type) -> Option<Vec<(usize, &Type)>> {
    let parts = match point {
        Type::Record(fields) if fields.len() == 2 => {
            let find = |name: &str| {
                let is_named = |field: &&Field| field.name.eq_ignore_ascii_case(name);
                let field = fields.iter().find(is_named)?;
                Some((field.offset, &field.content))
            };
            PARTS
                .iter()
                .find_map(|[real, imaginary]| Some(vec![find(real)?, find(imaginary)?]))?
        }
        single => vec![(0, single)],
    };
    let is_number = |part: &(_, &Type)| matches!(part.1, Type::Number(_) | Type::Exotic(_));
    parts.iter().all(is_number).then_some(parts)
}

/// The shape and the type of a dataset, if it is an array of numbers.
pub(super) fn describe(
    file: &File,
    dataset: &Dataset,
    content: &Type,
) -> Option<(Vec<usize>, String)> {
    let parts = parts(content.elements().1)?;
    let complex = if parts.len() == 2 { "complex " } else { "" };
    let name = match parts[0].1 {
        Type::Number(number) => number.name(),
        _ => "unusual numbers".into(),
    };
    let shape = shown_shape(file, dataset, content);
    if !file.is_matlab() {
        let has_values = dataset.num_elements().ok() != Some(0);
        return has_values.then(|| (shape, format!("{complex}{name}")));
    }
    // Text, objects and empty arrays are stored as integers too.
    let class = matlab_class(dataset).unwrap_or(name);
    let is_numeric = ["double", "single", "logical", "int", "uint", "float"]
        .contains(&class.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    (is_numeric && dataset.attribute("MATLAB_empty").is_err())
        .then(|| (shape, format!("{complex}{class} of MAT v7.3")))
}

/// The shape that h5py shows, or for a MAT file that MATLAB does.
fn shown_shape(file: &File, dataset: &Dataset, content: &Type) -> Vec<usize> {
    let mut shape = [shape(dataset), content.elements().0].concat();
    if file.is_matlab() {
        shape.reverse();
    }
    shape
}

pub(super) fn read(file: &File, dataset: &Dataset) -> Result<Array> {
    let (values, is_complex) = values(file, dataset)?;
    let shape = shown_shape(file, dataset, &file.accept(Type::of(dataset))?);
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
    let content = file.accept(Type::of(dataset))?;
    let (inner_shape, point) = content.elements();
    let unsupported = |what| {
        file.error(format!(
            "its values are {what}, which are not supported; save them as integers or as floats of up to 64 bits"
        ))
    };
    let mut numbers = Vec::new();
    for (offset, part) in parts(point).ok_or_else(|| unsupported("text or records"))? {
        match *part {
            Type::Number(number) => numbers.push((offset, number)),
            Type::Exotic(what) => return Err(unsupported(what)),
            _ => {}
        }
    }
    let (first, is_complex) = (numbers[0].1, numbers.len() == 2);
    let kind = match is_complex {
        true if numbers.iter().any(|part| part.1.kind != Kind::F32) => Kind::F64,
        _ => first.kind,
    };
    let shape = [shape(dataset), inner_shape.clone()].concat();
    let bytes = file.admit(&shape, numbers.len() * kind.bytes())?;
    let point_bytes = file.accept(dataset.raw_element_size())? / count(&inner_shape).unwrap_or(1);
    if numbers
        .iter()
        .any(|part| part.0 + part.1.bytes > point_bytes)
    {
        return Err(file.damaged("a part of its numbers lies outside them"));
    }

    let is_packed = point_bytes == numbers.len() * first.bytes
        && (0..numbers.len()).all(|part| numbers[part] == (part * first.bytes, first));
    if is_packed && first.is_plain() && first.kind == kind {
        let mut values = file.load(dataset, kind)?;
        first.order.swap_values(&mut values);
        return Ok((values, is_complex));
    }
    let stored = file.load(dataset, Kind::U8)?.into_bytes();
    let mut values = zeroed_values(file.path(), kind, bytes / kind.bytes())?;
    for (part, &(offset, number)) in numbers.iter().enumerate() {
        let each = stored
            .chunks_exact(point_bytes)
            .map(|point| &point[offset..]);
        decode(number, each, &mut values, part, numbers.len());
    }
    Ok((values, is_complex))
}

/// Overwrites every `stride`th of `values` from `start` on.
fn decode<'a>(
    number: Number,
    stored: impl Iterator<Item = &'a [u8]>,
    values: &mut Values,
    start: usize,
    stride: usize,
) {
    for (at, stored) in (start..).step_by(stride).zip(stored) {
        match &mut *values {
            Values::F32(list) => list[at] = number.real(stored) as f32,
            Values::F64(list) => list[at] = number.real(stored),
            integers => with_list!(integers, list => list[at] = number.whole(stored) as _),
        }
    }
}

fn matlab_class(dataset: &Dataset) -> Option<String> {
    dataset.attribute("MATLAB_class").ok()?.read_string().ok()
}
