//! NIfTI-1 and NIfTI-2, as one file or as a `.hdr` and `.img` pair.

mod header;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::slots::Slots;
use super::source::Source;
use super::stream::Encoding;
use super::{Format, Staged, locate, write_values};
use crate::array::{Kind, Stored, Values, View, with_list};
use crate::{Array, Axis, Error, Geometry, Result};
use header::{
    BITPIX, DATATYPE, DIM, Header, INTENT, INTENT_PARAMETER, SCALING, VOX_OFFSET, Version,
};

const AXES: [Axis; 7] = [
    Axis::X,
    Axis::Y,
    Axis::Z,
    Axis::Frame,
    Axis::Channel,
    Axis::Extra(5),
    Axis::Extra(6),
];
/// The intent of an image of symmetric matrices. Its parameter is their order.
const SYMMETRIC_MATRIX: f64 = 1005.0;
/// The flag, all zeros, that says that no extensions follow the header.
const NO_EXTENSIONS: [u8; 4] = [0; 4];

/// Type codes, each with the type and number of its parts: 2 if complex, 3 or 4 if a colour.
const TYPES: [(i16, Kind, usize); 14] = [
    (2, Kind::U8, 1),
    (4, Kind::I16, 1),
    (8, Kind::I32, 1),
    (16, Kind::F32, 1),
    (32, Kind::F32, 2),
    (64, Kind::F64, 1),
    (128, Kind::U8, 3),
    (256, Kind::I8, 1),
    (512, Kind::U16, 1),
    (768, Kind::U32, 1),
    (1024, Kind::I64, 1),
    (1280, Kind::U64, 1),
    (1792, Kind::F64, 2),
    (2304, Kind::U8, 4),
];

pub(super) fn recognises(head: &[u8]) -> bool {
    Header::identify(head).is_some()
}

/// What a header says.
struct Description {
    header: Header,
    shape: Vec<usize>,
    parts: usize,
    encoding: Encoding,
    /// The bytes before the numbers: after the header, or in a file of their own.
    gap: u64,
}

fn describe(source: &mut Source) -> Result<Description> {
    let (version, order) =
        Header::identify(source.head()).ok_or_else(|| source.damaged("no NIfTI header"))?;
    let header = Header {
        bytes: source.bytes(version.header_bytes())?,
        version,
        order,
    };
    let shape =
        shape(&header).ok_or_else(|| source.damaged("the NIfTI dimensions are impossible"))?;
    let [code] = header.get(DATATYPE);
    let &(_, kind, parts) = TYPES.iter().find(|known| f64::from(known.0) == code).ok_or_else(|| {
        source.error(format!("NIfTI data type {code} is not supported; save it as integers or as floats of up to 64 bits"))
    })?;
    let [offset] = header.get(VOX_OFFSET);
    if !offset.is_finite() || offset < 0.0 {
        return Err(source.damaged(format!("the data is said to start at byte {offset}")));
    }

    let gap = match header.is_single_file() {
        // Some writers leave the offset at 0, meaning straight after the header.
        true => (offset as u64)
            .checked_sub(version.header_bytes() as u64)
            .unwrap_or(NO_EXTENSIONS.len() as u64),
        false => offset as u64,
    };
    let scaling = scaling(&header).filter(|_| parts <= 2);
    Ok(Description {
        header,
        shape,
        parts,
        encoding: Encoding {
            kind,
            order,
            scaling,
        },
        gap,
    })
}

/// Reads a single file up to its numbers, and gives the array without them.
pub(super) fn outline(source: &mut Source) -> Result<Option<(Array, Encoding)>> {
    let about = describe(source)?;
    let (parts, encoding) = (about.parts, about.encoding);
    if !about.header.is_single_file() || parts > 2 {
        return Ok(None);
    }
    source.skip(about.gap)?;
    source.check_holds(&about.shape, parts * encoding.kind.bytes())?;
    let values = rescale(encoding.kind.empty(), encoding.scaling);
    let array = numbers(about.shape, values, parts).with_geometry(about.header.geometry());
    Ok(Some((array, encoding)))
}

pub(super) fn read(source: &mut Source, data: Option<PathBuf>) -> Result<Array> {
    let Description {
        header,
        shape,
        parts,
        encoding,
        gap,
    } = describe(source)?;
    let Encoding {
        kind,
        order,
        scaling,
    } = encoding;
    let mut image_file;
    let source = if header.is_single_file() {
        source
    } else {
        let path = data.or_else(|| locate::sibling(source.path(), &[".img", ".img.gz"]));
        let path = path.ok_or_else(|| {
            source.error("is only a header; put the .img of the same name beside it")
        })?;
        image_file = if locate::ends_with(&path, ".gz") {
            Source::open(&path, &source.options)
        } else {
            Source::open_raw(&path, &source.options)
        }?;
        &mut image_file
    };
    source.skip(gap)?;
    if scaling.is_some() {
        source.check_holds(&shape, parts * kind.bytes())?;
        source.admit(&shape, parts * Kind::F64.bytes())?;
    }
    let values = source.values(kind, &shape, parts, order)?;

    let array = if parts > 2 {
        if shape.iter().skip(4).any(|&length| length > 1) {
            return Err(source
                .error("colours in more than four dimensions are not supported; split the file"));
        }
        colours(shape, values, parts)
    } else {
        numbers(shape, rescale(values, scaling), parts)
    };
    Ok(array.with_geometry(header.geometry()))
}

