//! Writes that happen whole or not at all: to a temporary file, which is then renamed.
//!
//! Nothing is synced to the disk. That would guard against a power cut as well as a killed run,
//! but can take longer than a reconstruction.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::protect;
use crate::shutdown::{Unfinished, uninterrupted};
use crate::{Error, Result};

/// Writes the content of a file.
pub(super) type Fill<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;
pub(super) type Output<'a> = BufWriter<&'a File>;

/// A finished file that is not yet under its name. Dropping it leaves no trace.
pub(crate) struct Staged {
    file: NamedTempFile<Marked>,
    path: PathBuf,
}

type Marked = (File, Unfinished);

impl Staged {
    pub(super) fn new(path: &Path, fill: Fill) -> Result<Self> {
        Self::seekable(path, &|out| fill(out))
    }

    /// For a writer that goes back to fill in offsets.
    pub(super) fn seekable(
        path: &Path,
        fill: &dyn Fn(&mut Output) -> io::Result<()>,
    ) -> Result<Self> {
        protect::check_name(path)?;
        protect::check_permission(path)?;
        let write = || {
            let file = temporary_for(path)?;
            let mut out = BufWriter::new(&file.as_file().0);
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

    /// Gives each file its name. No signal comes between them.
    pub(super) fn commit(mut files: Vec<Self>) -> Result<()> {
        uninterrupted(|| {
            files.iter_mut().try_for_each(|Self { file, path }| {
                fs::rename(&file, resolve(path)).map_err(|cause| Error::write(path, cause))?;
                file.disable_cleanup(true);
                Ok(())
            })
        })
    }
}

/// Follows links, so that the rename replaces the file and not the link to it.
pub(super) fn resolve(path: &Path) -> PathBuf {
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

fn temporary_for(output: &Path) -> io::Result<NamedTempFile<Marked>> {
    let target = &resolve(output);
    let older = match fs::metadata(target) {
        Ok(older) if older.is_file() => Some(older),
        Ok(_) => return Err(io::Error::other("it is a folder or a device")),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        Err(cause) => return Err(cause),
    };
    // Made as any new file is, since the crate's own way would leave it readable by its owner alone.
    let file = tempfile::Builder::new()
        .prefix(".larmor-")
        .make_in(folder_of(target), |path| {
            let mark = Unfinished::new(path, output);
            Ok((File::create_new(path)?, mark))
        })?;
    if let Some(older) = older {
        // Some file systems have no permissions to set, which is no reason to lose the result.
        let _ = file.as_file().0.set_permissions(older.permissions());
    }
    Ok(file)
}
