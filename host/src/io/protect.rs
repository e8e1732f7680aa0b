//! What an output must not replace.

use std::fs::{self, File, Metadata};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::atomic::resolve;
use super::source::Source;
use super::{Format, locate};
use crate::{Error, ReadOptions, Result};

/// Whoever names `-` means standard output, and would not find a file of that name.
pub(super) fn check_name(path: &Path) -> Result<()> {
    let problem = "only --report can go to standard output; give this output a name";
    match path == Path::new("-") {
        true => Err(Error::output(path, problem)),
        false => Ok(()),
    }
}

pub(super) fn check_inputs(path: &Path, inputs: &[&Path]) -> Result<()> {
    let target = path.canonicalize().ok();
    let is_target = |file: &PathBuf| Some(resolve(file)) == target;
    let is_harmed = |input: &&&Path| locate::input_files(input).iter().any(is_target);
    inputs.iter().find(is_harmed).map_or(Ok(()), |input| {
        let input = input.display();
        let problem = format!("would overwrite the input {input}; choose another name");
        Err(Error::output(path, problem))
    })
}

/// A rename takes no notice of the older file's permissions, and root takes none of any.
pub(super) fn check_permission(path: &Path) -> Result<()> {
    let is_denied = || {
        let opened = File::options().write(true).open(path);
        opened.is_err_and(|cause| cause.kind() == ErrorKind::PermissionDenied)
    };
    match fs::metadata(path) {
        Ok(older) if older.is_file() && (is_read_only(&older) || is_denied()) => {
            Err(Error::output(
                path,
                "is write-protected; choose another name, or allow writing to it",
            ))
        }
        _ => Ok(()),
    }
}

/// To its owner, whatever a group may do.
fn is_read_only(file: &Metadata) -> bool {
    cfg_select! {
        unix => { std::os::unix::fs::MetadataExt::mode(file) & 0o200 == 0 }
        _ => { file.permissions().readonly() }
    }
}

/// BART, NIfTI, Analyze and others all call their header `.hdr`, and their numbers are lost without it.
pub(super) fn check_header(output: &Path, format: Format) -> Result<()> {
    check_header_file(&locate::output(output, format).header, Some(format))
}

/// The same for a single file, which is the header of `format` if it has one.
pub(super) fn check_header_file(path: &Path, format: Option<Format>) -> Result<()> {
    if !locate::is_header(path) || !path.is_file() {
        return Ok(());
    }
    let older = Source::open(path, &ReadOptions::default())?;
    let owner = match Format::of_content(older.head()) {
        _ if older.head().is_empty() => return Ok(()),
        Some(own) if Some(own) == format => return Ok(()),
        Some(Format::Cfl) => "a BART pair",
        Some(Format::Nifti) => "a NIfTI or Analyze pair",
        _ => "another format",
    };
    let problem =
        format!("is the header of {owner}, and would be overwritten; choose another name");
    Err(Error::output(path, problem))
}
