//! `larmor plan`.

use clap::ValueEnum;
use larmor_kernel::calibration::{
    CoilTransform, maps_workspace_len, scan_levels_workspace_len, zero_filled_workspace_len,
};
use larmor_kernel::linalg::Fft;
use larmor_kernel::pipeline::StreamPlan;
use larmor_kernel::problem::{
    BlindPlan, DeblurPlan, DenoisePlan, DictionaryDenoisePlan, DtiPlan, InpaintPlan, JointPlan,
    MaskKind, PhasePlan, QmriMethod, QmriPlan, SensePlan, TiledDenoisePlan, TrainingPlan,
};
use larmor_kernel::{Shape, pipeline};

use crate::classify::{TrainOptions, network};
use crate::job::Linearity;
use crate::job::names::{BOUNDARIES, DENSITIES, HESSIANS, MASK_KINDS, QMRI_METHODS};
use crate::{Boundary, Error, Precision, Regulariser, Result, Solver};

/// Print the bytes of workspace that firmware must set aside
#[derive(clap::Args)]
#[command(after_help = "\
Prints one number, the same as the C query and the kernel's `const fn` give.
Input and output are the caller's, and come on top. A stream's workspace holds
its input, and in Rust it is 12 KiB smaller.

Examples:
  larmor plan denoise --shape 128,128
  larmor plan deblur --shape 128,128 --kernel 9,9 --boundary periodic
  larmor plan sense --shape 256,192 --coils 8 --mask-kind lines --calibrate
  larmor plan pipeline --shape 128,128 --coils 8 --samples 8704
  larmor plan stream --shape 128,128 --coils 16 --lines 44 --low-memory")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// What to solve, by its name in C or by its command
    problem: Problem,
    /// One to three sizes, slowest first
    #[arg(long, required = true, value_delimiter = ',', value_name = "SIZES")]
    shape: Vec<usize>,
    /// The regulariser
    #[arg(long = "reg", value_name = "KIND", value_enum, default_value_t)]
    regulariser: Regulariser,
    /// The algorithm. With any but auto, denoising is inpainting with no mask
    #[arg(long, value_enum, default_value_t)]
    solver: Solver,
    /// The type of number. The Newton solvers always take f64
    #[arg(long, value_enum, default_value_t)]
    precision: Precision,
    /// The workers of the executor
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count())]
    threads: u32,
    /// For images: values at a point, such as 2 for complex data. Default: 1
    #[arg(long, value_name = "N", value_parser = count())]
    channels: Option<u32>,
    /// For tiled: the sizes of a tile
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "SIZES",
        required_if_eq("problem", "tiled")
    )]
    tile: Option<Vec<usize>>,
    /// For deblur and blind: the sizes of the blur's kernel
    #[arg(long, value_delimiter = ',', value_name = "SIZES")]
    kernel: Option<Vec<usize>>,
    /// For deblur: what lies beyond the edges. Default: open
    #[arg(long, value_name = "KIND", value_parser = BOUNDARIES.parser())]
    boundary: Option<Boundary>,
    /// For k-space: the number of coils. Default: 1
    #[arg(long, value_name = "N", value_parser = count())]
    coils: Option<u32>,
    /// For sense, pipeline and stream: the sets of coil maps. Default: 1, and 2 for stream
    #[arg(long, value_name = "N", value_parser = count())]
    map_sets: Option<u32>,
    /// For k-space: what the masks may look like. Default: points
    #[arg(long, alias = "mask", value_name = "KIND", value_parser = MASK_KINDS.parser())]
    mask_kind: Option<MaskKind>,
    /// For dti: the number of gradients, with those of b = 0
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(7..), required_if_eq("problem", "dti"))]
    volumes: Option<u32>,
    /// For classify: the number of samples, each of that shape. For k-space along a trajectory: those of a coil in a frame
    #[arg(long, value_name = "N", value_parser = count(), required_if_eq("problem", "classify"))]
    samples: Option<u32>,
    /// For classify: the number of classes
    #[arg(long, value_name = "N", value_parser = count(), required_if_eq("problem", "classify"))]
    classes: Option<u32>,
    /// For classify: the widths of the hidden layers. Default: 64
    #[arg(long, value_delimiter = ',', value_name = "WIDTHS")]
    hidden: Option<Vec<u32>>,
    /// For classify: the samples in a step. Default: 64
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// For qmri: the number of pulses
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(3..), required_if_eq("problem", "qmri"))]
    frames: Option<u32>,
    /// For qmri: the method. Default: dictionary
    #[arg(long, value_parser = QMRI_METHODS.parser(), requires = "frames")]
    method: Option<QmriMethod>,
    /// For qmri: the kind of proton density. Default: complex
    #[arg(long = "pd", value_name = "KIND", value_parser = DENSITIES.parser(), requires = "frames")]
    real_density: Option<bool>,
    /// For qmri: the Hessian of a step. Default: approximate
    #[arg(long = "hessian", value_name = "KIND", value_parser = HESSIANS.parser(), requires = "frames")]
    exact_hessian: Option<bool>,
    /// For sense: enough also to estimate maps and weights in the same memory
    #[arg(long)]
    calibrate: bool,
    #[command(flatten)]
    stream: StreamArgs,
}

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "For stream")]
struct StreamArgs<const ON_DEMAND: bool = true> {
    /// The most different lines in a frame. Default: all
    #[arg(long, value_name = "N")]
    lines: Option<usize>,
    /// The lines of a calibration scan of its own. Default: none
    #[arg(long, value_name = "N")]
    calibration_lines: Option<usize>,
    /// The samples in a readout, if it is oversampled
    #[arg(long, value_name = "N")]
    readout: Option<usize>,
    /// Compress to this many coils
    #[arg(long, value_name = "N")]
    virtual_coils: Option<usize>,
    /// One set of maps, on a coarse grid
    #[arg(long)]
    low_memory: bool,
    /// Keep the maps from frame to frame
    #[arg(long)]
    keep_maps: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Problem {
    /// larmor denoise
    Denoise,
    /// larmor denoise --memory
    Tiled,
    /// larmor denoise --reg dictionary
    Dictionary,
    /// larmor deblur
    Deblur,
    /// larmor deblur --blind: the search for the kernel
    Blind,
    /// larmor inpaint
    Inpaint,
    /// larmor recon. Also called recon
    #[value(alias = "recon")]
    Sense,
    /// larmor recon from the samples alone, with its maps and its weights
    Pipeline,
    /// The same from a receiver's readouts
    Stream,
    /// larmor recon --method bregman. Also called bregman
    #[value(alias = "bregman")]
    Joint,
    /// larmor phase
    Phase,
    /// larmor dti
    Dti,
    /// larmor qmri
    Qmri,
    /// larmor classify train
    Classify,
    /// larmor_fft in C
    Fft,
    /// larmor_rss in C
    Rss,
    /// larmor_whiten and larmor_compress in C. Also called compress
    #[value(alias = "compress")]
    Whiten,
}

fn count() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..)
}

