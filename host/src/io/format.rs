//! Tells formats apart: by content for reading, by name for writing.

use std::fmt;
use std::path::Path;

use super::source::Source;
use super::{cfl, dicom, hdf5, idx, jpeg, locate, mat, nifti, npy, npz, png, protect, tiff};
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
    /// NumPy's `.npz`. It is only read.
    Npz,
    /// MATLAB's level 5, of versions 5 to 7. Level 4 is read too.
    Mat,
    /// TIFF or BigTIFF.
    Tiff,
    /// JPEG. It is only read.
    Jpeg,
    /// A DICOM image, or a folder of them. It is only read.
    Dicom,
}

const ENDINGS: [(&str, Format); 11] = [
    (".npy", Format::Npy),
    (".cfl", Format::Cfl),
    (".hdr", Format::Cfl),
    (".nii", Format::Nifti),
    (".nii.gz", Format::Nifti),
    (".img", Format::Nifti),
    (".img.gz", Format::Nifti),
    (".png", Format::Png),
    (".mat", Format::Mat),
    (".tif", Format::Tiff),
    (".tiff", Format::Tiff),
];

/// Whether a file's first bytes are those of some format.
type Recogniser = fn(&[u8]) -> bool;

impl Format {
    pub(super) fn of_content(head: &[u8]) -> Option<Self> {
        // DICOM comes first, because its preamble may be a TIFF header.
        let tests: [(Self, Recogniser); _] = [
            (Self::Dicom, dicom::has_preamble),
            (Self::Npy, |head| head.starts_with(npy::MAGIC)),
            (Self::Hdf5, hdf5::recognises),
            (Self::Png, |head| head.starts_with(png::MAGIC)),
            (Self::Nifti, nifti::recognises),
            (Self::Idx, idx::recognises),
            (Self::Npz, npz::recognises),
            (Self::Tiff, tiff::recognises),
            (Self::Jpeg, |head| head.starts_with(jpeg::MAGIC)),
            (Self::Mat, mat::recognises),
            (Self::Dicom, dicom::recognises),
            (Self::Cfl, cfl::recognises),
        ];
        tests.iter().find(|test| test.1(head)).map(|test| test.0)
    }

    /// A name without an ending is the stem of a BART pair.
    pub(crate) fn of_output(path: &Path) -> Result<Self> {
        protect::check_name(path)?;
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
                "unknown format for an output; end the name in .npy, .cfl, .nii, .nii.gz, .mat, .tif or .png",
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
            Self::Npz => "NumPy archive",
            Self::Mat => "MAT",
            Self::Tiff => "TIFF",
            Self::Jpeg => "JPEG",
            Self::Dicom => "DICOM",
        })
    }
}

/// The error for a file that no reader recognises.
pub(super) fn unknown(source: &Source) -> Error {
    let has_ending = |ending| locate::ends_with(source.path(), ending);
    let named = ENDINGS.iter().find(|known| has_ending(known.0));
    source.error(match named {
        _ if source.head().is_empty() => "the file is empty; write or copy it again".into(),
        Some((".cfl" | ".img" | ".img.gz", _)) => {
            "its header is missing; put the .hdr of the same name beside it".into()
        }
        Some((ending, _)) => format!(
            "does not start as a {ending} file does, so it is misnamed or damaged; write or copy it again"
        ),
        None => "not a format that `larmor --help` lists; save it as .npy, NIfTI or PNG".into(),
    })
}
