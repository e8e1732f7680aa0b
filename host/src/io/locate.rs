//! Finds the files behind a name: BART and some NIfTI data come as a pair.

use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::atomic::{Fill, Staged};
use super::{Format, nifti};
use crate::Result;

pub(super) struct Located {
    /// The file that says what the format is. For most formats it is the only one.
    pub header: PathBuf,
    /// The other half of a pair, where the name settles which file that is.
    pub data: Option<PathBuf>,
}

impl Located {
    fn new(header: impl Into<PathBuf>, data: Option<PathBuf>) -> Self {
        let header = header.into();
        Self { header, data }
    }

    /// Stages the two parts in a file each, or one after the other.
    pub fn stage(&self, header: Fill, numbers: Fill) -> Result<Vec<Staged>> {
        let both: Fill = &|out| header(out).and_then(|()| numbers(out));
        Ok(match &self.data {
            Some(data) => vec![
                stage_packed(data, numbers)?,
                stage_packed(&self.header, header)?,
            ],
            None => vec![stage_packed(&self.header, both)?],
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.data.iter().chain([&self.header]).map(PathBuf::as_path)
    }
}

/// Gzips the file if its name says so. Noisy floats barely shrink at any level, so it is the fastest.
fn stage_packed(path: &Path, fill: Fill) -> Result<Staged> {
    let packed: Fill = &|out| {
        let mut packer = GzEncoder::new(out, Compression::fast());
        fill(&mut packer)?;
        packer.finish().map(drop)
    };
    Staged::new(path, if ends_with(path, ".gz") { packed } else { fill })
}

const HEADERS: [&str; 2] = [".hdr", ".hdr.gz"];
const DATA: [&str; 3] = [".cfl", ".img", ".img.gz"];

/// `FILE:NAME` as its two parts, unless a file has that whole name.
pub(super) fn split_name(path: &Path) -> (&Path, Option<String>) {
    match path.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, name)) if !path.exists() && Path::new(file).exists() => {
            (Path::new(file), Some(name.into()))
        }
        _ => (path, None),
    }
}

pub(super) fn input(path: &Path) -> Located {
    let is_data = DATA.iter().any(|ending| ends_with(path, ending));
    let is_stem = !path.exists() || path.is_dir();
    // A gzipped pair may lie beside a plain one of another format.
    let packed = sibling(path, &HEADERS[1..]).filter(|_| ends_with(path, ".gz"));
    match packed.or_else(|| sibling(path, &HEADERS)) {
        Some(header) if is_data => Located::new(header, Some(path.into())),
        Some(header) if is_stem => Located::new(header, None),
        _ => Located::new(path, None),
    }
}

pub(super) fn is_header(path: &Path) -> bool {
    HEADERS.iter().any(|ending| ends_with(path, ending))
}

/// Every file that reading `path` may touch.
pub(super) fn input_files(path: &Path) -> Vec<PathBuf> {
    let Located { header, data } = input(split_name(path).0);
    let data = data.or_else(|| sibling(&header, &DATA).filter(|_| is_header(&header)));
    let placement = nifti::placement(&header);
    data.into_iter().chain(placement).chain([header]).collect()
}

pub(super) fn output(path: &Path, format: Format) -> Located {
    let pair = |header, data| Located::new(with_ending(path, header), Some(data));
    match format {
        Format::Cfl if ends_with(path, ".cfl") => pair(".hdr", path.into()),
        Format::Cfl => pair(".hdr", with_ending(path, ".cfl")),
        Format::Nifti if ends_with(path, ".img") => pair(".hdr", path.into()),
        Format::Nifti if ends_with(path, ".img.gz") => pair(".hdr.gz", path.into()),
        _ => Located::new(path, None),
    }
}

/// The first file that exists with the stem of `path` and one of `endings`, in either case.
pub(super) fn sibling(path: &Path, endings: &[&str]) -> Option<PathBuf> {
    let cases = endings
        .iter()
        .flat_map(|ending| [ending.to_string(), ending.to_uppercase()]);
    cases
        .map(|ending| with_ending(path, &ending))
        .find(|path| path.is_file())
}

/// Swaps the ending of one half of a pair, or adds to a stem, which may itself hold dots.
pub(super) fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut stem = path.to_path_buf();
    if let Some(old) = HEADERS.iter().chain(&DATA).find(|old| ends_with(path, old)) {
        for _ in old.matches('.') {
            stem.set_extension("");
        }
    }
    stem.as_mut_os_string().push(ending);
    stem
}

pub(super) fn ends_with(path: &Path, ending: &str) -> bool {
    path.to_string_lossy()
        .to_ascii_lowercase()
        .ends_with(ending)
}
