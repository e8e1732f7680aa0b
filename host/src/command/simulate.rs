//! `larmor simulate`.

use std::path::{Path, PathBuf};

use crate::io::Outputs;
use crate::simulate::{
    self, CoilsOptions, DtiOptions, ImageOptions, QmriOptions, Sampling, TrajectoryOptions,
    TrajectoryPhantom, VelocityOptions,
};
use crate::{Array, Axis, Error, Result, Sequence};

/// Make a seeded phantom, with its truth
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor simulate image out
  larmor simulate coils out --acceleration 6")]
pub struct Args<const ON_DEMAND: bool = true> {
    #[command(subcommand)]
    kind: Kind,
}

#[derive(clap::Subcommand)]
enum Kind<const ON_DEMAND: bool = true> {
    Image(ImageArgs),
    Coils(CoilsArgs),
    /// Golden-angle spokes, in a plane or a volume: writes `kspace`, `trajectory`, `maps` and `truth`
    Radial(TrajectoryArgs),
    /// Spirals that spread from the centre: writes `kspace`, `trajectory`, `maps` and `truth`
    Spiral(TrajectoryArgs),
    Velocity(VelocityArgs),
    Dti(DtiArgs),
    Qmri(QmriArgs),
}

#[derive(clap::Args)]
struct Common<const ON_DEMAND: bool = true> {
    /// The folder to write to; it is made if missing
    dir: PathBuf,
    /// The files' format
    #[arg(long, default_value = "npy", value_parser = ["npy", "cfl", "nii", "nii.gz", "mat", "tif", "tiff", "png"])]
    format: String,
    /// The sizes, slowest axis first: y,x or z,y,x
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "SIZES",
        default_value = "256,256"
    )]
    shape: Vec<usize>,
    /// The same seed gives the same files on every machine
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

/// A piecewise-smooth image: writes `noisy` and `truth`
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor simulate image out --noise 0.05 --format png
  larmor simulate image out --shape 40,96,80 --format nii.gz
  larmor simulate image out --shape 500")]
struct ImageArgs<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    common: Common,
    /// The noise's standard deviation; the phantom's peak is 1
    #[arg(long, allow_negative_numbers = true, default_value_t = ImageOptions::default().noise)]
    noise: f64,
}

/// An undersampled multi-coil scan: writes `kspace`, `maps`, `mask` and `truth`
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor simulate coils out --shape 230,180 --sampling points --acceleration 8
  larmor simulate coils out --shape 48,64,64 --centre 16 --format cfl")]
struct CoilsArgs<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    common: Common,
    /// The number of coils
    #[arg(long, default_value_t = CoilsOptions::default().coils)]
    coils: usize,
    #[command(flatten)]
    scan: ScanArgs,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor simulate radial out --readouts 55 --delay 0.7
  larmor simulate spiral out --acceleration 3
  larmor recon out/kspace.npy image.png --trajectory out/trajectory.npy")]
struct TrajectoryArgs<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    common: Common,
    /// The number of coils
    #[arg(long, default_value_t = TrajectoryOptions::default().coils)]
    coils: usize,
    /// The gap between readouts at the edge of k-space, in cells
    #[arg(long, allow_negative_numbers = true, default_value_t = TrajectoryOptions::default().acceleration)]
    acceleration: f64,
    /// The number of spokes or interleaves. Default: the spokes that --acceleration leaves, or 16 interleaves
    #[arg(long, value_name = "N")]
    readouts: Option<usize>,
    /// How many samples late the gradients of spokes are. The trajectory does not show it
    #[arg(long, allow_negative_numbers = true, default_value_t = 0.0)]
    delay: f64,
    /// The noise's standard deviation in each real and imaginary part; the phantom's peak is 1
    #[arg(long, allow_negative_numbers = true, default_value_t = TrajectoryOptions::default().noise)]
    noise: f64,
}

/// Flow in a ring, and a scan without it: writes `kspace`, `reference`, `maps`, `mask`, and the true
/// `magnitude`, `phase` and `velocity`
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor simulate velocity out --sampling points --noise 0.05
  larmor phase out/kspace.npy out/found --reference out/reference.npy --venc 100")]
struct VelocityArgs<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    common: Common,
    /// The number of coils
    #[arg(long, default_value_t = VelocityOptions::default().scan.coils)]
    coils: usize,
    /// The velocity that turns the phase by π
    #[arg(long, allow_negative_numbers = true, default_value_t = VelocityOptions::default().venc)]
    venc: f64,
    #[command(flatten)]
    scan: ScanArgs,
}

