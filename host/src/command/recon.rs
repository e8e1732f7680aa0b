//! `larmor recon`.

use std::path::PathBuf;

use super::flags::Flags;
use super::input;
use super::path::PathFiles;
use super::trajectory::TrajectoryFlags;
use crate::arrange::Content;
use crate::io::Outputs;
use crate::preview::{Panel, render};
use crate::trajectory::KSpace;
use crate::{Array, ReconMethod, ReconOptions, Result, RunOptions, Solver};

/// Reconstruct an image from k-space
#[derive(clap::Args)]
#[command(after_help = "\
SENSE minimises ½‖Au − f‖² + R(u). With no flags, the coil maps come from the
centre of k-space and the weights from its noise. A .npy file is read as y,x or
coil,y,x unless --axes says otherwise.

Examples:
  larmor recon scan.h5 image.nii.gz
  larmor recon kspace.npy image.npy --preview look.png
  larmor recon kspace.cfl image.cfl --maps maps.cfl --reg tv --alpha 0.003
  larmor recon study.npy image.nii.gz --axes slice,coil,y,x --virtual-coils 12
  larmor recon kspace.npy image.npy --method bregman --strip path.png
  larmor recon spokes.npy image.npy --trajectory points.npy --shape 256,256
  larmor recon kspace.npy image.png --method rss")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The samples, centred on index N/2
    kspace: PathBuf,
    /// The file to write: .npy, .cfl, .nii, .nii.gz or .mat, or .tif or .png for the magnitude
    output: PathBuf,
    /// SENSE; the root sum of squares of the zero-filled coil images; or image and maps together
    #[arg(long, value_enum, default_value_t)]
    method: ReconMethod,
    /// Coil maps to use as given. Default: estimated by ESPIRiT
    #[arg(long, value_name = "FILE")]
    maps: Option<PathBuf>,
    /// Keep the estimated maps
    #[arg(long, value_name = "FILE")]
    maps_out: Option<PathBuf>,
    /// Sets of maps: 1 or 2. Default: all that are given, or 2 if the object folds over
    #[arg(long, value_name = "N")]
    map_sets: Option<usize>,
    /// Non-zero where k-space was sampled. Default: where any coil is non-zero
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Whiten the coils by these samples of their noise alone. Default: raw data's noise scan
    #[arg(long, value_name = "FILE")]
    noise: Option<PathBuf>,
    /// For bregman: the noise's standard deviation, at which it stops. Default: estimated
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    noise_level: Option<f64>,
    /// Compress to this many coils, to save time
    #[arg(long, value_name = "N")]
    virtual_coils: Option<usize>,
    /// Keep one set of maps, on a coarse grid, as firmware with little memory does
    #[arg(long)]
    low_memory: bool,
    /// Make the test vector the stream's: from the readouts to the finished image. --low-memory does too
    #[arg(long, requires = "test_vector")]
    stream: bool,
    #[command(flatten)]
    off_grid: TrajectoryFlags,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    path: PathFiles,
}

pub fn run(mut args: Args) -> Result<()> {
    let auxiliaries = [
        &args.maps,
        &args.mask,
        &args.noise,
        &args.off_grid.trajectory,
    ]
    .map(Option::as_deref);
    let mut outputs = Outputs::new(auxiliaries.into_iter().flatten().chain([&*args.kspace]));
    outputs.reserve_array(&args.output)?;
    if let Some(path) = &args.maps_out {
        outputs.reserve_array(path)?;
    }
    args.flags.reports.reserve(&mut outputs)?;
    args.flags.run.keep_path = args.path.reserve(&mut outputs, &args.output)?;

    let (kspace, _, [maps, mask, noise, points]) =
        input::read_together(&args.kspace, auxiliaries, args.flags.run.threads)?;
    let scan = KSpace::new(
        &kspace,
        Content::KSpace,
        &args.off_grid.options(points?),
        &args.flags.model,
    )?;
    let arrangement = scan.arrange()?;
    arrangement.check_image_fits(&args.output, args.flags.point_bytes(2))?;
    if let Some(path) = &args.maps_out {
        arrangement.check_maps_fit(path, args.flags.point_bytes(2))?;
    }

    let mut options = ReconOptions {
        method: args.method,
        maps: maps?,
        keep_maps: args.maps_out.is_some(),
        map_sets: args.map_sets,
        mask: mask?,
        noise: noise?,
        noise_level: args.noise_level,
        virtual_coils: args.virtual_coils,
        low_memory: args.low_memory,
        streams: args.stream,
        model: args.flags.model.clone(),
        run: args.flags.run,
        ..ReconOptions::default()
    };
    let bar = args.flags.reports.watch(&mut options.run);
    options.streams |= options.low_memory && options.run.test_vector;
    let found = crate::recon::on(&scan, &options)?;
    drop(bar);

    outputs.stage_array(&args.output, &found.image)?;
    if let (Some(path), Some(maps)) = (&args.maps_out, &found.maps) {
        outputs.stage_array(path, maps)?;
    }
    let axes = arrangement.image_axes();
    args.path
        .stage(&mut outputs, &found.path, &args.output, &axes)?;
    args.flags.reports.finish(outputs, &found.report, || {
        let before = zero_filled(&scan, options)?;
        let panels = [
            Panel::new("zero-filled", &before),
            Panel::new("reconstructed", &found.image),
        ];
        Ok(render(&panels, Some(&axes)))
    })
}

/// The zero-filled root sum of squares of the samples that `options` select.
pub fn zero_filled(kspace: &KSpace, options: ReconOptions) -> Result<Array> {
    let plain = ReconOptions {
        method: ReconMethod::Rss,
        mask: options.mask,
        run: RunOptions {
            observer: None,
            keep_path: false,
            solver: Solver::Auto,
            ..options.run
        },
        ..ReconOptions::default()
    };
    Ok(crate::recon::on(kspace, &plain)?.image)
}
