//! Reading and writing files.
//!
//! A format is a module with a reader and a writer. [`Format`] recognises it, and [`read`] and
//! [`write()`] hand over to it.

mod atomic;
mod cfl;
mod choice;
mod dicom;
mod encoding;
mod exif;
mod foreign;
mod format;
mod guard;
mod hdf5;
mod idx;
mod jpeg;
mod locate;
mod mat;
mod nifti;
mod npy;
mod npz;
mod options;
mod outputs;
mod png;
mod protect;
mod slots;
mod source;
mod spool;
mod stream;
mod text;
mod tiff;

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use atomic::Staged;
pub use format::Format;
pub(crate) use npz::Npz;
pub use options::ReadOptions;
pub(crate) use options::parse_bytes;
pub(crate) use outputs::Outputs;
pub(crate) use spool::Spool;
pub(crate) use stream::Stream;

use crate::array::{View, with_list};
use crate::{Array, Axis, Error, Result};
use guard::guarded;
use locate::Located;
use source::{ByteOrder, Source};
pub(crate) use text::{Notation, is_comment, read_text};

const ONLY_READ: &str = "this format is only read; end the name in .npy";

/// Reads a file of any [`Format`], whatever its name says, or the folder of a DICOM series.
///
/// A pair of files may be named by either one or by their stem.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("ramp.nii.gz");
/// let ramp = larmor::Array::real(&[2, 3], vec![0.0f32, 1.0, 2.0, 3.0, 4.0, 5.0])?;
/// larmor::write(&path, &ramp)?;
/// assert_eq!(larmor::read(&path)?.to_vec::<f32>(), ramp.to_vec::<f32>());
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If the file is missing, damaged, empty or of an unknown format.
pub fn read(path: impl AsRef<Path>) -> Result<Array> {
    read_with(path, &ReadOptions::default())
}

/// The same, with a choice of array and other limits. `FILE:NAME` chooses an array too.
///
/// # Errors
///
/// As for [`read`], or if the array is missing or too large.
pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Array> {
    Ok(read_with_format(path.as_ref(), options)?.0)
}

pub(crate) fn read_with_format(path: &Path, options: &ReadOptions) -> Result<(Array, Format)> {
    let (file, ref options) = split_name(path, options);

    let Located { header, data } = locate::input(file);
    let found = if header.is_dir() {
        dicom::read_folder(&header, options).map(|array| (array, Format::Dicom))
    } else {
        read_file(Source::open(&header, options)?, data)
    };
    let (mut array, format) = found.map_err(|failure| foreign::explain(&header, failure))?;
    array.origin = Some(path.into());
    if options.conjugate {
        array.conjugate();
    }
    Ok((array, format))
}

/// The file of `FILE:NAME`, and the options with that array chosen.
fn split_name<'a>(path: &'a Path, options: &ReadOptions) -> (&'a Path, ReadOptions) {
    let ((file, name), mut options) = (locate::split_name(path), options.clone());
    options.dataset = name.or(options.dataset);
    (file, options)
}

fn read_file(mut source: Source, data: Option<PathBuf>) -> Result<(Array, Format)> {
    let (path, source) = (&source.path().to_owned(), &mut source);
    let format = Format::of_content(source.head())
        .or_else(|| hdf5::lies_further_on(source).then_some(Format::Hdf5))
        .ok_or_else(|| format::unknown(source))?;
    let array = match format {
        Format::Npy => npy::read(source),
        Format::Cfl => cfl::read(source, data),
        Format::Nifti => nifti::read(source, data),
        Format::Idx => idx::read(source),
        Format::Hdf5 => hdf5::read(source),
        Format::Mat => mat::read(source),
        Format::Dicom => dicom::read(source),
        Format::Npz => guarded(path, || npz::read(source)),
        Format::Png => guarded(path, || png::read(source)),
        Format::Tiff => tiff::read(source),
        Format::Jpeg => guarded(path, || jpeg::read(source)),
    }?;
    Ok((array, format))
}

/// Writes an array in the format that the name's ending asks for.
///
/// The file appears whole or not at all, and an older one stays whole if writing fails. Named
/// axes go where the format keeps them; without names, indices keep their order.
///
/// # Errors
///
/// If the ending is unknown, the format cannot hold the array, a write-protected file or another
/// format's `.hdr` is in the way, or the system refuses.
pub fn write(path: impl AsRef<Path>, array: &Array) -> Result<()> {
    Staged::commit(stage(path.as_ref(), array)?)
}

fn stage(path: &Path, array: &Array) -> Result<Vec<Staged>> {
    let format = Format::of_output(path)?;
    protect::check_header(path, format)?;
    let file = match format {
        Format::Cfl => return cfl::stage(path, array),
        Format::Nifti => {
            return nifti::stage(path, array, &|out, view| write_values(out, array, view));
        }
        Format::Npy => Staged::new(path, &|out| npy::write(out, array)),
        Format::Png => png::stage(path, array),
        Format::Mat => mat::stage(path, array),
        Format::Tiff => Staged::seekable(path, &|out| tiff::write(out, array)),
        _ => Err(Error::output(path, ONLY_READ)),
    };
    Ok(vec![file?])
}

/// Checks, before long work, that [`write()`] is likely to succeed and will harm none of `inputs`.
///
/// ```
/// assert!(larmor::check_output("result.docx", &[]).is_err());
/// ```
///
/// # Errors
///
/// If the ending is unknown, the folder cannot be written, or an input, a write-protected file or
/// another format's `.hdr` would be overwritten.
pub fn check_output(path: impl AsRef<Path>, inputs: &[&Path]) -> Result<()> {
    Outputs::new(inputs.iter().copied()).reserve_array(path.as_ref())
}

/// Checks that the format of `path` can hold an array of this shape, with so many bytes at a point.
pub(crate) fn check_fits(
    path: &Path,
    shape: &[usize],
    axes: Option<&[Axis]>,
    point_bytes: usize,
) -> Result<()> {
    match Format::of_output(path)? {
        Format::Npy | Format::Tiff => Ok(()),
        Format::Cfl => cfl::slots(path, shape, axes).map(drop),
        Format::Nifti => nifti::slots(path, shape, axes).map(drop),
        Format::Png => png::layout(path, shape, axes).map(drop),
        Format::Mat => mat::check_fits(path, shape, point_bytes),
        _ => Err(Error::output(path, ONLY_READ)),
    }
}

/// Writes the numbers that `view` visits in their own type, little-endian.
fn write_values(out: &mut dyn Write, array: &Array, view: &View) -> io::Result<()> {
    view.pieces().try_for_each(
        |piece| with_list!(array.values(), list => write_little_endian(out, &piece.pick(list))),
    )
}

fn write_little_endian<T: bytemuck::Pod>(out: &mut dyn Write, numbers: &[T]) -> io::Result<()> {
    let mut numbers = Cow::from(numbers);
    if ByteOrder::NATIVE == ByteOrder::Big {
        ByteOrder::Little.swap(numbers.to_mut());
    }
    out.write_all(bytemuck::cast_slice(&numbers))
}
