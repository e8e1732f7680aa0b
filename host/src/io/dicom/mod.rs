//! DICOM images and folders of them, which are only read.

mod elements;
mod image;
mod stack;

use std::fs;
use std::path::{Path, PathBuf};

use super::choice::{Entry, choose};
use super::source::{Source, zeroed_values};
use crate::array::{Kind, select, sorted};
use crate::{Array, Axis, Error, ReadOptions, Result};
use image::Image;
pub(super) use image::{has_preamble, recognises};

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let image = usable_image(source)?;
    assemble(source.path(), &[image], &source.options)
}

struct Series {
    uid: String,
    /// Its number, and how many images of what size it has.
    entry: Entry,
    files: Vec<PathBuf>,
}

/// One series of a folder. Files of other kinds are passed over.
pub(super) fn read_folder(folder: &Path, options: &ReadOptions) -> Result<Array> {
    let all = list_series(folder, options)?;
    if all.is_empty() {
        let problem = "is a folder without DICOM images; name a file, or the folder of a series";
        return Err(Error::input(folder, problem));
    }
    let entries = all.iter().map(|series| &series.entry);
    let series = &all[choose(folder, entries, options.dataset.as_deref())?];
    options.admit(folder, &series.entry.shape, 1)?;
    let images = series
        .files
        .iter()
        .map(|file| usable_image(&mut Source::open(file, options)?));
    assemble(folder, &images.collect::<Result<Vec<_>>>()?, options)
}

fn list_series(folder: &Path, options: &ReadOptions) -> Result<Vec<Series>> {
    let files = fs::read_dir(folder).and_then(|files| files.map(|file| Ok(file?.path())).collect());
    let files: Vec<PathBuf> = files.map_err(|cause| Error::read(folder, cause))?;
    let order = sorted(0..files.len(), |index| &files[index]);
    let mut all: Vec<Series> = Vec::new();
    for file in order
        .iter()
        .map(|&at| &files[at])
        .filter(|file| file.is_file())
    {
        let mut source = Source::open(file, options)?;
        if !recognises(source.head()) {
            continue;
        }
        let Some(image) = Image::read(&mut source)? else {
            continue;
        };
        let known = all.iter().position(|series| series.uid == image.series_uid);
        let index = known.unwrap_or_else(|| {
            let mut name = image.series_number.clone();
            if name.is_empty() || all.iter().any(|series| series.entry.name == name) {
                name.clone_from(&image.series_uid);
            }
            let shape = vec![0, image.sizes[0], image.sizes[1]];
            all.push(Series {
                uid: image.series_uid.clone(),
                entry: Entry { name, shape },
                files: Vec::new(),
            });
            all.len() - 1
        });
        all[index].entry.shape[0] += image.frames.len();
        all[index].files.push(file.clone());
    }
    Ok(all)
}

fn usable_image(source: &mut Source) -> Result<Image> {
    let mut image = Image::read(source)?.ok_or_else(|| {
        source.error(
            "is DICOM without an image, or truncated; name an image or the folder of a series",
        )
    })?;
    image
        .obstacle
        .take()
        .map_or(Ok(image), |problem| Err(source.error(problem)))
}

fn assemble(path: &Path, images: &[Image], options: &ReadOptions) -> Result<Array> {
    let (sizes @ [rows, columns, samples], kind) = (images[0].sizes, images[0].kind);
    let differs = |image: &Image| (image.sizes, image.kind) != (sizes, kind);
    if images.iter().any(differs) {
        let problem =
            "its images differ in size or type; name one file, or put one stack in a folder";
        return Err(Error::input(path, problem));
    }
    let (mut places, mut frames) = (Vec::new(), Vec::new());
    for image in images {
        places.extend((0..image.frames.len()).map(|index| (image, index)));
        frames.extend(&image.frames);
    }
    let stack = stack::arrange(&frames).map_err(|problem| Error::input(path, problem))?;
    let axes = [
        (stack.repeats, frames.len() / stack.slices),
        (Axis::Z, stack.slices),
        (Axis::Y, rows),
        (Axis::X, columns),
        (Axis::Channel, samples),
    ];
    let is_kept = |&(axis, length): &(Axis, usize)| length > 1 || matches!(axis, Axis::X | Axis::Y);
    let (axes, shape): (Vec<_>, Vec<_>) = axes.into_iter().filter(is_kept).unzip();

    let is_scaled = frames
        .iter()
        .any(|frame| (frame.slope, frame.intercept) != (1.0, 0.0));
    let kind = if is_scaled { Kind::F64 } else { kind };
    let bytes = options.admit(path, &shape, kind.bytes())?;
    let mut values = zeroed_values(path, kind, bytes / kind.bytes())?;
    for (position, (image, index)) in select(&places, &stack.order).into_iter().enumerate() {
        values.put(position * rows * columns * samples, 1, &image.values(index));
    }
    let mut array = Array::row_major(shape, values, false).named(&axes);
    array.geometry = stack.geometry;
    Ok(array)
}
