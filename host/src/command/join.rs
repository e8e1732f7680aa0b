//! `larmor join`.

use std::path::PathBuf;

use super::input;
use crate::{Array, Axis, Format, Result};

/// Put together the results of runs with --slices
#[derive(clap::Args)]
#[command(after_help = "\
Give the parts in order. The result has the bytes of one run on all slices.
BART parts are joined along their slices, and NIfTI parts along their last axis,
unless --axes says which is `slice`. Other formats need --axes.

Examples:
  larmor recon study.cfl part0.cfl --slices 0:8
  larmor recon study.cfl part1.cfl --slices 8:
  larmor join image.cfl part0.cfl part1.cfl")]
pub struct Args {
    /// The file to write
    output: PathBuf,
    /// The files to read
    #[arg(required = true)]
    parts: Vec<PathBuf>,
    /// The parts' axes in their own order, with `slice` among them
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    axes: Option<Vec<Axis>>,
}

pub fn run(args: Args) -> Result<()> {
    crate::check_output(
        &args.output,
        &args.parts.iter().map(PathBuf::as_path).collect::<Vec<_>>(),
    )?;
    let (mut parts, mut axis) = (Vec::new(), None);
    for path in &args.parts {
        let (part, format) = input::read_main(path)?;
        let part = if format == Format::Cfl {
            part.with_slice_axis()
        } else {
            part
        };
        axis = axis.or(Some(slice_axis(&part, format, args.axes.as_deref())?));
        parts.push(part);
    }
    crate::write(&args.output, &crate::join(&parts, axis.unwrap_or(0))?)
}

fn slice_axis(part: &Array, format: Format, given: Option<&[Axis]>) -> Result<usize> {
    let names = match given {
        Some(given) => part.fit_names(given)?,
        None if format == Format::Nifti => return Ok(part.shape().len() - 1),
        None => part.axes().unwrap_or_default().to_vec(),
    };
    let found = names.iter().position(|&name| name == Axis::Slice);
    found.ok_or_else(|| {
        part.error("does not say which axis has the slices; name it, as in --axes slice,y,x")
    })
}
