//! The outputs of one command, which are checked before the work and appear together after it.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Format, Spool, Staged, check_destination, locate, stage};
use crate::{Array, Error, Result};

/// Files that are reserved, and then written under temporary names.
pub(crate) struct Outputs<'a> {
    inputs: Vec<&'a Path>,
    reserved: Vec<PathBuf>,
    staged: Vec<Staged>,
    /// Folders made for them, innermost first. Those still empty at the end are removed.
    made: Vec<PathBuf>,
}

impl<'a> Outputs<'a> {
    pub fn new(inputs: impl IntoIterator<Item = &'a Path>) -> Self {
        Self {
            inputs: inputs.into_iter().collect(),
            reserved: Vec::new(),
            staged: Vec::new(),
            made: Vec::new(),
        }
    }

    /// Makes a folder for outputs, if it is missing.
    pub fn reserve_folder(&mut self, folder: &Path) -> Result<()> {
        if folder.exists() && !folder.is_dir() {
            return Err(Error::output(folder, "is a file; name a folder"));
        }
        let missing = folder.ancestors().take_while(|path| !path.exists());
        self.made.extend(missing.map(PathBuf::from));
        fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))
    }

    /// Checks that an array can be written to `path`, and harm no input or other output.
    pub fn reserve_array(&mut self, path: &Path) -> Result<()> {
        let files = locate::output(path, Format::of_output(path)?);
        files.paths().try_for_each(|file| self.reserve_file(file))
    }

    /// The same for a single file of any kind.
    pub fn reserve_file(&mut self, path: &Path) -> Result<()> {
        check_destination(path, &self.inputs)?;
        let file = identity(path);
        if self.reserved.contains(&file) {
            return Err(Error::output(
                path,
                "is named for two outputs; give each its own name",
            ));
        }
        self.reserved.push(file);
        Ok(())
    }

    pub fn stage_array(&mut self, path: &Path, array: &Array) -> Result<()> {
        self.staged.extend(stage(path, array)?);
        Ok(())
    }

    /// Stages each array under the path in its place.
    pub fn stage_arrays(&mut self, paths: &[PathBuf], arrays: &[&Array]) -> Result<()> {
        let mut pairs = paths.iter().zip(arrays);
        pairs.try_for_each(|(path, array)| self.stage_array(path, array))
    }

    pub fn stage_spool(&mut self, spool: Spool) -> Result<()> {
        self.staged.extend(spool.stage()?);
        Ok(())
    }

    pub fn stage_npz(&mut self, path: &Path, arrays: &[(String, Array)]) -> Result<()> {
        self.staged.push(super::npz::stage(path, arrays)?);
        Ok(())
    }

    pub fn stage_text(&mut self, path: &Path, text: &str) -> Result<()> {
        self.staged
            .push(Staged::new(path, &|out| writeln!(out, "{text}"))?);
        Ok(())
    }

    /// Gives every staged file its name.
    pub fn commit(mut self) -> Result<()> {
        self.staged.drain(..).try_for_each(Staged::commit)
    }
}

impl Drop for Outputs<'_> {
    fn drop(&mut self) {
        self.staged.clear();
        for folder in &self.made {
            // This fails for a folder with results in it, as it should.
            let _ = fs::remove_dir(folder);
        }
    }
}

/// One spelling for each file, which need not exist yet.
fn identity(path: &Path) -> PathBuf {
    let in_folder = || {
        let absolute = std::path::absolute(path).ok()?;
        let folder = absolute.parent()?.canonicalize().ok()?;
        Some(folder.join(absolute.file_name()?))
    };
    path.canonicalize()
        .ok()
        .or_else(in_folder)
        .unwrap_or_else(|| path.into())
}
