//! `larmor join`.

use std::path::PathBuf;

use super::input;
use crate::{Array, Axis, Format, Geometry, Result};

/// Put together the results of runs with --slices
#[derive(clap::Args)]
#[command(after_help = "\
Give the parts in order. The result has the bytes of one run on all slices.
BART parts are joined along their slices, and NIfTI parts along their third axis,
unless --axes says which is `slice`. Other formats need --axes.

Examples:
  larmor recon study.cfl part0.cfl --slices 0:8
  larmor recon study.cfl part1.cfl --slices 8:
  larmor join image.cfl part0.cfl part1.cfl")]
pub struct Args<const ON_DEMAND: bool = true> {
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
    let read = args.parts.iter().map(input::read_main);
    let (parts, formats): (Vec<_>, Vec<_>) = read.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let parts = with_lost_axes(parts, formats[0], args.axes.as_deref());
    let axis = slice_axis(&parts, formats[0], args.axes.as_deref())?;
    crate::write(&args.output, &crate::join(&parts, axis)?)
}

/// Restores axes of length 1, which BART and NIfTI drop, as from a part that has one slice.
fn with_lost_axes(parts: Vec<Array>, format: Format, given: Option<&[Axis]>) -> Vec<Array> {
    let longest = parts
        .iter()
        .filter_map(Array::axes)
        .max_by_key(|names| names.len());
    let mut all = longest.unwrap_or_default().to_vec();
    match format {
        Format::Cfl => all.push(Axis::Slice),
        Format::Nifti => {
            let count = given.map_or(3, <[Axis]>::len);
            all.extend([Axis::X, Axis::Y, Axis::Z, Axis::Frame].iter().take(count));
        }
        _ => return parts,
    }
    parts.into_iter().map(|part| part.padded_to(&all)).collect()
}

fn slice_axis(parts: &[Array], format: Format, given: Option<&[Axis]>) -> Result<usize> {
    let first = &parts[0];
    let place = |part: &Array| part.geometry().map(Geometry::affine);
    let are_stacked = parts.iter().any(|part| place(part) != place(first));
    let names = match given {
        Some(given) => {
            let largest = parts
                .iter()
                .max_by_key(|part| part.shape().iter().product::<usize>());
            largest.unwrap_or(first).fit_names(given)?
        }
        // With more axes the slices may be any of them, unless the parts lie in different places.
        None if format == Format::Nifti && (first.shape().len() == 3 || are_stacked) => {
            return Ok(2);
        }
        None => first.axes().unwrap_or_default().to_vec(),
    };
    let found = names.iter().position(|&name| name == Axis::Slice);
    found.ok_or_else(|| {
        first.error("does not say which axis has the slices; name it, as in --axes slice,y,x")
    })
}
