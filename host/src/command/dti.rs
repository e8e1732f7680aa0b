//! `larmor dti`.

use std::path::{Path, PathBuf};

use super::flags::Flags;
use super::folder::Folder;
use super::input;
use crate::arrange::Content;
use crate::array::Values;
use crate::io::Outputs;
use crate::job::{F32_PEAKS, peak};
use crate::preview::{Palette, Panel, render};
use crate::{
    Array, DtiOptions, Error, Format, Gradients, Precision, Regulariser, Result, Solver,
    TensorFormat, TensorMaps,
};

/// Fit diffusion tensors to diffusion-weighted images
#[derive(clap::Args)]
#[command(after_help = "\
Fits s0·exp(−b·gᵀDg) to the signals, above their noise floor, with TGV on the
tensors. Writes `tensor` (mm²/s), `fa`, `md`, `ad`, `rd` and `v1`, and `mask`
unless one is given. With --reg none each voxel is fitted on its own.

Examples:
  larmor dti dwi.nii.gz out --preview look.png
  larmor dti dicom/ out       # the gradients are in its tags
  larmor dti dwi.nii.gz out --bval bvals --bvec bvecs --mask brain.nii.gz
  larmor dti dwi.nii.gz out --grad dwi.b --tensor-format mrtrix")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The magnitudes, with a frame for each gradient
    dwi: PathBuf,
    #[command(flatten)]
    folder: Folder,
    /// FSL's b-values, in s/mm². Default: the .bval or `bvals` beside DWI, or else its DICOM tags
    #[arg(long, value_name = "FILE")]
    bval: Option<PathBuf>,
    /// FSL's directions. Default: the .bvec or `bvecs` beside DWI, or else its DICOM tags
    #[arg(long, value_name = "FILE")]
    bvec: Option<PathBuf>,
    /// MRtrix's table in their place: lines of x y z b, along the scanner's axes
    #[arg(long, value_name = "FILE", conflicts_with_all = ["bval", "bvec"])]
    grad: Option<PathBuf>,
    /// Non-zero where tensors are wanted. Default: where the unweighted image is bright
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The order and the axes of `tensor`, and the axes of `v1`
    #[arg(long, value_enum, default_value_t, value_name = "TOOL")]
    tensor_format: TensorFormat,
    /// The σ of the Rician floor, or 0 for data without one. Default: the noise level found
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    noise_floor: Option<f64>,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<()> {
    let (mut dwi, format) = input::read_main(&args.dwi)?;
    // Scaled integers are read as f64, which would take a fifth of the run's memory for nothing.
    if args.flags.run.precision == Precision::F32
        && matches!(dwi.values(), Values::F64(values) if F32_PEAKS.contains(&peak(values)))
    {
        dwi = dwi.narrowed();
    }
    let table =
        |given: &Option<PathBuf>, kind| given.clone().map_or_else(|| beside(&args.dwi, kind), Ok);
    let (mut gradients, tables) = match &args.grad {
        Some(path) => (Gradients::read_mrtrix(path)?, vec![path.clone()]),
        None => match (table(&args.bval, "bval"), table(&args.bvec, "bvec")) {
            (Err(_), Err(_)) if format == Format::Dicom => (Gradients::of_dicom(&dwi)?, Vec::new()),
            (bval, bvec) => {
                let (bval, bvec) = (bval?, bvec?);
                (Gradients::read_fsl(&bval, &bvec)?, vec![bval, bvec])
            }
        },
    };
    let is_converted = format == Format::Dicom && tables.len() == 2;
    if is_converted {
        gradients = gradients.for_dicom();
    }
    let inputs = tables.iter().chain(&args.mask).chain([&args.dwi]);
    let mut outputs = Outputs::new(inputs.map(PathBuf::as_path));
    let names = ["tensor", "fa", "md", "ad", "rd", "v1", "mask"];
    let names = &names[..6 + usize::from(args.mask.is_none())];
    let paths = args.folder.reserve(&mut outputs, format, names)?;
    args.flags.reports.reserve(&mut outputs)?;
    let arrangement = args.flags.model.arrange(&dwi, Content::Series)?;
    arrangement.check_image_fits(&paths[0], args.flags.point_bytes(6))?;

    let mut options = DtiOptions {
        mask: args.mask.as_ref().map(input::read).transpose()?,
        tensor_format: args.tensor_format,
        noise_floor: args.noise_floor,
        model: args.flags.model,
        run: args.flags.run,
    };
    let bar = args.flags.reports.watch(&mut options.run);
    let mut found = crate::dti(&dwi, &gradients, &options)?;
    drop(bar);
    if is_converted {
        found.report.warnings.push(format!(
            "{}: its bvec is taken to be from dcm2niix, whose y runs up the rows; if it is not, give --grad",
            args.dwi.display()
        ));
    }

    let TensorMaps { fa, md, ad, rd, .. } = &found;
    let maps = [&found.tensor, fa, md, ad, rd, &found.v1, &found.mask];
    outputs.stage_arrays(&paths, &maps)?;
    args.flags.reports.finish(outputs, &found.report, || {
        options.model.regulariser = Some(Regulariser::None);
        (options.run.observer, options.run.solver) = (None, Solver::Auto);
        let alone = crate::dti(&dwi, &gradients, &options)?;
        Ok(preview(&alone.colour, &found))
    })
}

/// Finds the table beside `dwi`: `stem.kind`, `stem.kinds`, or just `kinds`, as FSL's tools name it.
fn beside(dwi: &Path, kind: &str) -> Result<PathBuf> {
    let is_gzipped = (dwi.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
    let plain = if is_gzipped {
        dwi.with_extension("")
    } else {
        dwi.into()
    };
    let (usual, plural) = (plain.with_extension(kind), format!("{kind}s"));
    let others = [plain.with_extension(&plural), dwi.with_file_name(&plural)];
    let found = [&usual]
        .into_iter()
        .chain(&others)
        .find(|path| path.is_file());
    found.cloned().ok_or_else(|| {
        let problem = format!(
            "there is no {} beside it; give --bval and --bvec, or --grad",
            usual.display()
        );
        Error::input(dwi, problem)
    })
}

fn preview(voxel_wise: &Array, found: &TensorMaps) -> Array {
    let panels = [
        Panel::new("colour FA, voxel by voxel", voxel_wise),
        Panel::new("colour FA", &found.colour),
        Panel::new("FA", &found.fa).with_bar("", Palette::Heat, Some([0.0, 1.0])),
        Panel::new("MD", &found.md).with_bar("mm2/s", Palette::Heat, None),
    ];
    render(&panels, None)
}
