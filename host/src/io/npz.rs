//! NumPy's `.npz`: a ZIP archive of named `.npy` files.

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::source::Source;
use super::{Staged, npy};
use crate::{Array, Error, Result};

/// An open archive, whose arrays are unpacked when they are asked for.
pub(crate) struct Npz {
    path: PathBuf,
    archive: ZipArchive<BufReader<File>>,
}

impl Npz {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::read(path, cause))?;
        let archive = ZipArchive::new(BufReader::new(file)).map_err(|cause| {
            Error::input(
                path,
                format!("not an .npz file, or damaged ({cause}); check the name, or copy it again"),
            )
        })?;
        Ok(Self {
            path: path.into(),
            archive,
        })
    }

    /// The array of this name, if there is one.
    pub fn array(&mut self, name: &str) -> Result<Option<Array>> {
        let Some(index) = self.archive.index_for_name(&format!("{name}.npy")) else {
            return Ok(None);
        };
        let (place, mut bytes) = (self.path.join(name), Vec::new());
        let entry = self.archive.by_index(index).map_err(std::io::Error::from);
        entry
            .and_then(|mut entry| entry.read_to_end(&mut bytes))
            .map_err(|cause| {
                Error::input(
                    &place,
                    format!("cannot be unpacked ({cause}); write or copy it again"),
                )
            })?;
        let len = bytes.len() as u64;
        let mut source = Source::new(
            &place,
            Cursor::new(bytes),
            Some(len),
            &crate::ReadOptions::default(),
        )?;
        if !source.head().starts_with(npy::MAGIC) {
            return Err(source.damaged("it is no .npy array"));
        }
        let mut array = npy::read(&mut source)?;
        array.origin = Some(place);
        Ok(Some(array))
    }
}

/// The archive holds no time, so the same arrays give the same bytes.
pub(super) fn stage(path: &Path, arrays: &[(String, Array)]) -> Result<Staged> {
    Staged::new(path, |out| {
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
