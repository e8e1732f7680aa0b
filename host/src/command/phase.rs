//! `larmor phase`.

use std::f64::consts::PI;
use std::path::PathBuf;

use super::flags::Flags;
use super::folder::Folder;
use super::input;
use super::recon::zero_filled;
use super::trajectory::TrajectoryFlags;
use crate::arrange::Content;
use crate::io::Outputs;
use crate::preview::{Palette, Panel, render};
use crate::trajectory::KSpace;
use crate::{PhaseOptions, ReconOptions, Result};

/// Reconstruct magnitude, phase and velocity from k-space
#[derive(clap::Args)]
#[command(after_help = "\
Minimises ½‖A(r·exp(iφ)) − f‖² + α_r TV(r) + R(φ), and writes `magnitude` and
`phase`; with a reference, also `velocity`. --reg, --alpha and --beta are the
phase's. With no flags, all weights come from the noise.

Examples:
  larmor phase kspace.npy out --preview look.png
  larmor phase encoded.npy out --reference still.npy --venc 150
  larmor phase flow.h5 out --venc 150 --format nii.gz")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The samples, centred on index N/2
    kspace: PathBuf,
    #[command(flatten)]
    folder: Folder,
    /// The same scan without velocity encoding. Default: the first set of ISMRMRD raw data
    #[arg(long, value_name = "KSPACE", requires = "venc")]
    reference: Option<PathBuf>,
    /// The velocity that turns the phase by π, in the unit wanted. A negative one reverses the flow
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    venc: Option<f64>,
    /// The weight of the magnitude's TV, in the input's units. Default: from the noise level
    #[arg(long, value_name = "ALPHA", allow_hyphen_values = true)]
    alpha_magnitude: Option<f64>,
    /// Coil maps to use as given. Default: estimated by ESPIRiT, from the reference if there is one
    #[arg(long, value_name = "FILE")]
    maps: Option<PathBuf>,
    /// Non-zero where k-space was sampled. Default: where any coil is non-zero
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    off_grid: TrajectoryFlags,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    let auxiliaries = [
        &args.reference,
        &args.maps,
        &args.mask,
        &args.off_grid.trajectory,
    ]
    .map(Option::as_deref);
    let mut outputs = Outputs::new(auxiliaries.into_iter().flatten().chain([&*args.kspace]));
    let [_, others @ ..] = auxiliaries;
    let (kspace, format, [maps, mask, points]) =
        input::read_together(&args.kspace, others, args.flags.run.threads)?;
    let names = &["magnitude", "phase", "velocity"][..2 + usize::from(args.venc.is_some())];
    let paths = args.folder.reserve(&mut outputs, format, names)?;
    args.flags.reports.reserve(&mut outputs)?;
    let point_bytes = args.flags.point_bytes(1);

    let reference = args.reference.as_ref().map(input::read_main).transpose()?;
    let mut options = PhaseOptions {
        reference: reference.map(|(scan, _)| scan),
        venc: args.venc,
        alpha_magnitude: args.alpha_magnitude,
        maps: maps?,
        mask: mask?,
        run: args.flags.run,
        ..PhaseOptions::default()
    };
    let sets = crate::phase::split(&kspace, &options)?;
    let encoded = sets.as_ref().map_or(&kspace, |[_, encoded]| encoded);
    let scan = KSpace::new(
        encoded,
        Content::KSpace,
        &args.off_grid.options(points?),
        &args.flags.model,
    )?;
    let arrangement = scan.arrange()?;
    arrangement.check_image_fits(&paths[0], point_bytes)?;
    let bar = args.flags.reports.watch(&mut options.run);
    let reference = sets
        .as_ref()
        .map(|[first, _]| first)
        .or(options.reference.as_ref());
    let found = crate::phase::on(&scan, reference, &options)?;
    drop(bar);

    let mut maps = vec![&found.magnitude, &found.phase];
    maps.extend(&found.velocity);
    outputs.stage_arrays(&paths, &maps)?;
    args.flags.reports.finish(outputs, &found.report, || {
        let plain = ReconOptions {
            mask: options.mask,
            run: options.run,
            ..ReconOptions::default()
        };
        let (before, axes) = (zero_filled(&scan, plain)?, arrangement.image_axes());
        let signed = |label, map, unit, window| {
            Panel::new(label, map).with_bar(unit, Palette::Signed, window)
        };
        let mut panels = vec![
            Panel::new("zero-filled", &before),
            Panel::new("magnitude", &found.magnitude),
            signed("phase", &found.phase, "rad", Some([-PI, PI])),
        ];
        panels.extend((found.velocity.iter()).map(|map| signed("velocity", map, "", None)));
        Ok(render(&panels, Some(&axes)))
    })
}
