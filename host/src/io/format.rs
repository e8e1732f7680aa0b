//! Tells formats apart: by content for reading, by name for writing.

use std::fmt;
use std::path::Path;

use super::source::Source;
use super::{cfl, hdf5, idx, locate, nifti, npy, png};
use crate::{Error, Result};

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// NumPy's `.npy`.
    Npy,
    /// BART's `.cfl` with its `.hdr`.
    Cfl,
    /// NIfTI-1 or NIfTI-2.
    Nifti,
    /// PNG.
    Png,
    /// IDX, the format of MNIST. It is only read.
    Idx,
    /// HDF5, which ISMRMRD, fastMRI and MAT v7.3 files are too. It is only read.
    Hdf5,
}

const ENDINGS: [(&str, Format); 8] = [
    (".npy", Format::Npy),
    (".cfl", Format::Cfl),
    (".hdr", Format::Cfl),
    (".nii", Format::Nifti),
    (".nii.gz", Format::Nifti),
    (".img", Format::Nifti),
    (".img.gz", Format::Nifti),
    (".png", Format::Png),
];

/// Signatures of files that users may well try, so that the error can name them.
const FOREIGN: [(usize, &[u8], &str); 6] = [
    // First, because its preamble may be a TIFF header.
    (128, b"DICM", "DICOM"),
    (0, b"MATLAB", "MATLAB"),
    (0, b"PK\x03\x04", "ZIP or .npz"),
    (0, b"\xff\xd8\xff", "JPEG"),
    (0, b"II*\0", "TIFF"),
    (0, b"MM\0*", "TIFF"),
];

impl Format {
    pub(super) fn of_content(head: &[u8]) -> Option<Self> {
        if head.starts_with(npy::MAGIC) {
            Some(Self::Npy)
        } else if hdf5::recognises(head) {
            Some(Self::Hdf5)
        } else if head.starts_with(png::MAGIC) {
            Some(Self::Png)
        } else if nifti::recognises(head) {
            Some(Self::Nifti)
        } else if idx::recognises(head) {
            Some(Self::Idx)
        } else {
            cfl::recognises(head).then_some(Self::Cfl)
        }
    }

    /// A name without an ending is the stem of a BART pair.
    pub(crate) fn of_output(path: &Path) -> Result<Self> {
        let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
        if path.is_dir() || path.file_name().is_none() || ends_in_separator {
            return Err(Error::output(
                path,
                "is a folder; name a file in it, such as result.npy",
            ));
        }
        let known = ENDINGS
            .iter()
            .find(|(ending, _)| locate::ends_with(path, ending));
        match known {
            Some(&(_, format)) => Ok(format),
            None if path.extension().is_none() => Ok(Self::Cfl),
            None => Err(Error::output(
                path,
                "unknown format; end the name in .npy, .cfl, .nii, .nii.gz or .png",
            )),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Npy => "NumPy",
            Self::Cfl => "BART",
            Self::Nifti => "NIfTI",
            Self::Png => "PNG",
            Self::Idx => "IDX",
            Self::Hdf5 => "HDF5",
        })
    }
}

/// The error for a file that no reader recognises.
pub(super) fn unknown(source: &Source) -> Error {
    let (head, path) = (source.head(), source.path());
    let foreign = FOREIGN
        .iter()
        .find(|(at, magic, _)| head.get(*at..).is_some_and(|rest| rest.starts_with(magic)));
    let has_ending = |ending| locate::ends_with(path, ending);
    source.error(match foreign {
        _ if head.is_empty() => "the file is empty; write or copy it again".into(),
        Some((_, _, name)) => {
            format!("{name} files are not supported; save it as .npy, .cfl, NIfTI or PNG")
        }
        None if has_ending(".cfl") || has_ending(".img") => {
            "its header is missing; put the .hdr of the same name beside it".into()
        }
        None => {
            "not a .npy, BART, NIfTI or PNG file, or its start is damaged; save it as one of those"
                .to_string()
        }
    })
}
