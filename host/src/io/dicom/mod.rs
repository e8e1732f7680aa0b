//! DICOM images and folders of them, which are only read.
//!
//! Every file is first described, frame by frame. The frames are sorted into stacks, one stack is
//! chosen and put on a grid, and only then are its pixels read.

mod codec;
mod contrast;
mod csa;
mod diffusion;
mod elements;
mod file;
mod folder;
mod grid;
mod header;
mod image;
mod order;
mod pixels;
mod place;
mod polarity;
mod series;
mod tags;
mod tiles;
mod timing;

use std::path::Path;

use super::source::{Source, damaged, zeroed_values};
use crate::array::{Kind, Values, Weighting, select, sorted};
use crate::words::{join, show_number};
use crate::{Array, Axis, Error, ReadOptions, Result};
use file::File;
pub(super) use file::{has_preamble, recognises};
use grid::Grid;
use header::Header;
use image::{Frame, Image};
use pixels::Pixels;
use series::Member;

/// Why a file's pixels cannot be used.
enum Fault {
    Damaged(String),
    /// With the way out.
    Unsupported(String),
}

impl Fault {
    fn compressed(how: &str) -> Self {
        Self::Unsupported(format!(
            "{how} is not supported; unpack it with `gdcmconv --raw`, or convert it with dcm2niix"
        ))
    }

    fn of(&self, path: &Path) -> Error {
        match self {
            Self::Damaged(what) => damaged(path, what),
            Self::Unsupported(problem) => Error::input(path, problem),
        }
    }
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let file = File::read(source)?;
    let path = source.path();
    assemble(
        path,
        &[Image::of(path, &file)],
        Some(&file),
        &source.options,
    )
}

pub(super) fn read_folder(folder: &Path, options: &ReadOptions) -> Result<Array> {
    assemble(folder, &folder::images(folder, options)?, None, options)
}

/// `only` is the file of the only image. It may be a pipe, which cannot be read again.
fn assemble(
    path: &Path,
    images: &[Image],
    only: Option<&File>,
    options: &ReadOptions,
) -> Result<Array> {
    let (members, mut warnings) = series::choose(path, images, options.dataset.as_deref())?;
    let frames = Vec::from_iter(members.iter().map(|member| member.1));
    let mut grid = Grid::of(&frames).map_err(|problem| Error::input(path, problem))?;
    let (first, [rows, columns, samples]) = (&grid.slices[0], frames[0].sizes);
    let axes = [
        (Axis::Echo, first.echoes),
        (Axis::Frame, first.frames.len() / first.echoes),
        (Axis::Z, grid.slices.len()),
        (Axis::Y, rows),
        (Axis::X, columns),
        (Axis::Channel, samples),
    ];
    let is_kept = |&(axis, length): &(Axis, usize)| length > 1 || matches!(axis, Axis::X | Axis::Y);
    let (axes, shape): (Vec<_>, Vec<_>) = axes.into_iter().filter(is_kept).unzip();

    let is_as_stored = |frame: &&Frame| (frame.rescale, frame.kind) == ([1.0, 0.0], frames[0].kind);
    let kind = match frames.iter().all(is_as_stored) {
        true => frames[0].kind,
        false => Kind::F64,
    };
    let bytes = options.admit(path, &shape, kind.bytes())?;
    let mut values = zeroed_values(path, kind, bytes / kind.bytes())?;
    // The members are in the order of their files, so each file is read once.
    let order = grid.order();
    let targets = sorted(0..order.len(), |target| order[target]);
    let mut targets = &targets[..];
    for members in members.chunk_by(|a, b| std::ptr::eq(a.0, b.0)) {
        let (path, (own, rest)) = (&members[0].0.path, targets.split_at(members.len()));
        let filled = match only {
            Some(file) => fill(&mut values, file, members, own),
            None => fill(
                &mut values,
                &File::read(&mut Source::open(path, options)?)?,
                members,
                own,
            ),
        };
        filled.map_err(|fault| fault.of(path))?;
        targets = rest;
    }

    let mut array = Array::row_major(shape, values, false).named(&axes);
    array.extras.is_lossy = members.iter().any(|member| member.0.is_lossy);
    warnings.append(&mut grid.warnings);
    let gains = || frames.iter().filter_map(|frame| frame.gain);
    if gains().fold(0.0, f64::max) > 1.001 * gains().fold(f64::INFINITY, f64::min) {
        warnings.push("Philips has scaled its images each by its own factor, so their values cannot be compared; dcm2niix undoes that".into());
    }
    array.extras.warnings = warnings;
    describe(&mut array, &frames, &grid);
    array.geometry = grid.geometry;
    Ok(array)
}

