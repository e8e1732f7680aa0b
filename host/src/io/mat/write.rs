//! Writes one uncompressed variable, named after the file.

use std::path::Path;

use super::{COMPLEX_FLAG, HEADER_BYTES, LOGICAL_FLAG, MATRIX, TAG_BYTES, TYPES};
use crate::array::{Kind, View, count};
use crate::io::{Staged, write_values};
use crate::words::show_shape;
use crate::{Array, Axis, Error, Result};

const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const LONGEST_NAME: usize = 63;
/// MATLAB reads variables of under 2 GiB from this level. The rest is for the name and the shape.
const MOST_BYTES: usize = (1 << 31) - 1024;

pub(in crate::io) fn check_fits(path: &Path, shape: &[usize], point_bytes: usize) -> Result<()> {
    if let Some(..=MOST_BYTES) = count(shape).and_then(|points| points.checked_mul(point_bytes)) {
        return Ok(());
    }
    let shape = show_shape(shape);
    let problem =
        format!("shape {shape} is over the 2 GiB that a MAT file holds; write .npy, .cfl or NIfTI");
    Err(Error::output(path, problem))
}

pub(in crate::io) fn stage(path: &Path, array: &Array) -> Result<Staged> {
    let (parts, kind) = (array.parts(), array.values().kind());
    check_fits(path, array.shape(), parts * kind.bytes())?;
    let (stored, logical) = match kind {
        Kind::Bool => (Kind::U8, LOGICAL_FLAG),
        kind => (kind, 0),
    };
    let known = TYPES.iter().find(|known| known.0 == stored);
    let (class, code) = known.map_or((0, 0), |known| (known.1, known.2));
    let complex = if array.is_complex() { COMPLEX_FLAG } else { 0 };

    // K-space and coil maps are read back as x,y,coil.
    let order = match array.axes() {
        Some(names) if names.contains(&Axis::Coil) => array.long_axes_from_x(),
        _ => (0..array.shape().len()).collect(),
    };
    let mut shape: Vec<u32> = order.iter().map(|&at| array.shape()[at] as u32).collect();
    shape.resize(shape.len().max(2), 1);
    let labels = [
        (UINT32, words(&[class | logical | complex, 0])),
        (INT32, words(&shape)),
        (INT8, variable_name(path).into()),
    ];
    let steps: Vec<_> = order.iter().rev().map(|&axis| array.step(axis)).collect();
    let part_bytes = array.values().len() / parts * kind.bytes();
    let padded = |bytes: usize| bytes.next_multiple_of(TAG_BYTES as usize);
    let element = |bytes: usize| padded(bytes) + TAG_BYTES as usize;
    let labelling: usize = labels.iter().map(|label| element(label.1.len())).sum();
    let total = labelling + parts * element(part_bytes);

    Staged::new(path, &|out| {
        // No date, so that the same array gives the same bytes.
        let title = "MATLAB 5.0 MAT-file, written by Larmor";
        write!(out, "{title:width$}", width = HEADER_BYTES - 12)?;
        out.write_all(b"\0\0\0\0\0\0\0\0\0\x01IM")?;
        out.write_all(&words(&[MATRIX, total as u32]))?;
        let padding = |bytes| vec![0; padded(bytes) - bytes];
        for (code, label) in &labels {
            let tag = words(&[*code, label.len() as u32]);
            out.write_all(&[&tag[..], label, &padding(label.len())].concat())?;
        }
        for part in 0..parts {
            out.write_all(&words(&[code, part_bytes as u32]))?;

            write_values(out, array, &View::new(part, &steps))?;
            out.write_all(&padding(part_bytes))?;
        }
        Ok(())
    })
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The file's stem, or `data` where MATLAB would not take that as a name.
fn variable_name(path: &Path) -> &str {
    let is_name = |stem: &&str| {
        stem.len() <= LONGEST_NAME
            && stem.starts_with(|first: char| first.is_ascii_alphabetic())
            && stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let stem = path.file_stem().and_then(|stem| stem.to_str());
    stem.filter(is_name).unwrap_or("data")
}
