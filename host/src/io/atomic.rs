//! Writes that happen whole or not at all: to a temporary file, which is then renamed.
//!
//! Nothing is synced to the disk. That would guard against a power cut as well as a killed run,
//! but can take longer than a reconstruction.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::locate;
use crate::{Error, Result};

/// Writes the content of a file.
pub(super) type Fill<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// A finished file that is not yet under its name. Dropping it leaves no trace.
pub(crate) struct Staged {
    file: NamedTempFile,
    path: PathBuf,
}

impl Staged {
    pub(super) fn new(path: &Path, fill: Fill) -> Result<Self> {
        let write = || {
            let file = temporary_beside(&resolve(path))?;
            let mut out = BufWriter::new(file.as_file());
            fill(&mut out)?;
            out.flush()?;
            drop(out);
            Ok(file)
        };
        Ok(Self {
            file: write().map_err(|cause| Error::write(path, cause))?,
            path: path.into(),
        })
    }

    pub fn commit(self) -> Result<()> {
        let renamed = self.file.persist(resolve(&self.path));
        renamed
            .map(drop)
            .map_err(|failure| Error::write(&self.path, failure.error))
    }
}

/// Checks that a file of any format can be made at `path`, and is none of the files of `inputs`.
pub(crate) fn check_destination(path: &Path, inputs: &[&Path]) -> Result<()> {
    let target = path.canonicalize().ok();
    let is_target = |file: &PathBuf| Some(resolve(file)) == target;
    let is_harmed = |input: &&&Path| locate::input_files(input).iter().any(is_target);
    if let Some(input) = inputs.iter().find(is_harmed) {
        let input = input.display();
        let problem = format!("would overwrite the input {input}; choose another name");
        return Err(Error::output(path, problem));
    }
    Staged::new(path, &|_| Ok(())).map(drop)
}

/// Follows links, so that the rename replaces the file and not the link to it.
fn resolve(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// A file without a name, on the disk that `path` is to be on. The system's own may be in memory.
pub(super) fn scratch_beside(path: &Path) -> io::Result<File> {
    tempfile::tempfile_in(folder_of(&resolve(path)))
}

fn folder_of(file: &Path) -> &Path {
    let folder = file
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    folder.unwrap_or(Path::new("."))
}

fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    let older = match fs::metadata(target) {
        Ok(older) if older.is_file() => Some(older),
        Ok(_) => return Err(io::Error::other("it is a folder or a device")),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        Err(cause) => return Err(cause),
    };
    // Made as any new file is, since the crate's own way would leave it readable by its owner alone.
    let file = tempfile::Builder::new()
        .prefix(".larmor-")
        .make_in(folder_of(target), |path| File::create_new(path))?;
    if let Some(older) = older {
        // Some file systems have no permissions to set, which is no reason to lose the result.
        let _ = file.as_file().set_permissions(older.permissions());
    }
    Ok(file)
}
