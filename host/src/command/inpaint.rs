//! `larmor inpaint`.

use std::path::PathBuf;

use super::flags::Flags;
use super::image_job::{Files, ImageJob};
use super::input;
use crate::inpaint::marked_points;
use crate::{Array, InpaintOptions, Result};

/// Fill the gaps in a signal, an image or a volume
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖M(u − f)‖² + R(u). With no weight given, the weights follow the noise
found in the known pixels. Slices and frames are solved one by one.

Examples:
  larmor inpaint scratched.png whole.png --mask known.png --preview look.png
  larmor inpaint erased.png whole.png
  larmor inpaint sparse.npy whole.npy --mask known.npy --reg tv --alpha 0.01")]
pub struct Args<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    files: Files,
    /// Non-zero where the data is known; of a PNG with transparent pixels, the others are known. Default: where it is neither NaN nor transparent
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    let mut job = ImageJob::open(&args.files, args.mask.as_deref(), args.flags)?;
    let arrangement = job.arrangement()?;
    let mask = match &args.mask {
        Some(path) => input::read(path)?,
        None if arrangement.present(None).is_some() => Array::real(&[1], vec![1u8])?,
        None => return Err(job.input.error("no NaN or transparent pixel marks a gap; give --mask, non-zero where the data is known")),
    };
    // Whatever the gaps hold must not set the preview's grey scale.
    job.input = arrangement.blanked(&marked_points(&arrangement, &mask)?);
    job.finish("inpainted", |damaged, model, run, _| {
        crate::inpaint(damaged, &mask, &InpaintOptions { model, run })
            .map(|found| (found.image, found.report))
    })
}