#[derive(clap::Args)]
struct ScanArgs<const ON_DEMAND: bool = true> {
    /// Measure one point in this many
    #[arg(long, allow_negative_numbers = true, default_value_t = CoilsOptions::default().acceleration)]
    acceleration: f64,
    /// Measure whole `lines` or single `points`
    #[arg(long, default_value = "lines")]
    sampling: Sampling,
    /// The width of the fully sampled centre
    #[arg(long, alias = "center", default_value_t = CoilsOptions::default().centre)]
    centre: usize,
    /// The noise's standard deviation in each real and imaginary part; the phantom's peak is 1
    #[arg(long, allow_negative_numbers = true, default_value_t = CoilsOptions::default().noise)]
    noise: f64,
}

/// A diffusion-weighted scan: writes `dwi` with its .bval and .bvec, and the true `tensor` and `mask`
#[derive(clap::Args)]
#[command(
    mut_arg("format", |format| format.default_value("nii.gz")),
    mut_arg("shape", |shape| shape.default_value("16,64,64")),
    after_help = "\
Examples:
  larmor simulate dti out --shells 700,2000 --noise 0.1
  larmor dti out/dwi.nii.gz out/found --preview look.png"
)]
struct DtiArgs<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    common: Common,
    /// The b-value of each shell, in s/mm²
    #[arg(long, value_delimiter = ',', value_name = "B", default_values_t = DtiOptions::default().shells)]
    shells: Vec<f64>,
    /// The directions in each shell; one volume with b = 0 comes first
    #[arg(long, default_value_t = DtiOptions::default().directions)]
    directions: usize,
    /// The noise's standard deviation in each real and imaginary part; unweighted tissue is 1
    #[arg(long, allow_negative_numbers = true, default_value_t = DtiOptions::default().noise)]
    noise: f64,
}

/// Undersampled frames of a head: writes `kspace`, `sequence.csv`, `maps`, and the true `pd`, `t1` and `t2`
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor simulate qmri out --shape 128,128
  larmor qmri out/kspace.npy out/found --sequence out/sequence.csv")]
struct QmriArgs<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    common: Common,
    /// The table of pulses. Default: 100 with alternating flip angles
    #[arg(long, value_name = "F.csv")]
    sequence: Option<PathBuf>,
    /// The number of coils
    #[arg(long, default_value_t = QmriOptions::default().coils)]
    coils: usize,
    /// Each frame has one line in this many
    #[arg(long, default_value_t = QmriOptions::default().acceleration)]
    acceleration: usize,
    /// The noise's standard deviation in each real and imaginary part; water's density is 1
    #[arg(long, allow_negative_numbers = true, default_value_t = QmriOptions::default().noise)]
    noise: f64,
}

pub fn run(args: Args) -> Result<()> {
    match args.kind {
        Kind::Image(ImageArgs { common, noise }) => {
            let files = common.reserve(&["noisy", "truth"], None)?;
            let (shape, seed) = (common.shape, common.seed);
            let image = simulate::image(&ImageOptions { shape, noise, seed })?;
            files.write(&[&image.noisy, &image.truth], &[])
        }
        Kind::Coils(args) => {
            let names = ["kspace", "maps", "mask", "truth"];
            let files = args.common.reserve(&names, None)?;
            let scan = simulate::coils(&args.scan.options(&args.common, args.coils))?;
            files.write(&[&scan.kspace, &scan.maps, &scan.mask, &scan.truth], &[])
        }
        Kind::Radial(args) => args.run(simulate::radial),
        Kind::Spiral(args) => args.run(simulate::spiral),
        Kind::Velocity(args) => {
            let names = [
                "kspace",
                "reference",
                "maps",
                "mask",
                "magnitude",
                "phase",
                "velocity",
            ];
            let files = args.common.reserve(&names, None)?;
            let (scan, venc) = (args.scan.options(&args.common, args.coils), args.venc);
            let flow = simulate::velocity(&VelocityOptions { scan, venc })?;
            let arrays = [
                &flow.kspace,
                &flow.reference,
                &flow.maps,
                &flow.mask,
                &flow.magnitude,
                &flow.phase,
                &flow.velocity,
            ];
            files.write(&arrays, &[])
        }
        Kind::Dti(args) => {
            let names = ["dwi", "tensor", "mask", "dwi.bval", "dwi.bvec"];
            let files = args.common.reserve(&names, None)?;
            let scan = simulate::dti(&DtiOptions {
                shape: args.common.shape,
                shells: args.shells,
                directions: args.directions,
                noise: args.noise,
                seed: args.common.seed,
            })?;
            let tables = scan.gradients.fsl_texts();
            files.write(&[&scan.dwi, &scan.tensor, &scan.mask], &tables)
        }
        Kind::Qmri(args) => {
            let names = ["kspace", "maps", "pd", "t1", "t2", "sequence.csv"];
            let files = args.common.reserve(&names, args.sequence.as_deref())?;
            let scan = simulate::qmri(&QmriOptions {
                shape: args.common.shape,
                sequence: args.sequence.as_ref().map(Sequence::read).transpose()?,
                coils: args.coils,
                acceleration: args.acceleration,
                noise: args.noise,
                seed: args.common.seed,
            })?;
            scan.sequence.warnings.iter().for_each(super::warn);
            let arrays = [&scan.kspace, &scan.maps, &scan.density, &scan.t1, &scan.t2];
            files.write(&arrays, &[scan.sequence.to_table()])
        }
    }
}

