//! `larmor demo`.

use std::path::PathBuf;

use super::print;
use crate::io::Outputs;
use crate::preview::{Panel, render};
use crate::simulate::{self, CoilsOptions};
use crate::words::show_shape;
use crate::{CompareOptions, ReconOptions, Result};

/// Simulate an undersampled multi-coil scan, reconstruct it and draw the result
#[derive(clap::Args)]
#[command(after_help = "\
Writes demo.png, and kspace.npy, truth.npy and image.npy to try other commands on.

Examples:
  larmor demo out
  larmor recon out/kspace.npy out/tv.npy --reg tv --preview out/tv.png")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The folder to write to; it is made if missing
    dir: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    let paths =
        ["demo.png", "kspace.npy", "truth.npy", "image.npy"].map(|name| args.dir.join(name));
    let mut outputs = Outputs::new([]);
    outputs.reserve_folder(&args.dir)?;
    paths
        .iter()
        .try_for_each(|path| outputs.reserve_array(path))?;

    let setup = CoilsOptions::default();
    let scan = simulate::coils(&setup)?;
    let before = crate::recon(
        &scan.kspace,
        &ReconOptions {
            method: crate::ReconMethod::Rss,
            ..ReconOptions::default()
        },
    )?
    .image;
    let found = crate::recon(&scan.kspace, &ReconOptions::default())?;

    let magnitudes = CompareOptions {
        magnitude: true,
        ..CompareOptions::default()
    };
    let percent =
        |image| crate::compare(image, &scan.truth, &magnitudes).map(|found| 100.0 * found.nrmse);
    let (error_before, error_after) = (percent(&before)?, percent(&found.image)?);
    let label_before = format!("zero-filled: error {error_before:.1}%");
    let label_after = format!("reconstructed: error {error_after:.1}%");
    let panels = [
        Panel::new("truth", &scan.truth),
        Panel::new(&label_before, &before),
        Panel::new(&label_after, &found.image),
    ];
    let picture = render(&panels, None);
    outputs.stage_arrays(&paths, &[&picture, &scan.kspace, &scan.truth, &found.image])?;
    outputs.commit()?;

    print(format_args!(
        "scan           {}, {} coils, one line in {}",
        show_shape(&setup.shape),
        setup.coils,
        setup.acceleration
    ));
    print(format_args!("zero-filled    error {error_before:.1}%"));
    print(format_args!(
        "reconstructed  error {error_after:.1}% in {:.3} s: coil maps and {} iterations",
        found.report.solve_seconds,
        found.report.iterations()
    ));
    print(format_args!("picture        {}", paths[0].display()));
    Ok(())
}
