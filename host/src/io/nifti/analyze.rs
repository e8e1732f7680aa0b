//! Analyze 7.5, with the meanings that SPM gave to its spare fields and the `.mat` that it keeps beside it.

use std::array::from_fn;
use std::path::{Path, PathBuf};

use super::header::{CALIBRATED_RANGE, DIM, Header, ORIENT, ORIGIN, STORED_RANGE};
use crate::io::source::Source;
use crate::io::{Format, locate, read_file};
use crate::{Array, Geometry};

type Affine = [[f64; 4]; 3];

/// The slope and intercept that take the stored range to the calibrated one, if both are given.
pub(super) fn scaling(header: &Header) -> Option<[f64; 2]> {
    let ([most, least], [highest, lowest]) =
        (header.get(STORED_RANGE), header.get(CALIBRATED_RANGE));
    let slope = (highest - lowest) / (most - least);
    slope.is_normal().then_some([slope, lowest - slope * least])
}

/// The `.mat` beside a header, unless it is empty.
pub(super) fn mat_beside(header: &Path) -> Option<PathBuf> {
    let is_filled = |path: &PathBuf| path.metadata().is_ok_and(|about| about.len() > 0);
    locate::sibling(header, &[".mat", ".mat.gz"]).filter(is_filled)
}

/// `source` is the header's file.
pub(super) fn geometry(source: &Source, header: &Header, warnings: &mut Vec<String>) -> Geometry {
    let unplaced = header.geometry();
    let stated = mat_beside(source.path()).and_then(|path| from_mat(source, &path, warnings));
    let [orient] = header.get(ORIENT);
    if stated.is_none() && (1.0..=5.0).contains(&orient) {
        warnings.push(format!(
            "its Analyze orient code is {orient}, but it is taken to be transverse and unflipped, as by SPM and nibabel; check its orientation"
        ));
    }
    let affine = stated.unwrap_or_else(|| from_origin(header, unplaced.spacing()));
    let mut geometry = Geometry::from_affine(affine);
    geometry.steps[3..].copy_from_slice(&unplaced.steps[3..]);
    geometry
}

/// x runs from right to left. The origin counts from 1, and is the middle if unset or far outside.
fn from_origin(header: &Header, [x, y, z]: [f64; 3]) -> Affine {
    let ([rank, lengths @ ..], origin) = (header.get::<4>(DIM), header.get::<3>(ORIGIN));
    let length = |axis: usize| {
        if (axis as f64) < rank {
            lengths[axis]
        } else {
            1.0
        }
    };
    let is_near = |axis: usize| -length(axis) < origin[axis] && origin[axis] < 2.0 * length(axis);
    let is_given = origin != [0.0; 3] && (0..3).all(is_near);
    from_fn(|axis| {
        let origin = if is_given {
            origin[axis]
        } else {
            (length(axis) + 1.0) / 2.0
        };
        let mut row = [0.0; 4];
        row[axis] = [-x, y, z][axis];
        row[3] = (1.0 - origin) * row[axis];
        row
    })
}

/// `mat` is the whole transform, and the older `M` lacks the flip of x. Both count voxels from 1.
fn from_mat(source: &Source, path: &Path, warnings: &mut Vec<String>) -> Option<Affine> {
    let variable = |name: &str| {
        let mut options = source.options.clone();
        options.dataset = Some(name.into());
        let file = Source::open(path, &options).ok()?;
        matches!(Format::of_content(file.head())?, Format::Mat | Format::Hdf5).then_some(())?;
        let is_affines = |array: &Array| array.shape().starts_with(&[4, 4]) && !array.is_complex();
        let values = Some(read_file(file, None).ok()?.0)
            .filter(is_affines)?
            .to_vec::<f64>();
        // No voxel is a kilometre from the origin.
        values
            .iter()
            .all(|value| value.abs() < 1e6)
            .then_some(values)
    };
    let found = variable("mat").map(|values| (values, 1.0));
    let Some((values, flip)) = found.or_else(|| Some((variable("M")?, -1.0))) else {
        warnings.push(format!(
            "{} has no readable 4×4 `mat` or `M`, so the geometry is the header's; move it away if it is not SPM's",
            path.display()
        ));
        return None;
    };
    let volumes = values.len() / 16;
    if values
        .chunks(volumes)
        .any(|entry| entry.iter().any(|&value| value != entry[0]))
    {
        warnings.push(format!(
            "{} places each volume differently, and the geometry is that of the first; reslice them",
            path.display()
        ));
    }
    Some(from_fn(|index| {
        let sign = if index == 0 { flip } else { 1.0 };
        let mut row: [f64; 4] = from_fn(|column| sign * values[(4 * index + column) * volumes]);
        row[3] = row.iter().sum();
        row
    }))
}