impl TrajectoryArgs {
    fn run(self, simulate: fn(&TrajectoryOptions) -> Result<TrajectoryPhantom>) -> Result<()> {
        let Self {
            common,
            coils,
            acceleration,
            readouts,
            delay,
            noise,
        } = self;
        let is_known = matches!(&*common.format, "npy" | "cfl" | "mat");
        Error::check(
            is_known,
            "--format",
            &common.format,
            "npy, cfl or mat, to hold a trajectory",
        )?;
        let files = common.reserve(&["kspace", "trajectory", "maps", "truth"], None)?;
        let (shape, seed) = (common.shape, common.seed);
        let mut scan = simulate(&TrajectoryOptions {
            shape,
            coils,
            acceleration,
            readouts,
            delay,
            noise,
            seed,
        })?;
        if common.format != "npy" {
            scan.trajectory = as_in_bart(&scan.trajectory)?;
        }
        files.write(
            &[&scan.kspace, &scan.trajectory, &scan.maps, &scan.truth],
            &[],
        )
    }
}

/// With three components, x first, along an axis that BART and MATLAB put first.
fn as_in_bart(trajectory: &Array) -> Result<Array> {
    let (mut shape, points) = (trajectory.shape().to_vec(), trajectory.to_vec::<f32>());
    let points = points.chunks_exact(std::mem::replace(&mut shape[2], 3));
    let padded = points.flat_map(|point| point.iter().rev().copied().chain([0.0]).take(3));
    Array::real(&shape, padded.collect())?.with_axes(&[Axis::Readout, Axis::Sample, Axis::X])
}

impl ScanArgs {
    fn options(&self, common: &Common, coils: usize) -> CoilsOptions {
        CoilsOptions {
            shape: common.shape.clone(),
            coils,
            acceleration: self.acceleration,
            sampling: self.sampling,
            centre: self.centre,
            noise: self.noise,
            seed: common.seed,
        }
    }
}

impl Common {
    /// Checks the files, before any work. Names with an ending are of text, and come last.
    fn reserve<'a>(&self, names: &[&str], input: Option<&'a Path>) -> Result<Files<'a>> {
        let (mut outputs, mut paths) = (Outputs::new(input), Vec::new());
        outputs.reserve_folder(&self.dir)?;
        for name in names {
            let mut path = self.dir.join(name);
            if path.extension().is_some() {
                outputs.reserve_file(&path)?;
            } else {
                path.set_extension(&self.format);
                outputs.reserve_array(&path)?;
            }
            paths.push(path);
        }
        Ok(Files {
            outputs,
            paths,
            is_matlab: self.format == "mat",
        })
    }
}

struct Files<'a> {
    outputs: Outputs<'a>,
    paths: Vec<PathBuf>,
    is_matlab: bool,
}

impl Files<'_> {
    /// Writes them in the order of their names, and prints their paths.
    fn write(mut self, arrays: &[&Array], texts: &[String]) -> Result<()> {
        for (path, array) in self.paths.iter().zip(arrays) {
            // A MAT file's k-space has x first, and the truth must match what is made of it.
            let turned = self.is_matlab.then(|| array.with_x_first());
            (self.outputs).stage_array(path, turned.as_ref().unwrap_or(array))?;
        }
        for (path, text) in self.paths[arrays.len()..].iter().zip(texts) {
            self.outputs.stage_text(path, text)?;
        }
        self.outputs.commit()?;
        for path in &self.paths {
            super::print(path.display());
        }
        Ok(())
    }
}
