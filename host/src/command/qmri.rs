//! `larmor qmri`.

use std::path::PathBuf;

use super::flags::Flags;
use super::folder::Folder;
use super::input;
use super::trajectory::TrajectoryFlags;
use crate::arrange::Content;
use crate::array::quantiles;
use crate::io::Outputs;
use crate::job::names::{DENSITIES, HESSIANS, PREPARATIONS, QMRI_METHODS};
use crate::preview::{Palette, Panel, render};
use crate::trajectory::KSpace;
use crate::{Array, Axis, Preparation, QmriMethod, QmriOptions, Result, Sequence, TissueMaps};

/// Find proton density, T1 and T2 from a train of undersampled frames
#[derive(clap::Args)]
#[command(after_help = "\
Writes `pd`, `t1` and `t2`, the times in ms. The sequence has a row for each
frame, with columns flip_deg and tr_ms, and optionally phase_deg and te_ms.
A .npy file is read as frame,y,x unless --axes says otherwise. Of the model's
flags, --strength, --spacing and --axes count.

Examples:
  larmor qmri kspace.npy out --sequence train.csv --preview look.png
  larmor qmri kspace.npy out --sequence train.csv --axes frame,coil,y,x")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The frames, each centred on index N/2
    kspace: PathBuf,
    #[command(flatten)]
    folder: Folder,
    /// The table of pulses
    #[arg(long, value_name = "F.csv")]
    sequence: PathBuf,
    /// Learned dictionaries, nested or with one round a step; plain Levenberg-Marquardt; BLIP; or matching
    #[arg(long, default_value = "dictionary", value_parser = QMRI_METHODS.parser())]
    method: QmriMethod,
    /// The kind of proton density
    #[arg(long = "pd", value_name = "KIND", default_value = "complex", value_parser = DENSITIES.parser(), action = clap::ArgAction::Set)]
    real_density: bool,
    /// The magnetisation before the first pulse
    #[arg(long = "start", value_name = "STATE", default_value = "inverted", value_parser = PREPARATIONS.parser())]
    preparation: Preparation,
    /// The Hessian of a step. The exact one costs several times as much
    #[arg(long = "hessian", value_name = "KIND", default_value = "approximate", value_parser = HESSIANS.parser(), action = clap::ArgAction::Set)]
    exact_hessian: bool,
    /// The noise's standard deviation, from which the weights follow. Default: estimated
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    noise_level: Option<f64>,
    /// Coil maps to use as given. Default: estimated from all frames together
    #[arg(long, value_name = "FILE")]
    maps: Option<PathBuf>,
    /// Non-zero where a frame was sampled. Default: where any of its coils is non-zero
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    off_grid: TrajectoryFlags,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    let auxiliaries = [&args.maps, &args.mask, &args.off_grid.trajectory].map(Option::as_deref);
    let inputs = auxiliaries.into_iter().flatten();
    let mut outputs = Outputs::new(inputs.chain([&*args.kspace, &args.sequence]));
    let sequence = Sequence::read(&args.sequence)?;
    let (kspace, format, [maps, mask, points]) =
        input::read_together(&args.kspace, auxiliaries, args.flags.run.threads)?;
    let paths = args
        .folder
        .reserve(&mut outputs, format, &["pd", "t1", "t2"])?;
    args.flags.reports.reserve(&mut outputs)?;
    let scan = KSpace::new(
        &kspace,
        Content::Echoes,
        &args.off_grid.options(points?),
        &args.flags.model,
    )?;
    let arrangement = scan.arrange()?;
    let density_bytes = args.flags.point_bytes(2 - usize::from(args.real_density));
    arrangement.check_image_fits(&paths[0], density_bytes)?;

    let mut options = QmriOptions {
        method: args.method,
        real_density: args.real_density,
        preparation: args.preparation,
        exact_hessian: args.exact_hessian,
        noise_level: args.noise_level,
        maps: maps?,
        mask: mask?,
        run: args.flags.run,
        ..QmriOptions::default()
    };
    let bar = args.flags.reports.watch(&mut options.run);
    let found = crate::qmri::on(&scan, &sequence, &options)?;
    drop(bar);

    outputs.stage_arrays(&paths, &[&found.density, &found.t1, &found.t2])?;
    args.flags.reports.finish(outputs, &found.report, || {
        preview(&found, &arrangement.image_axes())
    })
}

/// The three maps, with the times blacked out where there is no object.
fn preview(found: &TissueMaps, axes: &[Axis]) -> Result<Array> {
    let sizes = found
        .density
        .real_or_magnitude(&found.density.view(0..axes.len()));
    let faint = quantiles(&sizes, [0.99]).map_or(0.0, |[high]| 0.2 * high);
    let inside = |map: &Array| {
        let pairs = map.to_vec::<f64>().into_iter().zip(&sizes);
        let values = pairs.map(|(time, size)| if size.abs() > faint { time } else { 0.0 });
        let mut masked = Array::real(map.shape(), values.collect())?;
        masked.geometry.clone_from(&map.geometry);
        Result::Ok(masked)
    };
    let (t1, t2) = (inside(&found.t1)?, inside(&found.t2)?);
    let panels = [
        Panel::new("proton density", &found.density).with_bar("", Palette::Grey, None),
        Panel::new("T1", &t1).with_bar("ms", Palette::Heat, None),
        Panel::new("T2", &t2).with_bar("ms", Palette::Heat, None),
    ];
    Ok(render(&panels, Some(axes)))
}
