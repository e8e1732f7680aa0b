//! Files that are not read, but that users may well try. The error names them and the way to convert them.

use std::path::Path;

use super::source::Source;
use super::{Format, locate, text};
use crate::{Error, ReadOptions, Result};

/// Siemens' signature lies behind a table of the measurements.
const HEAD_BYTES: u64 = 16 << 10;

const UNPACK: &str = "unpack it first";
const TO_NIFTI: &str = "convert it to NIfTI";
const TO_PNG: &str = "save it as PNG or TIFF";
const TO_NPY: &str = "save the array as .npy";
const MINC: &str = "convert it to NIfTI with mnc2nii";
const FREESURFER: &str = "convert it to NIfTI with mri_convert";
const MRTRIX: &str = "convert it to NIfTI with mrconvert";
const DCM2NIIX: &str = "convert it to NIfTI with dcm2niix";
const AFNI: &str = "convert it to NIfTI with 3dAFNItoNIFTI";
const OCTAVE: &str = "save it again with -v7";
const BIO_FORMATS: &str = "convert it to OME-TIFF with bfconvert";

/// Where a signature starts, its bytes, what the file is, and the way out.
const SIGNATURES: &[(usize, &[u8], &str, &str)] = &[
    (0, b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (0, b"BZh", "compressed with bzip2", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with lz4", UNPACK),
    (0, b"\x1f\x9d", "packed with compress", UNPACK),
    (0, b"\x1f\x8b\x08", "gzipped twice", UNPACK),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (0, b"Rar!", "a RAR archive", UNPACK),
    (0, b"NRRD000", "NRRD", TO_NIFTI),
    (0, b"ObjectType", "MetaImage", TO_NIFTI),
    (0, b"NDims", "MetaImage", TO_NIFTI),
    (0, b"!INTERFILE", "Interfile", TO_NIFTI),
    (0, b"MATRIX7", "ECAT", DCM2NIIX),
    (0, b"# vtk", "VTK", TO_NIFTI),
    (0, b"CDF", "MINC 1 or NetCDF", MINC),
    (0, b"mrtrix image", "an MRtrix image", MRTRIX),
    (
        0,
        b"# === DATA DESCRIPTION FILE",
        "Philips PAR/REC",
        DCM2NIIX,
    ),
    (0, b"# Created by Octave", "Octave's text format", OCTAVE),
    (0, b"Octave-1-", "Octave's binary format", OCTAVE),
    (0, b"ENVI", "ENVI", TO_NPY),
    (0, b"SIMPLE  =", "FITS", TO_NPY),
    (0, b"rawarray", "RawArray", TO_NPY),
    (0, b"\x0e\x03\x13\x01", "HDF4", TO_NPY),
    (208, b"MAP ", "MRC", TO_NPY),
    (0, b"ZISRAW", "Zeiss CZI", BIO_FORMATS),
    (0, b"\xda\xce\xbe\x0a", "Nikon ND2", BIO_FORMATS),
    (0, b"GIF8", "GIF", TO_PNG),
    (8, b"WEBP", "WebP", TO_PNG),
    (4, b"jP  ", "JPEG 2000", TO_PNG),
    (0, b"\xff\x4f\xff\x51", "JPEG 2000", TO_PNG),
    (4, b"JXL ", "JPEG XL", TO_PNG),
    (4, b"ftyp", "HEIF, AVIF or a video", TO_PNG),
    (0, b"\x76\x2f\x31\x01", "OpenEXR", TO_PNG),
    (0, b"#?RADIANCE", "Radiance", TO_PNG),
    (0, b"8BPS", "Photoshop's format", TO_PNG),
    (0, b"%PDF", "PDF", TO_PNG),
    (
        0,
        b"version https://git-lfs",
        "a Git LFS pointer",
        "fetch the file with git lfs pull",
    ),
];

/// For formats whose signature is short, or absent.
const ENDINGS: &[(&[&str], &str, &str)] = &[
    (&[".mgh", ".mgz", ".mgh.gz"], "FreeSurfer's MGH", FREESURFER),
    (&[".par", ".rec"], "Philips PAR/REC", DCM2NIIX),
    (&[".head", ".brik", ".brik.gz"], "AFNI's format", AFNI),
    (&[".mha", ".mhd"], "MetaImage", TO_NIFTI),
    (&["2dseq"], "a Bruker image", "export it as DICOM or NIfTI"),
    (&[".bmp"], "BMP", TO_PNG),
    (&[".pbm", ".pgm", ".ppm", ".pnm", ".pfm"], "Netpbm", TO_PNG),
    (&[".jxl"], "JPEG XL", TO_PNG),
    (&[".pkl", ".pickle"], "a Python pickle", TO_NPY),
];

const SIEMENS: &str = "is Siemens raw data, which is not read; convert it with siemens_to_ismrmrd, or in Python with twixtools";
const GE: &str = "is GE raw data, which is not read; convert it with ge_to_ismrmrd";
const PHILIPS: &str = "is Philips raw data, which is not read; convert its .raw, .lab and .sin with philips_to_ismrmrd";
const PHILIPS_LIST: &str = "is Philips raw data as .data and .list, which is not read; export it as .raw, .lab and .sin, and convert those with philips_to_ismrmrd";
const BRUKER: &str =
    "is Bruker raw data, which is not read; convert the scan's folder with bruker_to_ismrmrd";

fn not_read(what: &str, way_out: &str) -> String {
    format!("is {what}, which is not read; {way_out}")
}

fn has_at(head: &[u8], at: usize, signature: &[u8]) -> bool {
    head.get(at..)
        .is_some_and(|rest| rest.starts_with(signature))
}

/// A better error than `failure`, if `path` is a foreign file, or a folder of a vendor's raw data.
pub(super) fn explain(path: &Path, failure: Error) -> Error {
    let problem = match failure {
        Error::Input { .. } if path.is_dir() => of_folder(path).map(String::from),
        Error::Input { .. } => head(path).and_then(|head| of_file(path, &head)),
        _ => None,
    };
    problem.map_or(failure, |problem| Error::input(path, problem))
}

/// Nothing of a pipe, which can be read only once.
fn head(path: &Path) -> Option<Vec<u8>> {
    path.is_file().then_some(())?;
    let source = Source::open(path, &ReadOptions::default());
    source.ok()?.rest(HEAD_BYTES).ok()
}

fn of_file(path: &Path, head: &[u8]) -> Option<String> {
    // Bare samples and the members of an archive may look like anything.
    if let Some(problem) = vendor(path, head) {
        return Some(problem.into());
    } else if has_at(head, 257, b"ustar") {
        return Some(not_read("a tar archive", UNPACK));
    } else if head.is_empty() || Format::of_content(head).is_some() {
        return None;
    }
    let signed = SIGNATURES
        .iter()
        .find(|known| has_at(head, known.0, known.1));
    let named = ENDINGS
        .iter()
        .find(|known| known.0.iter().any(|ending| locate::ends_with(path, ending)));
    let is_text = || !text::decode(head).contains(|c: char| c.is_control() && !c.is_whitespace());
    let found = signed
        .map(|known| (known.2, known.3))
        .or(named.map(|known| (known.1, known.2)));
    let found =
        found.or_else(|| (is_text() && !locate::is_header(path)).then_some(("text", TO_NPY)));
    found.map(|(what, way_out)| not_read(what, way_out))
}

fn vendor(path: &Path, head: &[u8]) -> Option<&'static str> {
    let holds = |word: &[u8]| head.windows(word.len()).any(|found| found == word);
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    let name = name.trim_end_matches(".gz");
    let is_one_of = |set: &[&str]| {
        let is_beside = |ending: &&str| {
            let cases = [ending.to_string(), ending.to_uppercase()];
            cases
                .iter()
                .any(|ending| path.with_extension(ending).is_file())
        };
        let own = name.rsplit_once('.').map_or("", |parts| parts.1);
        set.contains(&own) && set.iter().filter(|&&other| other != own).any(is_beside)
    };
    let is_brukers =
        ["fid", "ser", "acqp", "method"].contains(&name) || name.starts_with("rawdata.job");
    let is_ges = (name.starts_with('p') && name.ends_with(".7")) || holds(b"GE_MED_NMR");
    // Images in DICOM carry their protocol too.
    let is_siemens = holds(b"Config") && holds(b"<XProtocol>");
    let is_unknown = Format::of_content(head).is_none();
    let vendors = [
        (is_unknown && is_siemens, SIEMENS),
        (is_unknown && is_ges, GE),
        (is_one_of(&["raw", "lab", "sin"]), PHILIPS),
        (is_one_of(&["data", "list"]), PHILIPS_LIST),
        (is_brukers && path.with_file_name("acqp").is_file(), BRUKER),
        // A study's folder has this beside those of its scans.
        (name == "subject" && head.starts_with(b"##TITLE"), BRUKER),
    ];
    vendors
        .iter()
        .find(|vendor| vendor.0)
        .map(|vendor| vendor.1)
}

/// A folder with DICOM in it has failed for a reason of its own.
fn of_folder(folder: &Path) -> Option<&'static str> {
    let entries = folder.read_dir().ok()?.flatten();
    let mut found = None;
    for file in entries.map(|entry| entry.path()) {
        let head = head(&file).unwrap_or_default();
        match vendor(&file, &head) {
            None if Format::of_content(&head) == Some(Format::Dicom) => return None,
            other => found = found.max(other),
        }
    }
    found
}

/// Refuses formats that are built on HDF5, by the names of their arrays, unless one of those is asked for.
pub(super) fn check_hdf5(source: &Source, names: &[&str]) -> Result<()> {
    let has = |start| names.iter().any(|name| name.starts_with(start));
    let file = source.path().file_name().unwrap_or_default();
    // What is converted from a ScanArchive may keep its name, but has its array at the root.
    let is_archive = names.iter().all(|name| name.contains('/'))
        && (file.to_string_lossy().starts_with("ScanArchive") || has("Data/Acquisition/"));
    match source.options.dataset {
        None if is_archive => Err(source.error(GE.replace("GE raw data", "a GE ScanArchive"))),
        // Its integers mean nothing without a scaling for each slice.
        None if has("minc-2.0/") => Err(source.error(not_read("MINC 2", MINC))),
        _ => Ok(()),
    }
}
