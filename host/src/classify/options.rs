//! The settings of training. Each field is a flag too, and its comment the help.

use larmor_kernel::problem::{Activation, Loss, Network};

use crate::job::check_non_negative;
use crate::job::names::{ACTIVATIONS, LOSSES};
use crate::{Array, Error, Observer, Precision, Result};

/// Shrinkage costs the cube of a layer's shorter side, so a larger width is taken for a typing error.
pub(super) const MAX_WIDTH: u32 = 4096;

/// How [`train`](super::train) proceeds.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct TrainOptions {
    /// The widths of the hidden layers. 0 alone is a linear classifier
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "WIDTHS",
        default_value = "64"
    )]
    pub hidden: Vec<u32>,
    /// What follows each hidden layer
    #[arg(long, value_name = "KIND", default_value = "rectifier", value_parser = ACTIVATIONS.parser())]
    pub activation: Activation,
    /// How the output is held against the labels
    #[arg(long, value_name = "KIND", default_value = "cross-entropy", value_parser = LOSSES.parser())]
    pub loss: Loss,
    /// The samples in a step. 0 takes all, with backtracking and no inertia
    #[arg(long, value_name = "N", default_value_t = 64)]
    pub batch: usize,
    /// More than 1 keeps the ranks lower, and 0 is gradient descent
    #[arg(
        long,
        value_name = "FACTOR",
        default_value_t = 1.0,
        allow_hyphen_values = true
    )]
    pub strength: f64,
    /// Adds half this times the sum of the squared weights
    #[arg(long, default_value_t = 0.0, allow_hyphen_values = true)]
    pub damping: f64,
    /// The steps to take. Default: 30 passes over the samples, and at least 2000
    #[arg(long = "max-iter", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub max_iterations: Option<u32>,
    /// The type of number to compute with and store
    #[arg(long, value_enum, default_value_t)]
    pub precision: Precision,
    /// Accepted as by the other commands. Training uses one thread
    #[arg(long, value_name = "N")]
    pub(crate) threads: Option<usize>,
    /// Samples and labels that are not learnt from, to report the accuracy on.
    #[arg(skip)]
    pub validation: Option<(Array, Array)>,
    /// Is called after every step, and may stop the run.
    #[arg(skip)]
    pub observer: Option<Observer>,
    #[arg(skip)]
    pub(crate) test_vector: bool,
}

impl Default for TrainOptions {
    fn default() -> Self {
        Self {
            hidden: vec![64],
            activation: Activation::default(),
            loss: Loss::default(),
            batch: 64,
            strength: 1.0,
            damping: 0.0,
            max_iterations: None,
            precision: Precision::default(),
            threads: None,
            validation: None,
            observer: None,
            test_vector: false,
        }
    }
}

impl TrainOptions {
    pub(super) fn check(&self) -> Result<()> {
        check_non_negative("--strength", Some(self.strength))?;
        check_non_negative("--damping", Some(self.damping))?;
        if self.strength > 1e3 || self.damping > 1.0 {
            return Err(Error::argument(
                "--strength must be at most 1000, and --damping at most 1".into(),
            ));
        }
        Ok(())
    }
}

/// The network with these hidden widths.
pub(crate) fn network(
    features: usize,
    hidden: &[u32],
    classes: u32,
    activation: Activation,
) -> Result<Network> {
    let hidden = if hidden == [0] { &[] } else { hidden };
    if hidden.len() >= Network::MAX_LAYERS
        || hidden.iter().any(|width| !(1..=MAX_WIDTH).contains(width))
    {
        return Err(Error::argument(format!(
            "--hidden takes up to {} widths from 1 to {MAX_WIDTH}, or 0 alone",
            Network::MAX_LAYERS - 1
        )));
    }
    let features = u32::try_from(features)
        .map_err(|_| Error::argument("a sample has too many values; make it smaller".into()))?;
    Ok(Network::new(
        &[&[features], hidden, &[classes]].concat(),
        activation,
    ))
}
