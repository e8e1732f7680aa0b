//! `larmor convert`.

use std::path::PathBuf;

use super::input;
use crate::{Axis, Result};

/// Write the same values in another format
#[derive(clap::Args)]
#[command(after_help = "\
Named axes go where the output's format keeps them, so x stays x. A .npy file
names none: without --axes, its indices keep their order.

Examples:
  larmor convert brain.nii.gz brain.npy
  larmor convert kspace.npy kspace.cfl --axes coil,y,x
  larmor convert image.cfl image.png")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The file to read
    input: PathBuf,
    /// The file to write: .npy, .cfl, .nii, .nii.gz, .mat, .tif or .png
    output: PathBuf,
    /// The input's axes in its own order, from x y z coil channel slice frame echo map
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    axes: Option<Vec<Axis>>,
}

pub fn run(args: Args) -> Result<()> {
    crate::check_output(&args.output, &[&args.input])?;
    let mut array = input::read_main(&args.input)?.0;
    if array.extras.trajectory.is_some() {
        super::warn(format!(
            "{}: only its samples are written, and not their trajectory",
            array.name()
        ));
    }
    if let Some(axes) = &args.axes {
        array = array.with_axes(axes)?;
    }
    crate::write(&args.output, &array)
}
