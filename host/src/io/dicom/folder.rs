//! Finds the DICOM images in a folder and below it.

use std::fs;
use std::path::{Path, PathBuf};

use super::file::{File, recognises};
use super::image::Image;
use crate::array::sorted;
use crate::io::source::Source;
use crate::{Error, ReadOptions, Result};

/// Media keep a series under its patient and its study, and archives add a level or two.
const MOST_DEPTH: usize = 6;

/// The folder's own images first. Files of other kinds are passed over.
pub(super) fn images(folder: &Path, options: &ReadOptions) -> Result<Vec<Image>> {
    let (mut images, mut level) = (Vec::new(), entries(folder)?);
    for depth in 0..=MOST_DEPTH {
        for path in std::mem::take(&mut level) {
            if path.is_dir() {
                // A link may lead in a circle, and a disk's own folders are closed to its user.
                if !path.is_symlink() || depth == 0 {
                    level.extend(entries(&path).unwrap_or_default());
                }
            } else if path.is_file() {
                match Source::open(&path, options) {
                    Ok(mut source) if recognises(source.head()) => {
                        images.push(Image::of(&path, &File::read(&mut source)?));
                    }
                    Err(cause @ Error::Read { .. }) => return Err(cause),
                    _ => {}
                }
            }
        }
    }
    Ok(images)
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder).and_then(|paths| paths.map(|path| Ok(path?.path())).collect());
    let paths: Vec<PathBuf> = paths.map_err(|cause| Error::read(folder, cause))?;
    let order = sorted(0..paths.len(), |index| &paths[index]);
    Ok(order.into_iter().map(|at| paths[at].clone()).collect())
}
