//! `larmor info`.

use std::path::PathBuf;

use crate::dti::describe_table;
use crate::{Error, Result, Summary};

/// Show what a file holds: format, shape, axes, type, range and geometry
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor info brain.nii.gz
  larmor info scan.mat:raw    # one array of several
  larmor info series/         # a folder of DICOM images
  larmor info kspace          # BART's kspace.cfl and kspace.hdr")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The file to describe
    file: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    let options = super::input::options();
    if let Some(overview) = describe_table(&args.file)? {
        super::print(overview);
        return Ok(());
    }
    match Summary::of_file_with(args.file, options) {
        Err(Error::SeveralArrays { path, arrays }) => super::print(format!(
            "arrays   {}\nFor more about one: larmor info {}:NAME",
            arrays.join("\n         "),
            path.display()
        )),
        summary => super::print(summary?),
    }
    Ok(())
}
