//! The `DIR` of a command that writes several maps.

use std::path::PathBuf;

use crate::io::Outputs;
use crate::{Format, Result};

#[derive(clap::Args)]
pub struct Folder<const ON_DEMAND: bool = true> {
    /// The folder to write to; it is made if missing
    dir: PathBuf,
    /// The files' format. Default: nii.gz for NIfTI input, otherwise npy
    #[arg(long, value_parser = ["npy", "cfl", "nii", "nii.gz", "mat", "tif", "tiff"])]
    format: Option<String>,
}

impl Folder {
    /// Checks, before any work, the files of these names for input of this format.
    pub fn reserve(
        &self,
        outputs: &mut Outputs,
        input: Format,
        names: &[&str],
    ) -> Result<Vec<PathBuf>> {
        let default = match input {
            Format::Nifti => "nii.gz",
            _ => "npy",
        };
        let ending = self.format.as_deref().unwrap_or(default);
        outputs.reserve_folder(&self.dir)?;
        let reserve = |name| {
            let path = self.dir.join(format!("{name}.{ending}"));
            outputs.reserve_array(&path).map(|()| path)
        };
        names.iter().map(reserve).collect()
    }
}
