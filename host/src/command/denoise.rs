//! `larmor denoise`.

use super::image_job::{Files, Flags, ImageJob};
use crate::{DenoiseOptions, Result};

/// Remove noise from a signal, an image or a volume
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖u − f‖² + R(u). With no weight given, the weights follow the noise
found in the data. Slices and frames are solved one by one.

Examples:
  larmor denoise noisy.png clean.png
  larmor denoise t1.nii.gz clean.nii.gz --strength 0.7 --preview look.png
  larmor denoise stack.npy clean.npy --axes slice,y,x --reg tv --alpha 0.1")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    ImageJob::open(&args.files, None, args.flags)?.finish("denoised", |noisy, model, run| {
        crate::denoise(noisy, &DenoiseOptions { model, run })
            .map(|found| (found.image, found.report))
    })
}
