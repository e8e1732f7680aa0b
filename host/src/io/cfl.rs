//! BART's pair: a `.hdr` of text, and a `.cfl` of complex `f32` with the first index fastest.

use std::path::{Path, PathBuf};

use super::slots::Slots;
use super::source::{ByteOrder, Source};
use super::{Format, Staged, locate, text, write_little_endian};
use crate::array::Kind;
use crate::words::{join, show_shape};
use crate::{Array, Axis, Error, Result};

const DIMENSIONS: usize = 16;
const MAX_HEADER_BYTES: u64 = 1 << 20;
const NAMED: [(usize, Axis); 9] = [
    (0, Axis::X),
    (1, Axis::Y),
    (2, Axis::Z),
    (3, Axis::Coil),
    (4, Axis::Map),
    (5, Axis::Echo),
    (6, Axis::Channel),
    (10, Axis::Frame),
    (13, Axis::Slice),
];

/// The sizes may follow other sections, such as a long command.
pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"# Command")
        || text::decode(head)
            .split(['\n', '\r'])
            .any(starts_dimensions)
}

fn starts_dimensions(line: &str) -> bool {
    let title = line.trim().strip_prefix('#');
    title.is_some_and(|title| title.trim().eq_ignore_ascii_case("Dimensions"))
}

pub(super) fn read(header: &mut Source, data: Option<PathBuf>) -> Result<Array> {
    let bytes = header.rest(MAX_HEADER_BYTES)?;
    let shape = parse(&text::decode(&bytes))
        .ok_or_else(|| header.damaged("`# Dimensions` is not followed by a line of sizes"))?;

    let path = data.or_else(|| locate::sibling(header.path(), &[".cfl"]));
    let mut data = Source::open_raw(
        &path.unwrap_or_else(|| locate::with_ending(header.path(), ".cfl")),
        &header.options,
    )?;
    let values = data.values(Kind::F32, &shape, 2, ByteOrder::Little)?;
    if let Some(extra @ 1..) = data.remaining() {
        let shape = show_shape(&shape);
        return Err(data.error(format!(
            "has {extra} bytes more than shape {shape} needs; check that the .hdr belongs to it"
        )));
    }

    let name = |slot| {
        NAMED
            .iter()
            .find(|named| named.0 == slot)
            .map_or(Axis::Extra(slot as u8), |named| named.1)
    };
    let axes = (0..shape.len()).map(name).collect();
    let mut array = Array::column_major(shape, values, true);
    array.axes = Some(axes);
    Ok(array)
}

/// The sizes, without the ones that pad their end.
fn parse(text: &str) -> Option<Vec<usize>> {
    let mut lines = text
        .split(['\n', '\r'])
        .skip_while(|line| !starts_dimensions(line))
        .skip(1);
    let sizes = lines
        .find(|line| !line.trim().is_empty())?
        .split_whitespace();
    let mut shape: Vec<usize> = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
    shape.truncate(
        shape
            .iter()
            .rposition(|&size| size != 1)
            .map_or(1, |last| last + 1),
    );
    (shape.len() <= usize::from(u8::MAX)).then_some(shape)
}

pub(super) fn slots(shape: &[usize], axes: Option<&[Axis]>) -> std::result::Result<Slots, String> {
    Slots::assign(shape, axes, DIMENSIONS, |axis| match axis {
        Axis::Extra(slot) => Some(slot.into()),
        _ => NAMED
            .iter()
            .find(|named| named.1 == axis)
            .map(|named| named.0),
    })
}

pub(super) fn stage(path: &Path, array: &Array) -> Result<Vec<Staged>> {
    let slots =
        slots(array.shape(), array.axes()).map_err(|problem| Error::output(path, problem))?;
    let values = array.values();
    if values.kind() == Kind::F64
        && values.count_not_finite::<f32>() > values.count_not_finite::<f64>()
    {
        return Err(Error::output(
            path,
            "values are too large for BART's f32; write .npy or NIfTI",
        ));
    }
    let mut numbers = values.pick::<f32>(&slots.view(array));
    if !array.is_complex() {
        numbers = numbers.iter().flat_map(|&real| [real, 0.0]).collect();
    }
    let mut dimensions = slots.dimensions(array.shape());
    dimensions.resize(DIMENSIONS, 1);

    let files = locate::output(path, Format::Cfl);
    let data = Staged::new(files.data.as_deref().unwrap_or(path), |out| {
        write_little_endian(out, &numbers)
    })?;
    let header = Staged::new(&files.header, |out| {
        writeln!(out, "# Dimensions\n{}", join(&dimensions, " "))
    })?;
    Ok(vec![data, header])
}
