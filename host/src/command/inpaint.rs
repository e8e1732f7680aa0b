//! `larmor inpaint`.

use std::path::PathBuf;

use super::flags::Flags;
use super::image_job::{Files, ImageJob};
use super::input;
use crate::inpaint::known_points;
use crate::{InpaintOptions, Result};

/// Fill the gaps in a signal, an image or a volume
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖M(u − f)‖² + R(u). With no weight given, the weights follow the noise
found in the known pixels. Slices and frames are solved one by one.

Examples:
  larmor inpaint scratched.png whole.png --mask known.png --preview look.png
  larmor inpaint erased.png whole.png --mask erased.png
  larmor inpaint sparse.npy whole.npy --mask known.npy --reg tv --alpha 0.01")]
pub struct Args<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    files: Files,
    /// Non-zero where the data is known; of a PNG with transparent pixels, the others are known
    #[arg(long, value_name = "FILE")]
    mask: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    let mut job = ImageJob::open(&args.files, Some(&args.mask), args.flags)?;
    let mask = input::read(&args.mask)?;
    // Whatever the gaps hold must not set the preview's grey scale.
    let arrangement = job.arrangement()?;
    job.input = arrangement.blanked(&known_points(&arrangement, &mask)?);
    job.finish("inpainted", |damaged, model, run, _| {
        crate::inpaint(damaged, &mask, &InpaintOptions { model, run })
            .map(|found| (found.image, found.report))
    })
}
