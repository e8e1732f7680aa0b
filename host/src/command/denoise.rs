//! `larmor denoise`.

use std::path::PathBuf;

use super::account::Account;
use crate::arrange::Content;
use crate::io::Outputs;
use crate::preview::{Panel, render};
use crate::{DenoiseOptions, ModelOptions, Result, RunOptions};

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
    /// The noisy data: real, complex or in colour
    input: PathBuf,
    /// The file to write: .npy, .cfl, .nii, .nii.gz or .png
    output: PathBuf,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    account: Account,
}

pub fn run(args: Args) -> Result<()> {
    let mut outputs = Outputs::new([&*args.input]);
    outputs.promise_array(&args.output)?;
    args.account.promise(&mut outputs)?;

    let noisy = crate::read(&args.input)?;
    let arrangement = args.model.arrange(&noisy, Content::Image)?;
    arrangement.check_image_fits(&args.output)?;

    let mut options = DenoiseOptions {
        model: args.model,
        run: args.run,
    };
    let bar = args.account.watch(&mut options.run);
    let denoised = crate::denoise(&noisy, &options)?;
    drop(bar);

    outputs.stage_array(&args.output, &denoised.image)?;
    args.account.finish(outputs, &denoised.report, || {
        let panels = [
            Panel::new("input", &noisy),
            Panel::new("denoised", &denoised.image),
        ];
        Ok(render(
            &panels.map(|panel| panel.with_axes(arrangement.axes())),
        ))
    })
}
