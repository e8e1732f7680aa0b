//! `larmor classify`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::reports::{conclude, reserve_texts, stage_test_vector};
use super::{input, warnings};
use crate::classify::{Model, Stage, TrainOptions, train_with_stages};
use crate::io::Outputs;
use crate::words::join;
use crate::{Error, Result};

/// Train a low-rank neural network, or label samples with one
#[derive(clap::Args)]
#[command(after_help = "\
Samples lie along the first axis, in IDX (gzipped too) or any other format.

Examples:
  larmor classify train images.npy labels.npy model.npz
  larmor classify predict model.npz unseen.npy labels.npy")]
pub struct Args<const ON_DEMAND: bool = true> {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action<const ON_DEMAND: bool = true> {
    Train(Box<Train>),
    Predict(Predict),
}

/// Learn from labelled samples, with ranks that grow from one
#[derive(clap::Args)]
struct Train<const ON_DEMAND: bool = true> {
    /// The samples, along the first axis
    images: PathBuf,
    /// A whole number for each sample
    labels: PathBuf,
    /// The .npz file to write
    model: PathBuf,
    #[command(flatten)]
    options: TrainOptions,
    /// Also show the accuracy on these, which are not learnt from
    #[arg(long, num_args = 2, value_names = ["IMAGES", "LABELS"], action = clap::ArgAction::Set)]
    validate: Vec<PathBuf>,
    /// Write the accuracy and the ranks along the way as JSON; - is standard output
    #[arg(long, value_name = "F.json")]
    report: Option<PathBuf>,
    /// Write the solver's input, settings and output as a C header, to check firmware against
    #[arg(long, value_name = "F.h")]
    test_vector: Option<PathBuf>,
}

/// Write the label of each sample
#[derive(clap::Args)]
struct Predict<const ON_DEMAND: bool = true> {
    /// What `train` wrote
    model: PathBuf,
    /// The samples, along the first axis
    images: PathBuf,
    /// The labels to write
    output: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    match args.action {
        Action::Train(args) => train(*args),
        Action::Predict(args) => predict(&args),
    }
}

fn train(mut args: Train) -> Result<()> {
    let inputs = [&args.images, &args.labels]
        .into_iter()
        .chain(&args.validate);
    let mut outputs = Outputs::new(inputs.map(PathBuf::as_path));
    let ending = args.model.extension().unwrap_or_default();
    if !ending.eq_ignore_ascii_case("npz") {
        return Err(Error::output(
            &args.model,
            "a model is a NumPy archive; end its name in .npz",
        ));
    }
    outputs.reserve_file(&args.model)?;
    let report = args.report.as_deref();
    reserve_texts(&mut outputs, report, args.test_vector.as_deref())?;
    if let [images, labels] = &args.validate[..] {
        args.options.validation = Some((input::read(images)?, input::read(labels)?));
    }
    args.options.observer = Some(crate::Observer::new(|_| super::interrupt::control_flow()));
    args.options.test_vector = args.test_vector.is_some();
    let (images, _) = input::read_main(&args.images)?;
    let labels = input::read(&args.labels)?;
    super::interrupt::listen();
    let mut trained = train_with_stages(&images, &labels, &args.options, &show)?;
    trained.report.warnings = warnings::tell(&trained.report.warnings);
    outputs.stage_npz(&args.model, &trained.model.arrays()?)?;
    if let Some(path) = &args.test_vector {
        stage_test_vector(&mut outputs, path, &trained.report)?;
    }
    let json = report.map(|path| (path, trained.to_json()));
    conclude(outputs, json, trained.report.stop())
}

fn show(stage: &Stage) {
    let unseen = stage
        .validation_accuracy
        .map(|share| format!(", {:5.1}% of unseen", 100.0 * share));
    let _ = writeln!(
        io::stderr(),
        "step {:>6}: {:5.1}% right{}, ranks {}",
        stage.iteration,
        100.0 * stage.accuracy,
        unseen.unwrap_or_default(),
        join(&stage.ranks, ", ")
    );
}

fn predict(args: &Predict) -> Result<()> {
    crate::check_output(&args.output, &[&args.model, &args.images])?;
    let labels = Model::read(&args.model)?.predict(&input::read_main(&args.images)?.0)?;
    crate::write(&args.output, &labels)
}