/// Puts the rescaled frames of one file at these places among the array's.
fn fill(
    values: &mut Values,
    file: &File,
    members: &[Member],
    targets: &[usize],
) -> std::result::Result<(), Fault> {
    let (elements, _) = file.elements();
    let pixels = Pixels::of(file, &Header::of(&elements))?;
    let (width, mut picture) = (pixels.sizes[1] * pixels.sizes[2], (usize::MAX, Vec::new()));
    for (&(_, frame), &target) in members.iter().zip(targets) {
        if frame.picture >= pixels.frames || frame.picture_sizes != pixels.sizes {
            return Err(Fault::Damaged("it changed while it was being read".into()));
        }
        if picture.0 != frame.picture {
            picture = (frame.picture, pixels.values(frame.picture)?);
        }
        let ([rows, columns, samples], [slope, intercept]) = (frame.sizes, frame.rescale);
        let (len, tile) = (columns * samples, frame.tile.unwrap_or(0));
        let corner = tile / (width / len) * rows * width + tile % (width / len) * len;
        for row in 0..rows {
            let stored = &mut picture.1[corner + row * width..][..len];
            stored
                .iter_mut()
                .for_each(|value| *value = slope * *value + intercept);
            let row = if frame.is_upside_down {
                rows - 1 - row
            } else {
                row
            };
            values.put((target * rows + row) * len, 1, stored);
        }
    }
    Ok(())
}

/// Notes what tells the volumes apart.
fn describe(array: &mut Array, frames: &[&Frame], grid: &Grid) {
    let (slice, extras) = (&grid.slices[0], &mut array.extras);
    let volumes = select(frames, &slice.frames);
    let count = volumes.len() / slice.echoes;
    let mut note = |label, unit, step: usize, len: usize, value: fn(&Frame) -> f64| {
        let values = Vec::from_iter(
            volumes
                .iter()
                .step_by(step)
                .take(len)
                .map(|frame| value(frame)),
        );
        if values.iter().any(|&value| value != values[0]) {
            let shown = Vec::from_iter(values.into_iter().map(show_number));
            extras
                .notes
                .push((label, format!("{} {unit}", join(&shown, ", "))));
        }
    };
    note("echoes", "ms", count, slice.echoes, |frame| {
        frame.timing.echo[0]
    });
    note("TE", "ms", 1, count, |frame| frame.timing.echo[0]);
    note("TI", "ms", 1, count, |frame| frame.timing.inversion);
    note("b", "s/mm²", 1, count, |frame| {
        frame.diffusion.b.unwrap_or(0.0)
    });

    let volumes = &volumes[..count];
    if volumes.iter().any(|frame| frame.diffusion.b > Some(0.0)) {
        let row = |frame: &&Frame| {
            let [left, back, up] = frame.diffusion.direction;
            [-left, -back, up, frame.diffusion.b.unwrap_or(0.0)]
        };
        let agrees = |slice: &order::Volumes| {
            let mut pairs = slice.frames.iter().zip(volumes);
            pairs.all(|(&own, lead)| lead.diffusion.matches(&frames[own].diffusion))
        };
        extras.weighting = Some(Weighting {
            rows: volumes.iter().map(row).collect(),
            is_uniform: grid.slices.iter().all(agrees),
            is_doubtful: volumes.iter().any(|frame| frame.diffusion.is_doubtful),
        });
    }
}
