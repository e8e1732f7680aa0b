//! The outputs of one command, which are checked before the work and appear together after it.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Format, Spool, Staged, locate, protect, stage};
use crate::shutdown::Unfinished;
use crate::{Array, Error, Result};

/// Files that are reserved, and then written under temporary names.
pub(crate) struct Outputs<'a> {
    inputs: Vec<&'a Path>,
    reserved: Vec<PathBuf>,
    staged: Vec<Staged>,
    /// Folders made for them, outermost first. Those still empty at the end are removed.
    made: Vec<(PathBuf, Unfinished)>,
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
        protect::check_name(folder)?;
        if folder.exists() && !folder.is_dir() {
            return Err(Error::output(folder, "is a file; name a folder"));
        }
        let missing = folder.ancestors().take_while(|path| !path.exists());
        for path in Vec::from_iter(missing).into_iter().rev() {
            self.made.push((path.into(), Unfinished::new(path, folder)));
        }
        fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))
    }

    /// Checks that an array can be written to `path`, and harm no input or other output.
    pub fn reserve_array(&mut self, path: &Path) -> Result<()> {
        let format = Format::of_output(path)?;
        let files = locate::output(path, format);
        files.paths().try_for_each(|file| self.reserve(file))?;
        protect::check_header(path, format)
    }

    /// The same for a single file of any kind.
    pub fn reserve_file(&mut self, path: &Path) -> Result<()> {
        self.reserve(path)?;
        protect::check_header_file(path, None)
    }

    fn reserve(&mut self, path: &Path) -> Result<()> {
        protect::check_inputs(path, &self.inputs)?;
        Staged::new(path, &|_| Ok(()))?;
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
        Staged::commit(std::mem::take(&mut self.staged))
    }
}

impl Drop for Outputs<'_> {
    fn drop(&mut self) {
        self.staged.clear();
        for (folder, _) in self.made.iter().rev() {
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
