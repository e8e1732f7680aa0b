//! `larmor info`.

use std::path::PathBuf;

use crate::{Result, Summary};

/// Show what a file holds: format, shape, axes, type, range and geometry
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor info brain.nii.gz
  larmor info kspace          # BART's kspace.cfl and kspace.hdr")]
pub struct Args {
    /// The file to describe
    file: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    super::print(Summary::of_file_with(args.file, super::input::options())?);
    Ok(())
}
