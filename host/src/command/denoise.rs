//! `larmor denoise`.

use super::flags::Flags;
use super::image_job::{Files, ImageJob};
use super::input;
use crate::denoise::denoise_stream;
use crate::io::{Stream, parse_bytes};
use crate::{DenoiseOptions, Result};

/// Remove noise from a signal, an image or a volume
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖u − f‖² + R(u). With no weight given, the weights follow the noise
found in the data. Slices and frames are solved one by one.

Examples:
  larmor denoise noisy.png clean.png
  larmor denoise t1.nii.gz clean.nii.gz --strength 0.7 --preview look.png
  larmor denoise stack.npy clean.npy --axes slice,y,x --reg tv --alpha 0.1
  larmor denoise huge.nii clean.nii --memory 500M")]
pub struct Args<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    files: Files,
    /// Cap the workspace, as in 2M or 4G, by tiles that overlap. A larger .npy or NIfTI file then stays on the disk
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    memory: Option<u64>,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    if stream(&args)? {
        return Ok(());
    }
    let memory = args.memory;
    ImageJob::open(&args.files, None, args.flags)?.finish("denoised", |noisy, model, run, _| {
        crate::denoise(noisy, &DenoiseOptions { model, run, memory })
            .map(|found| (found.image, found.report))
    })
}

/// Solves from file to file if the input is larger than `--memory` and allows it. Returns whether it has.
fn stream(args: &Args) -> Result<bool> {
    let (files, flags) = (&args.files, &args.flags);
    let Some(bytes) = args.memory else {
        return Ok(false);
    };
    let mut outputs = files.reserve(None, &flags.reports)?;
    let Some(input) = Stream::open(&files.input)?.filter(|input| input.bytes() > bytes) else {
        return Ok(false);
    };
    let give_up = |cause: &str| {
        super::warn(format!("{} is read whole, {cause}", files.input.display()));
        Ok(false)
    };
    if flags.reports.has_preview() || input::options().conjugate {
        return give_up("for --preview or --conjugate; without them it stays on the disk");
    }
    let mut options = DenoiseOptions {
        model: flags.model.clone(),
        run: flags.run.clone(),
        memory: args.memory,
    };
    let bar = flags.reports.watch(&mut options.run);
    let streamed = denoise_stream(&input, &files.output, &options)?;
    drop(bar);
    let (spool, report) = match streamed {
        Ok(solved) => solved,
        Err(cause) => return give_up(cause),
    };
    outputs.stage_spool(spool)?;
    flags.reports.commit(outputs, &report).map(|()| true)
}