impl Args {
    fn refuse_foreign_flags(&self) -> Result<()> {
        use Problem::*;
        const SCANS: &[Problem] = &[Sense, Pipeline, Joint, Phase, Qmri];
        const IMAGES: &[Problem] = &[Denoise, Tiled, Dictionary, Deblur, Blind, Inpaint];
        const WITH_SOLVERS: &[Problem] = &[
            Denoise, Deblur, Inpaint, Sense, Pipeline, Stream, Phase, Dti,
        ];
        let is_dictionary = self.regulariser == Regulariser::Dictionary;
        let is_unregularised = self.regulariser == Regulariser::None;
        // Each flag, whether it is given, and the problems that take it.
        let flags: [(_, _, &[Problem]); _] = [
            (
                "--samples",
                self.samples.is_some(),
                &[Classify, Sense, Pipeline, Joint, Phase, Qmri],
            ),
            ("--classes", self.classes.is_some(), &[Classify]),
            ("--hidden", self.hidden.is_some(), &[Classify]),
            ("--batch", self.batch.is_some(), &[Classify]),
            ("--frames", self.frames.is_some(), &[Qmri]),
            ("--reg dictionary", is_dictionary, &[Dictionary, Qmri]),
            ("--tile", self.tile.is_some(), &[Tiled]),
            ("--solver", self.solver != Solver::Auto, WITH_SOLVERS),
            ("--volumes", self.volumes.is_some(), &[Dti]),
            ("--kernel", self.kernel.is_some(), &[Deblur, Blind]),
            ("--boundary", self.boundary.is_some(), &[Deblur]),
            ("--channels", self.channels.is_some(), IMAGES),
            (
                "--coils",
                self.coils.is_some(),
                &[
                    Sense, Pipeline, Stream, Joint, Phase, Qmri, Fft, Rss, Whiten,
                ],
            ),
            (
                "--map-sets",
                self.map_sets.is_some(),
                &[Sense, Pipeline, Stream],
            ),
            (
                "a flag for stream",
                self.stream != StreamArgs::default(),
                &[Stream],
            ),
            ("--mask-kind", self.mask_kind.is_some(), SCANS),
            ("--calibrate", self.calibrate, &[Sense]),
            (
                "--reg none",
                is_unregularised,
                &[Sense, Pipeline, Stream, Deblur, Dti],
            ),
        ];
        let mut given = flags.iter().filter(|(_, given, _)| *given);
        match given.find(|(.., problems)| !problems.contains(&self.problem)) {
            Some((flag, ..)) => Err(Error::argument(format!(
                "{flag} does not apply to this problem; leave it out"
            ))),
            None => Ok(()),
        }
    }

