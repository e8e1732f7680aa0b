//! The sizes and the settings of a training run.

use super::network::Network;
use crate::base::{
    Error, Layout, Real, at_least, at_most, builders, check_len, product, require,
    require_non_negative,
};
use crate::prox::NuclearNorm;
use crate::solver::Descent;

/// How the network's output is held against the labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// The cross-entropy of the soft-max, with a tenth of each label spread over all classes.
    #[default]
    CrossEntropy,
    /// The paper's: half the squared distance of the activated output from the label's unit vector.
    Squared,
}

/// Everything that the size of a [`Training`](super::Training) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrainingPlan {
    /// What is trained.
    pub network: Network,
    /// The number of samples.
    pub samples: usize,
    /// The most samples in a step. 0 is the paper's form: all, with backtracking and no inertia.
    pub batch: usize,
}

impl TrainingPlan {
    /// With batches of 64.
    pub const fn new(network: Network, samples: usize) -> Self {
        Self {
            network,
            samples,
            batch: 64,
        }
    }

    builders! { with_batch(batch: usize) }

    /// The scalars in the samples, which lie end to end.
    pub const fn samples_len(&self) -> usize {
        product([self.samples, self.network.features()])
    }

    /// The scalars in the output, which holds a model of any ranks.
    pub const fn model_len(&self) -> usize {
        self.network.model_len()
    }

    /// The scalars of workspace for an engine with this many workers. Training uses only one.
    pub const fn workspace_len(&self, _workers: usize) -> usize {
        self.layout().len()
    }

    pub(super) const fn batch_len(&self) -> usize {
        if self.batch == 0 {
            self.samples
        } else {
            at_most(self.batch, self.samples)
        }
    }

    pub(super) const fn layout(&self) -> Layout<7> {
        let (mut weights, mut signals, mut widest, mut shrinkage) = (0usize, 0usize, 0, 0);
        let mut layer = 0;
        while layer < self.network.layers() {
            let (rows, columns) = self.network.matrix(layer);
            weights = weights.saturating_add(product([rows, columns]));
            signals = signals.saturating_add(rows).saturating_add(columns);
            widest = at_least(widest, columns);
            shrinkage = at_least(shrinkage, NuclearNorm::<f32>::workspace_len(rows, columns));
            layer += 1;
        }
        let errors = product([self.batch_len(), widest]);
        let (signals, classes) = (product([self.batch_len(), signals]), self.network.classes());
        let descent = Descent::<f32>::workspace_len(weights);
        Layout([
            weights, descent, shrinkage, signals, errors, errors, classes,
        ])
    }

    #[inline(always)]
    pub(super) fn check<T>(&self, samples: &[T], labels: &[u32], model: &[T]) -> Result<(), Error> {
        self.network.check()?;
        require(self.samples > 0, "the number of samples", "at least 1")?;
        check_len("samples", samples, self.samples_len())?;
        check_len("labels", labels, self.samples)?;
        check_len("the model", model, self.model_len())?;
        let classes = self.network.classes();
        let are_known = labels.iter().all(|&label| (label as usize) < classes);
        require(are_known, "each label", "below the number of classes")
    }
}

/// The choices that do not affect the size of a [`Training`](super::Training) workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrainingSettings<T> {
    /// What is descended.
    pub loss: Loss,
    /// How slowly the ranks grow, as a multiple of the usual, up to 1000. 0 is gradient descent.
    pub strength: T,
    /// The paper's `ε`, which adds `ε/2` times the sum of the squared weights.
    pub damping: T,
    /// The steps to take.
    pub max_iterations: u32,
}

impl<T: Real> TrainingSettings<T> {
    /// Cross-entropy, for 30 passes over the samples and at least 2,000 steps.
    pub fn new(plan: &TrainingPlan) -> Self {
        let batches = plan.samples.div_ceil(plan.batch_len().max(1));
        let steps = batches.saturating_mul(30);
        Self {
            loss: Loss::CrossEntropy,
            strength: T::ONE,
            damping: T::ZERO,
            max_iterations: u32::try_from(steps).unwrap_or(u32::MAX).max(2000),
        }
    }

    builders! {
        with_loss(loss: Loss),
        with_strength(strength: T),
        with_damping(damping: T),
        with_max_iterations(max_iterations: u32),
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let is_in_range = (T::ZERO..=T::of(1e3)).contains(&self.strength);
        require(is_in_range, "strength", "from 0 to 1000")?;
        require_non_negative("damping", self.damping)
    }
}
