//! NIfTI-1 and NIfTI-2, as one file or as a `.hdr` and `.img` pair, and their forerunner Analyze.

mod analyze;
mod header;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::encoding::Encoding;
use super::slots::Slots;
use super::source::Source;
use super::{Format, Staged, locate};
use crate::array::{Kind, View};
use crate::words::{key_of, value_of};
use crate::{Array, Axis, Geometry, Result};
use header::{
    BITPIX, DATATYPE, DIM, Header, INTENT, INTENT_PARAMETER, SCALING, STORED_RANGE, VOX_OFFSET,
    Version,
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
const TYPES: [(f64, (Kind, usize)); 14] = [
    (2.0, (Kind::U8, 1)),
    (4.0, (Kind::I16, 1)),
    (8.0, (Kind::I32, 1)),
    (16.0, (Kind::F32, 1)),
    (32.0, (Kind::F32, 2)),
    (64.0, (Kind::F64, 1)),
    (128.0, (Kind::U8, 3)),
    (256.0, (Kind::I8, 1)),
    (512.0, (Kind::U16, 1)),
    (768.0, (Kind::U32, 1)),
    (1024.0, (Kind::I64, 1)),
    (1280.0, (Kind::U64, 1)),
    (1792.0, (Kind::F64, 2)),
    (2304.0, (Kind::U8, 4)),
];

pub(super) fn recognises(head: &[u8]) -> bool {
    Header::identify(head).is_some()
}

/// Also returns the bytes before the numbers: after the header, or in a file of their own.
fn describe(source: &mut Source) -> Result<(Header, Encoding, u64)> {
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
    let point = value_of(&TYPES, code).ok_or_else(|| {
        source.error(format!("NIfTI data type {code} is not supported; save it as integers or as floats of up to 64 bits"))
    })?;
    let [offset] = header.get(VOX_OFFSET);
    if offset < 0.0 && header.is_analyze() {
        return Err(source.error(
            "a negative vox_offset, which pads each slice, is not supported; convert it to NIfTI",
        ));
    }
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
    let mut encoding = Encoding::new(shape, point, order);
    encoding.scaling = scaling(&header).filter(|_| encoding.parts <= 2);
    Ok((header, encoding, gap))
}

/// Reads a single file up to its numbers, and gives the array without them.
pub(super) fn outline(source: &mut Source) -> Result<Option<(Array, Encoding)>> {
    let (header, encoding, gap) = describe(source)?;
    if !header.is_single_file() || encoding.parts > 2 {
        return Ok(None);
    }
    source.skip(gap)?;
    let array = encoding
        .outline(source)?
        .named(&AXES[..encoding.shape.len()]);
    Ok(Some((array.with_geometry(header.geometry()), encoding)))
}

pub(super) fn read(source: &mut Source, data: Option<PathBuf>) -> Result<Array> {
    let (header, encoding, gap) = describe(source)?;
    let mut warnings = Vec::new();
    let geometry = match header.is_analyze() {
        true => analyze::geometry(source, &header, &mut warnings),
        false => header.geometry(),
    };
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
    let mut array = encoding.read(source)?.with_geometry(geometry);
    array.extras.warnings = warnings;
    let (shape, rank) = (&encoding.shape, encoding.shape.len());
    if encoding.parts <= 2 {
        return Ok(array.named(&AXES[..rank]));
    }
    if shape.iter().skip(4).any(|&length| length > 1) {
        return Err(
            source.error("colours in more than four dimensions are not supported; split the file")
        );
    }
    let mut array = (4..rank).fold(array, |array, _| array.without_axis(4));
    array.has_alpha = encoding.parts == 4;
    Ok(array.named(&[&AXES[..rank.min(4)], &[Axis::Channel]].concat()))
}

/// The `.mat` that places the image, if this is the header of an Analyze pair.
pub(super) fn placement(header: &Path) -> Option<PathBuf> {
    let mat = analyze::mat_beside(header).filter(|_| header.is_file())?;
    let (header, ..) = describe(&mut Source::open(header, &Default::default()).ok()?).ok()?;
    header.is_analyze().then_some(mat)
}

fn shape(header: &Header) -> Option<Vec<usize>> {
    let [count, mut lengths @ ..] = header.get::<8>(DIM);
    if header.version == Version::One && !header.is_analyze() && count >= 3.0 {
        // FreeSurfer's two ways to store a row that is too long, which nibabel shares.
        let long = match lengths[..3] {
            [-1.0, 1.0, 1.0] => Some(header.get::<2>(STORED_RANGE)[1]),
            [27307.0, 1.0, 6.0] => Some(163_842.0),
            _ => None,
        };
        if let Some(long) = long {
            lengths[..3].copy_from_slice(&[long, 1.0, 1.0]);
        }
    }
    let lengths = lengths
        .get(..count as usize)
        .filter(|lengths| !lengths.is_empty())?;
    lengths
        .iter()
        .map(|&length| usize::try_from(length as i64).ok())
        .collect()
}

/// A slope of 0 or NaN means that none is given.
fn scaling(header: &Header) -> Option<[f64; 2]> {
    let [slope, intercept] = header.get(SCALING);
    let intercept = if intercept.is_finite() {
        intercept
    } else {
        0.0
    };
    let scaling = match slope != 0.0 && slope.is_finite() {
        true => Some([slope, intercept]),
        false if header.is_analyze() => analyze::scaling(header),
        false => None,
    };
    scaling.filter(|&scaling| scaling != [1.0, 0.0])
}

pub(super) fn slots(path: &Path, shape: &[usize], axes: Option<&[Axis]>) -> Result<Slots> {
    Slots::assign(path, shape, axes, AXES.len(), |axis| {
        axis.voxel_index()
            .or(AXES.iter().position(|&own| own == axis))
    })
}

/// `numbers` writes those that a view visits.
pub(super) fn stage(
    path: &Path,
    array: &Array,
    numbers: &dyn Fn(&mut dyn Write, &View) -> io::Result<()>,
) -> Result<Vec<Staged>> {
    let slots = slots(path, array.shape(), array.axes())?;
    let files = locate::output(path, Format::Nifti);
    let dimensions = slots.dimensions(array.shape());
    let header = header_for(array, &dimensions, files.data.is_none()).bytes;
    files.stage(
        &|out| out.write_all(&[&header[..], &NO_EXTENSIONS].concat()),
        &|out| numbers(out, &slots.view(array)),
    )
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
    let code = key_of(&TYPES, (kind, parts)).unwrap_or_default();

    let mut header = Header::blank(version, single_file);
    let mut dim = [1.0; 8];
    for (place, &length) in dim
        .iter_mut()
        .zip([dimensions.len()].iter().chain(dimensions))
    {
        *place = length as f64;
    }
    header.set(DIM, &dim);
    header.set(DATATYPE, &[code]);
    header.set(BITPIX, &[(8 * parts * kind.bytes()) as f64]);
    if single_file {
        let start = version.header_bytes() + NO_EXTENSIONS.len();
        header.set(VOX_OFFSET, &[start as f64]);
    }
    header.set(SCALING, &[1.0, 0.0]);
    if array.is_symmetric_matrix {
        header.set(INTENT, &[SYMMETRIC_MATRIX]);
        header.set(INTENT_PARAMETER, &[3.0]);
    }
    header.set_geometry(geometry);
    header
}