    fn workspace_len(&self, shape: Shape) -> Result<usize> {
        let or_one = |count: Option<u32>| count.unwrap_or(1) as usize;
        let (channels, coils) = (or_one(self.channels), or_one(self.coils));
        let (workers, method) = (self.threads as usize, self.solver.method());
        let mask = self.mask_kind.unwrap_or(MaskKind::Points);
        let samples = self.samples.unwrap_or(0) as usize;
        if samples > 0
            && self.problem != Problem::Classify
            && (shape.axes() == 1 || self.calibrate || self.mask_kind.is_some())
        {
            return Err(Error::argument("a trajectory needs a --shape of two or three sizes, and takes neither --mask-kind nor --calibrate; for maps, plan the pipeline".into()));
        }
        let regulariser = || self.regulariser.for_plan();
        let kernel = || part_of(shape, self.kernel.as_deref(), "--kernel");
        let image =
            || regulariser().map(|kind| DenoisePlan::new(shape, kind).with_channels(channels));
        Ok(match self.problem {
            Problem::Fft => Fft::<f32>::workspace_len(shape, workers),
            Problem::Rss => zero_filled_workspace_len(shape, workers),
            Problem::Whiten => CoilTransform::<f32>::workspace_len(coils),
            Problem::Classify => {
                let usual = TrainOptions::default();
                let hidden = self.hidden.as_ref().unwrap_or(&usual.hidden);
                let classes = self.classes.unwrap_or(1);
                let network = network(shape.points(), hidden, classes, usual.activation)?;
                TrainingPlan::new(network, or_one(self.samples))
                    .with_batch(self.batch.unwrap_or(usual.batch))
                    .workspace_len(workers)
            }
            Problem::Qmri => QmriPlan::new(shape, coils, or_one(self.frames))
                .with_mask_kind(mask)
                .with_samples(samples)
                .with_method(self.method.unwrap_or_default())
                .with_real_density(self.real_density == Some(true))
                .with_exact_hessian(self.exact_hessian == Some(true))
                .workspace_len(workers),
            Problem::Dictionary => DictionaryDenoisePlan::new(shape)
                .with_channels(channels)
                .workspace_len(workers),
            Problem::Dti => {
                DtiPlan::new(shape, or_one(self.volumes), regulariser()?).workspace_len(workers)
            }
            Problem::Joint => JointPlan::new(shape, coils)
                .with_mask_kind(mask)
                .with_samples(samples)
                .workspace_len(workers),
            Problem::Phase => PhasePlan::new(shape, coils, regulariser()?)
                .with_mask_kind(mask)
                .with_samples(samples)
                .workspace_len(workers),
            Problem::Denoise if self.solver == Solver::Auto => image()?.workspace_len(workers),
            Problem::Tiled => {
                let tile = part_of(shape, self.tile.as_deref(), "--tile")?;
                TiledDenoisePlan::new(image()?, tile).workspace_len(workers)
            }
            Problem::Denoise | Problem::Inpaint => InpaintPlan::new(shape, regulariser()?)
                .with_channels(channels)
                .with_method(method)
                .workspace_len(workers),
            Problem::Deblur => DeblurPlan::new(shape, kernel()?, regulariser()?)
                .with_channels(channels)
                .with_boundary(self.boundary.unwrap_or_default())
                .with_method(method)
                .workspace_len(workers),
            Problem::Blind => {
                let kernel = kernel()?;
                let mut sizes = kernel.sizes().iter().zip(shape.sizes());
                if shape.axes() != 2 || sizes.any(|(&own, &size)| own > size / 2) {
                    return Err(Error::argument(
                        "blind needs a --shape of two axes, and a --kernel at most half as long on each".into(),
                    ));
                }
                BlindPlan::new(shape, kernel)
                    .with_channels(channels)
                    .workspace_len(workers)
            }
            Problem::Stream => {
                let (usual, asked) = (StreamPlan::new(shape, coils), &self.stream);
                let plan = usual
                    .with_samples(asked.readout.unwrap_or(usual.samples))
                    .with_lines(asked.lines.unwrap_or(usual.lines))
                    .with_calibration_lines(asked.calibration_lines.unwrap_or(0))
                    .with_virtual_coils(asked.virtual_coils.unwrap_or(coils))
                    .with_map_sets(self.map_sets.map_or(usual.map_sets, |sets| sets as usize))
                    .with_low_memory(asked.low_memory)
                    .with_keeps_maps(asked.keep_maps)
                    .with_regulariser(regulariser()?)
                    .with_method(method);
                plan.check()
                    .map_err(|cause| Error::argument(cause.to_string()))?;
                let scalar_bytes = self.solver.precision(self.precision).bytes();
                plan.workspace_len(workers)
                    .saturating_add(StreamPlan::STATE_BYTES / scalar_bytes)
            }
            Problem::Sense | Problem::Pipeline => {
                let plan = SensePlan::new(shape, coils, regulariser()?)
                    .with_map_sets(or_one(self.map_sets))
                    .with_mask_kind(mask)
                    .with_samples(samples)
                    .with_method(method);
                if self.problem == Problem::Pipeline {
                    return Ok(pipeline::workspace_len(&plan, workers));
                }
                let calibration =
                    maps_workspace_len(shape, plan.coils, workers).max(scan_levels_workspace_len());
                plan.workspace_len(workers)
                    .max(if self.calibrate { calibration } else { 0 })
            }
        })
    }
}

