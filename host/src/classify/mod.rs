//! A neural network whose ranks grow as it learns.
//!
//! ```
//! use larmor::{Array, classify};
//!
//! let samples = Array::real(&[4, 2], vec![0u8, 0, 0, 9, 9, 0, 9, 9])?;
//! let labels = Array::real(&[4], vec![7, -1, -1, 7])?;
//! let model = classify::train(&samples, &labels, &Default::default())?.model;
//! assert_eq!(model.predict(&samples)?.to_vec::<i32>(), [7, -1, -1, 7]);
//! # Ok::<(), larmor::Error>(())
//! ```

mod data;
mod model;
mod options;
mod solve;

pub use larmor_kernel::problem::{Activation, Loss};
pub use model::Model;
pub use options::TrainOptions;
pub(crate) use options::network;

use serde_json::{Value, json};

use crate::arrange::Content;
use crate::job::{Job, Linearity, with_precision};
use crate::{Array, ModelOptions, Report, Result, RunOptions};
use solve::TrainingSet;

/// What [`train`] returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The last iterate.
    pub model: Model,
    /// The start, every tenth of the way, and the end.
    pub stages: Vec<Stage>,
    /// The report of the run, whose usual end is [`Stop::MaxIterations`](crate::Stop).
    pub report: Report,
}

/// The network at one point of its training.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// The steps taken.
    pub iteration: u32,
    /// The rank of each layer, from the input on.
    pub ranks: Vec<usize>,
    /// The mean loss on the latest batch.
    pub loss: f64,
    /// The share of the training samples that it gets right.
    pub accuracy: f64,
    /// The same for [`TrainOptions::validation`].
    pub validation_accuracy: Option<f64>,
}

impl Trained {
    /// What `--report` writes: the [`Report`] without the weights of TV, and the `stages`.
    pub fn to_json(&self) -> String {
        let mut all: Value = serde_json::from_str(&self.report.to_json()).unwrap_or_default();
        for unused in [
            "reg",
            "alpha",
            "beta",
            "alpha_magnitude",
            "damping",
            "smoothing",
            "couplings",
            "thresholds",
            "tiles",
            "noise",
            "map_sets",
            "position",
            "solver",
        ] {
            all.as_object_mut().map(|fields| fields.remove(unused));
        }
        let stages = self.stages.iter().map(|stage| {
            json!({
                "iteration": stage.iteration,
                "ranks": stage.ranks,
                "loss": stage.loss,
                "accuracy": stage.accuracy,
                "validation_accuracy": stage.validation_accuracy,
            })
        });
        all["stages"] = stages.collect();
        format!("{all:#}")
    }
}

/// Trains on the samples along the first axis, which have a whole number each as their label.
///
/// # Errors
/// If an option is out of range, the samples are complex or not finite, or the labels do not suit them.
pub fn train(samples: &Array, labels: &Array, options: &TrainOptions) -> Result<Trained> {
    train_with_stages(samples, labels, options, &|_| {})
}

/// The same, and calls `on_stage` as each stage is reached.
pub(crate) fn train_with_stages(
    samples: &Array,
    labels: &Array,
    options: &TrainOptions,
    on_stage: &(dyn Fn(&Stage) + Sync),
) -> Result<Trained> {
    options.check()?;
    let set = TrainingSet::new(samples, labels, options, on_stage)?;
    // The whole set is one item, so the job sees it as a list with an entry for each sample.
    let mut list = Array::real(&[set.truth.len()], set.truth.clone())?;
    list.origin.clone_from(&samples.origin);
    let unused = ModelOptions::default();
    let run = RunOptions {
        tolerance: Some(0.0),
        max_iterations: Some(set.iterations),
        precision: options.precision,
        threads: Some(1),
        objective: true,
        test_vector: options.test_vector,
        observer: options.observer.clone(),
        ..RunOptions::default()
    };
    let mut job = Job::new(Linearity::Linear, &list, Content::Image, &unused, &run)?;
    job.is_repeatable = false;
    let (mut solved, mut report) = with_precision!(options.precision, T => {
        job.solve(|task, workspace| set.train::<T>(task, workspace))
    })?;
    let (model, stages) = solved.remove(0);
    // Training normally ends at the iteration limit, so that needs no warning.
    report.warnings.clear();
    if stages
        .last()
        .is_some_and(|last| last.accuracy <= set.commonest_share())
    {
        report.warnings.push("the model is no better than naming the commonest label; raise --max-iter, lower --strength, or use fewer layers".into());
    }
    Ok(Trained {
        model,
        stages,
        report,
    })
}
