//! `larmor deblur`.

use std::path::PathBuf;

use super::flags::Flags;
use super::image_job::{Files, ImageJob};
use super::input;
use super::path::PathFiles;
use crate::job::names::BOUNDARIES;
use crate::{Blur, Boundary, DeblurOptions, Error, Result};

/// Sharpen a signal, an image or a volume whose blur is known, or a shaken picture
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖k ∗ u − f‖² + R(u). With no weight given, the weights follow the
noise found in the data. Slices and frames are solved one by one.

Examples:
  larmor deblur soft.png sharp.png --gaussian 1.5
  larmor deblur shaken.png sharp.png --psf streak.png --preview look.png
  larmor deblur shaken.png sharp.png --blind 25x25 --psf-out streak.png
  larmor deblur cells.npy sharp.npy --psf bead.npy --reg tv --strength 2")]
pub struct Args<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    files: Files,
    /// The blur's kernel, centred on index N/2. Integers, as in a PNG, are scaled to sum 1
    #[arg(long, value_name = "FILE")]
    psf: Option<PathBuf>,
    /// A Gaussian blur of this standard deviation, in pixels
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    gaussian: Option<f64>,
    /// Find the blur too, within a box of this height and width, such as 25x25
    #[arg(long, value_name = "HxW", value_parser = parse_box)]
    blind: Option<[usize; 2]>,
    /// With --blind: write the kernel that was found
    #[arg(long, value_name = "FILE")]
    psf_out: Option<PathBuf>,
    /// Beyond the edges: nothing is assumed, or the image wraps around
    #[arg(long, value_name = "KIND", default_value = "open", value_parser = BOUNDARIES.parser())]
    boundary: Boundary,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    path: PathFiles,
}

enum GivenBlur<'a> {
    Known(Blur<'a>),
    /// Unknown, but within a box of these sizes.
    Within([usize; 2]),
}

fn parse_box(text: &str) -> std::result::Result<[usize; 2], &'static str> {
    let (height, width) = text.split_once(['x', ',']).unwrap_or((text, text));
    match (height.parse(), width.parse()) {
        (Ok(height @ 1..), Ok(width @ 1..)) => Ok([height, width]),
        _ => Err("give a height and a width of at least 1, such as 25x25"),
    }
}

pub fn run(args: Args) -> Result<()> {
    if args.blind.is_none() && (args.psf_out.is_some() || args.path.are_wanted()) {
        return Err(Error::argument(
            "--psf-out, --iterates and --strip go with --blind; leave them out".into(),
        ));
    }
    let kernel = args.psf.as_ref().map(input::read).transpose()?;
    let blur = match (&kernel, args.gaussian, args.blind) {
        (Some(kernel), None, None) => GivenBlur::Known(Blur::Kernel(kernel)),
        (None, Some(sigma), None) => GivenBlur::Known(Blur::Gaussian(sigma)),
        (None, None, Some(sizes)) => GivenBlur::Within(sizes),
        _ => {
            return Err(Error::argument(
                "deblur needs one blur; give either --psf FILE or --gaussian SIGMA, or --blind HxW to find it".into(),
            ));
        }
    };
    let mut job = ImageJob::open(&args.files, args.psf.as_deref(), args.flags)?;
    if let Some(path) = &args.psf_out {
        job.outputs.reserve_array(path)?;
    }
    let keep_path = args.path.reserve(&mut job.outputs, job.output)?;
    let (output, axes) = (job.output, job.arrangement()?.image_axes());
    job.finish("deblurred", |blurred, model, mut run, outputs| {
        run.keep_path = keep_path;
        let options = DeblurOptions {
            boundary: args.boundary,
            model,
            run,
        };
        match blur {
            GivenBlur::Known(blur) => {
                crate::deblur(blurred, blur, &options).map(|found| (found.image, found.report))
            }
            GivenBlur::Within(sizes) => {
                let found = crate::deblur_blind(blurred, sizes, &options)?;
                if let Some(path) = &args.psf_out {
                    outputs.stage_array(path, &found.kernel)?;
                }
                args.path.stage(outputs, &found.path, output, &axes)?;
                Ok((found.image, found.report))
            }
        }
    })
}
