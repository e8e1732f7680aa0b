//! A folder of results, one file for each array.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Staged, stage};
use crate::{Array, Error, Result};

/// Writes each array as `folder/name.ending`, making the folder if need be, and returns the paths.
///
/// No file appears until all of them are ready.
///
/// ```
/// # let scratch = tempfile::tempdir().unwrap();
/// # let folder = scratch.path().join("out");
/// let mask = larmor::Array::real(&[2], vec![0u8, 1])?;
/// let paths = larmor::write_folder(&folder, "nii.gz", &[("mask", &mask)])?;
/// assert_eq!(paths, [folder.join("mask.nii.gz")]);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// As for [`write`](crate::write()).
pub fn write_folder(
    folder: impl AsRef<Path>,
    ending: &str,
    arrays: &[(&str, &Array)],
) -> Result<Vec<PathBuf>> {
    let (folder, ending) = (folder.as_ref(), ending.trim_start_matches('.'));
    let paths: Vec<PathBuf> = arrays
        .iter()
        .map(|(name, _)| folder.join(format!("{name}.{ending}")))
        .collect();
    for (path, (_, array)) in paths.iter().zip(arrays) {
        super::check_fits(path, array.shape(), array.axes())?;
    }
    fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))?;
    let staged = paths
        .iter()
        .zip(arrays)
        .map(|(path, (_, array))| stage(path, array));
    staged
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .try_for_each(Staged::commit)?;
    Ok(paths)
}
