//! `larmor compare`.

use std::path::PathBuf;

use super::{input, print};
use crate::{CompareOptions, Result};

/// Measure an image against a reference: NRMSE, PSNR and SSIM
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor compare denoised.png clean.png
  larmor compare image.cfl truth.cfl --magnitude --fit-scale")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The image to judge
    image: PathBuf,
    /// What it should be
    reference: PathBuf,
    #[command(flatten)]
    options: CompareOptions,
}

pub fn run(args: Args) -> Result<()> {
    let (image, _) = input::read_main(args.image)?;
    let found = crate::compare(&image, &input::read(args.reference)?, &args.options)?;

    print(format_args!("NRMSE  {}", precise(found.nrmse)));
    print(format_args!("PSNR   {:.3} dB", found.psnr));
    match found.ssim {
        Some(ssim) => print(format_args!("SSIM   {ssim:.6}")),
        None => print("SSIM   undefined: no spatial axis is as long as its window"),
    }
    print(format_args!("range  {}", precise(found.range)));
    if args.options.fit_scale {
        print(format_args!("scale  {}", precise(found.scale)));
    }
    Ok(())
}

/// Six decimals, unless they would hide a small number.
fn precise(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-3 {
        format!("{value:.4e}")
    } else {
        format!("{value:.6}")
    }
}
