//! BART's pair: a `.hdr` of text, and a `.cfl` of complex `f32` with the first index fastest.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::encoding::Encoding;
use super::slots::Slots;
use super::source::{ByteOrder, Source};
use super::{Format, Staged, locate, text, write_little_endian};
use crate::array::Kind;
use crate::words::{join, key_of, show_shape, value_of};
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
    let path = path.unwrap_or_else(|| locate::with_ending(header.path(), ".cfl"));
    let mut data = Source::open_raw(&path, &header.options)?;
    let array = Encoding::new(shape, (Kind::F32, 2), ByteOrder::Little).read(&mut data)?;
    if let Some(extra @ 1..) = data.remaining() {
        let shape = show_shape(array.shape());
        return Err(data.error(format!(
            "has {extra} bytes more than shape {shape} needs; check that the .hdr belongs to it"
        )));
    }

    let name = |slot| value_of(&NAMED, slot).unwrap_or(Axis::Extra(slot as u8));
    let axes: Vec<_> = (0..array.shape().len()).map(name).collect();
    Ok(array.named(&axes))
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
    while let [_, .., 1] = shape[..] {
        shape.pop();
    }
    (shape.len() <= usize::from(u8::MAX)).then_some(shape)
}

pub(super) fn slots(path: &Path, shape: &[usize], axes: Option<&[Axis]>) -> Result<Slots> {
    Slots::assign(path, shape, axes, DIMENSIONS, |axis| match axis {
        Axis::Extra(slot) => Some(slot.into()),
        Axis::Sample => Some(1),
        Axis::Readout => Some(2),
        _ => key_of(&NAMED, axis),
    })
}

pub(super) fn stage(path: &Path, array: &Array) -> Result<Vec<Staged>> {
    let slots = slots(path, array.shape(), array.axes())?;
    let values = array.values();
    if values.kind() == Kind::F64
        && values.count_not_finite::<f32>() > values.count_not_finite::<f64>()
    {
        return Err(Error::output(
            path,
            "values are too large for BART's f32; write .npy or NIfTI",
        ));
    }
    let mut dimensions = slots.dimensions(array.shape());
    dimensions.resize(DIMENSIONS, 1);

    let data = |out: &mut dyn Write| {
        let view = slots.view(array);
        view.pieces()
            .try_for_each(|piece| write_little_endian(out, &array.pick::<f32>(&piece, true)))
    };
    let header = |out: &mut dyn Write| writeln!(out, "# Dimensions\n{}", join(&dimensions, " "));
    locate::output(path, Format::Cfl).stage(&header, &data)
}
