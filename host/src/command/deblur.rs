//! `larmor deblur`.

use std::path::PathBuf;

use super::image_job::{Files, Flags, ImageJob};
use crate::job::boundary_parser;
use crate::{Blur, Boundary, DeblurOptions, Error, Result};

/// Sharpen a signal, an image or a volume whose blur is known
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖k ∗ u − f‖² + R(u). With no weight given, the weights follow the
noise found in the data. Slices and frames are solved one by one.

Examples:
  larmor deblur soft.png sharp.png --gaussian 1.5
  larmor deblur shaken.png sharp.png --psf streak.png --preview look.png
  larmor deblur cells.npy sharp.npy --psf bead.npy --reg tv --strength 2")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// The blur's kernel, centred on index N/2. Integers, as in a PNG, are scaled to sum 1
    #[arg(long, value_name = "FILE")]
    psf: Option<PathBuf>,
    /// A Gaussian blur of this standard deviation, in pixels
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    gaussian: Option<f64>,
    /// Beyond the edges: nothing is assumed, or the image wraps around
    #[arg(long, value_name = "KIND", default_value = "open", value_parser = boundary_parser())]
    boundary: Boundary,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    let kernel = args.psf.as_ref().map(crate::read).transpose()?;
    let blur = match (&kernel, args.gaussian) {
        (Some(kernel), None) => Blur::Kernel(kernel),
        (None, Some(sigma)) => Blur::Gaussian(sigma),
        _ => {
            return Err(Error::Argument(
                "deblur needs one blur; give either --psf FILE or --gaussian SIGMA".into(),
            ));
        }
    };
    let job = ImageJob::open(&args.files, args.psf.as_deref(), args.flags)?;
    job.finish("deblurred", |blurred, model, run| {
        let options = DeblurOptions {
            boundary: args.boundary,
            model,
            run,
        };
        crate::deblur(blurred, blur, &options).map(|found| (found.image, found.report))
    })
}
