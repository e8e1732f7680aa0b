//! `larmor info`.

use std::path::PathBuf;

use crate::{Result, Summary, io};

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
    let options = super::input::options();
    match io::overview(&args.file, options)? {
        Some(overview) => super::print(overview),
        None => super::print(Summary::of_file_with(args.file, options)?),
    }
    Ok(())
}