fn part_of(shape: Shape, sizes: Option<&[usize]>, flag: &str) -> Result<Shape> {
    let sizes = sizes.unwrap_or_default();
    let mut pairs = sizes.iter().zip(shape.sizes());
    let fits = sizes.len() == shape.axes() && pairs.all(|(own, size)| own <= size);
    Shape::new(sizes).ok().filter(|_| fits).ok_or_else(|| {
        Error::argument(format!(
            "give {flag} a size from 1 up to that of --shape for each axis"
        ))
    })
}

pub fn run(mut args: Args) -> Result<()> {
    // One command serves three of C's problems.
    args.problem = match (args.problem, args.regulariser, &args.tile) {
        (Problem::Denoise, Regulariser::Dictionary, _) => Problem::Dictionary,
        (Problem::Denoise, _, Some(_)) => Problem::Tiled,
        (problem, ..) => problem,
    };
    args.refuse_foreign_flags()?;
    args.solver.check_suits(match args.problem {
        Problem::Phase | Problem::Dti => Linearity::Nonlinear,
        _ => Linearity::Linear,
    })?;
    if args.regulariser == Regulariser::None {
        args.solver.check_needs_no_regulariser("--reg none")?;
    }
    let shape =
        Shape::new(&args.shape).map_err(|cause| Error::argument(format!("--shape: {cause}")))?;
    let scalar_bytes = args.solver.precision(args.precision).bytes();
    let bytes = args.workspace_len(shape)?.checked_mul(scalar_bytes);
    super::print(bytes.ok_or_else(|| {
        Error::argument("no memory could hold that problem; make it smaller".into())
    })?);
    Ok(())
}
