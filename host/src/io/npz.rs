//! NumPy's `.npz`: a ZIP archive of named `.npy` files.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::choice::{Entry, Other, choose_beside};
use super::source::{DEFLATE_RATIO, Seekable, Source, first_line};
use super::{Staged, npy};
use crate::{Array, Error, ReadOptions, Result};

/// An archive with members, or with none.
pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let mut file = Npz::of_source(source)?;
    let (mut members, mut others) = (Vec::new(), Vec::new());
    for index in 0..file.archive.len() {
        let name = file
            .archive
            .name_for_index(index)
            .and_then(|name| Some(name.ok()?.strip_suffix(".npy")?.to_string()));
        // macOS packs a file's attributes under its name too.
        let name = name.filter(|name| !name.starts_with("__MACOSX/"));
        let Some(name) = name else { continue };
        match npy::shape_if_numeric(&mut file.member(index, &name)?)? {
            Some(shape) => members.push((index, Entry { name, shape })),
            None => others.push(Other::new(name, "text, records, objects or empty")),
        }
    }
    if members.is_empty() && others.is_empty() && !file.archive.is_empty() {
        return Err(source.error(
            "is a ZIP archive without .npy arrays; unpack it first, or save the array as .npy",
        ));
    }
    let entries = members.iter().map(|member| &member.1);
    let (index, entry) = &members[choose_beside(source, entries, &others)?];
    npy::read(&mut file.member(*index, &entry.name)?)
}

/// An open archive, whose arrays are unpacked when they are asked for.
pub(crate) struct Npz {
    path: PathBuf,
    archive: ZipArchive<Box<dyn Seekable>>,
    length: u64,
    options: ReadOptions,
}

impl Npz {
    pub fn open(path: &Path) -> Result<Self> {
        Self::of_source(&mut Source::open(path, &ReadOptions::default())?)
    }

    fn of_source(source: &mut Source) -> Result<Self> {
        let (file, length) = source.seekable()?;
        let archive = ZipArchive::new(file).map_err(|cause| {
            source.error(format!(
                "not an .npz file, or damaged ({}); check the name, or copy it again",
                first_line(cause)
            ))
        })?;
        Ok(Self {
            path: source.path().into(),
            archive,
            length,
            options: source.options.clone(),
        })
    }

    /// The array of this name, if there is one.
    pub fn array(&mut self, name: &str) -> Result<Option<Array>> {
        let Some(index) = self.archive.index_for_name(&format!("{name}.npy")) else {
            return Ok(None);
        };
        let mut source = self.member(index, name)?;
        let mut array = npy::read(&mut source)?;
        array.origin = Some(source.path().into());
        Ok(Some(array))
    }

    fn member(&mut self, index: usize, name: &str) -> Result<Source<'_>> {
        let mut place = self.path.clone();
        place
            .as_mut_os_string()
            .push(format!(":{}", name.escape_debug()));
        let member = self.archive.by_index(index).map_err(|cause| {
            let problem = match cause {
                ZipError::UnsupportedArchive(_) => {
                    format!("{}; unpack it first", first_line(cause))
                }
                _ => format!(
                    "cannot be unpacked ({}); write or copy it again",
                    first_line(cause)
                ),
            };
            Error::input(&place, problem)
        })?;
        // The archive's own word for a length is not trusted.
        let most = member.size().min(match member.compression() {
            CompressionMethod::Stored => self.length,
            CompressionMethod::Deflated => self.length.saturating_mul(DEFLATE_RATIO),
            _ => {
                let problem = "is compressed by another method than deflate; unpack it first";
                return Err(Error::input(&place, problem));
            }
        });
        let source = Source::new(&place, member, None, &self.options)?.at_most(most);
        if !source.head().starts_with(npy::MAGIC) {
            return Err(source.damaged("it is no .npy array"));
        }
        Ok(source)
    }
}

/// The archive holds no time, so the same arrays give the same bytes.
pub(super) fn stage(path: &Path, arrays: &[(String, Array)]) -> Result<Staged> {
    Staged::new(path, &|out| {
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        // ZIP64 throughout, as NumPy writes it.
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Deflated)
            .large_file(true);
        for (name, array) in arrays {
            archive.start_file(format!("{name}.npy"), options)?;
            npy::write(&mut archive, array)?;
        }
        out.write_all(archive.finish()?.get_ref())
    })
}