fn shape(header: &Header) -> Option<Vec<usize>> {
    let [count, lengths @ ..] = header.get::<8>(DIM);
    let lengths = lengths
        .get(..count as usize)
        .filter(|lengths| !lengths.is_empty())?;
    lengths
        .iter()
        .map(|&length| usize::try_from(length as i64).ok())
        .collect()
}

fn numbers(shape: Vec<usize>, values: Values, parts: usize) -> Array {
    let axes = AXES[..shape.len()].to_vec();
    let mut array = Array::column_major(shape, values, parts == 2);
    array.axes = Some(axes);
    array
}

/// A voxel's colours lie side by side, though they are listed as the last axis.
fn colours(mut shape: Vec<usize>, values: Values, channels: usize) -> Array {
    shape.truncate(4);
    let last = shape.len();
    shape.push(channels);
    let order: Vec<usize> = (0..last).rev().chain([last]).collect();
    let mut array = Array::stored(shape, &order, values, false);
    array.axes = Some([&AXES[..last], &[Axis::Channel]].concat());
    array.has_alpha = channels == 4;
    array
}

/// A slope of 0 or NaN means that the values are not scaled.
fn scaling(header: &Header) -> Option<[f64; 2]> {
    let [slope, intercept] = header.get(SCALING);
    let intercept = if intercept.is_finite() {
        intercept
    } else {
        0.0
    };
    (slope != 0.0 && slope.is_finite() && (slope, intercept) != (1.0, 0.0))
        .then_some([slope, intercept])
}

fn rescale(values: Values, scaling: Option<[f64; 2]>) -> Values {
    let Some([slope, intercept]) = scaling else {
        return values;
    };
    with_list!(values, list => Values::F64(list.iter().map(|v| slope * v.widen() + intercept).collect()))
}

pub(super) fn slots(shape: &[usize], axes: Option<&[Axis]>) -> std::result::Result<Slots, String> {
    let home = |axis: Axis| {
        axis.voxel_index()
            .or_else(|| AXES.iter().position(|&own| own == axis))
    };
    Slots::assign(shape, axes, AXES.len(), home)
}

pub(super) fn stage(path: &Path, array: &Array) -> Result<Vec<Staged>> {
    stage_with(path, array, &|out, view| write_values(out, array, view))
}

/// The same, where `numbers` writes those that a view visits.
pub(super) fn stage_with(
    path: &Path,
    array: &Array,
    numbers: &dyn Fn(&mut dyn Write, &View) -> io::Result<()>,
) -> Result<Vec<Staged>> {
    let slots =
        slots(array.shape(), array.axes()).map_err(|problem| Error::output(path, problem))?;
    let files = locate::output(path, Format::Nifti);
    let header = header_for(
        array,
        &slots.dimensions(array.shape()),
        files.data.is_none(),
    );
    let write_header =
        |out: &mut dyn Write| out.write_all(&[&header.bytes[..], &NO_EXTENSIONS].concat());
    let write_data = |out: &mut dyn Write| numbers(out, &slots.view(array));
    Ok(match &files.data {
        Some(data) => vec![
            stage_packed(data, write_data)?,
            stage_packed(&files.header, write_header)?,
        ],
        None => vec![stage_packed(path, |out| {
            write_header(out).and_then(|()| write_data(out))
        })?],
    })
}

fn header_for(array: &Array, dimensions: &[usize], single_file: bool) -> Header {
    let unplaced = Geometry {
        units: 0,
        ..Geometry::from_spacing([1.0; 3])
    };
    let geometry = array.geometry().unwrap_or(&unplaced);
    let too_long = dimensions
        .iter()
        .any(|&length| i16::try_from(length).is_err());
    let version = if too_long || geometry.double_precision {
        Version::Two
    } else {
        Version::One
    };
    let kind = match array.values().kind() {
        Kind::Bool => Kind::U8,
        kind => kind,
    };
    let parts = array.parts();
    let code = TYPES
        .iter()
        .find(|known| (known.1, known.2) == (kind, parts))
        .map_or(0, |known| known.0);

    let mut header = Header::blank(version, single_file);
    let padded = dimensions
        .iter()
        .copied()
        .chain(std::iter::repeat(1))
        .take(AXES.len());
    header.set(
        DIM,
        [dimensions.len()]
            .into_iter()
            .chain(padded)
            .map(|length| length as f64),
    );
    header.set(DATATYPE, [code.into()]);
    header.set(BITPIX, [(8 * parts * kind.bytes()) as f64]);
    if single_file {
        header.set(
            VOX_OFFSET,
            [(version.header_bytes() + NO_EXTENSIONS.len()) as f64],
        );
    }
    header.set(SCALING, [1.0, 0.0]);
    if array.is_symmetric_matrix {
        header.set(INTENT, [SYMMETRIC_MATRIX]);
        header.set(INTENT_PARAMETER, [3.0]);
    }
    header.set_geometry(geometry);
    header
}

/// Gzips the file if its name says so. Noisy floats barely shrink at any level, so it is the fastest.
fn stage_packed(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<Staged> {
    if !locate::ends_with(path, ".gz") {
        return Staged::new(path, fill);
    }
    Staged::new(path, |out| {
        let mut packer = GzEncoder::new(out, Compression::fast());
        fill(&mut packer)?;
        packer.finish().map(drop)
    })
}
