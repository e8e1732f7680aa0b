//! A neural network whose ranks grow as it learns (Benning et al., section 5.3).

mod layers;
mod loss;
mod network;
mod predict;
mod scaling;

pub use network::{Activation, Network};
pub use predict::Classifier;

use layers::{LayerNorms, seed};
use loss::{BatchLoss, golden_stride};

use crate::base::{
    Engine, Error, Layout, Real, at_least, at_most, blend, builders, check_len, checked_peak,
    product, require, require_non_negative, smaller,
};
use crate::prox::{NuclearNorm, Proximal};
use crate::solver::{
    Block, BregmanSettings, Descent, Energy, Progress, Solver, Status, Stopping, Update,
};

/// The first step `τ`, and the threshold `τα` on singular values that goes with it.
const STEP: f64 = 0.2;
const THRESHOLD: f64 = 0.5;
/// With batches: the inertia, and the share of the step at the start and the end.
const INERTIA: f64 = 0.9;
const LAST_STEP: f64 = 0.1;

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

/// Everything that the size of a [`Training`] workspace depends on.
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

    const fn batch_len(&self) -> usize {
        if self.batch == 0 {
            self.samples
        } else {
            at_most(self.batch, self.samples)
        }
    }

    const fn layout(&self) -> Layout<7> {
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
        Layout([
            weights,
            Descent::<f32>::workspace_len(weights),
            shrinkage,
            product([self.batch_len(), signals]),
            errors,
            errors,
            self.network.classes(),
        ])
    }
}

/// The choices that do not affect the size of a [`Training`] workspace.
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
        let steps = plan
            .samples
            .div_ceil(plan.batch_len().max(1))
            .saturating_mul(30);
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
}

/// Trains a [`Classifier`] by Bregman steps in the nuclear norm, from matrices of rank one.
///
/// Its usual end is [`Status::MaxIterations`].
pub struct Training<'a, T> {
    batch_loss: BatchLoss<'a, T>,
    norms: LayerNorms<'a, T>,
    descent: Descent<'a, T>,
    step: T,
    /// As planned, which may be more than the samples.
    batch: usize,
    model: &'a mut [T],
}

impl<'a, T: Real> Training<'a, T> {
    /// `samples` lie end to end, `labels` count from 0, and `model` has [`TrainingPlan::model_len`]
    /// values. The workspace may hold anything.
    ///
    /// # Errors
    /// If a slice has the wrong length, a setting or a label is out of range, or a sample is not
    /// finite or cannot be squared.
    #[inline(always)]
    pub fn new(
        plan: TrainingPlan,
        settings: TrainingSettings<T>,
        samples: &'a [T],
        labels: &'a [u32],
        model: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let (network, lanes) = (plan.network, engine.lanes());
        network.check()?;
        require(plan.samples > 0, "the number of samples", "at least 1")?;
        check_len("samples", samples, plan.samples_len())?;
        check_len("labels", labels, plan.samples)?;
        check_len("the model", model, network.model_len())?;
        let are_known = labels
            .iter()
            .all(|&label| (label as usize) < network.classes());
        require(are_known, "each label", "below the number of classes")?;
        require(
            (T::ZERO..=T::of(1e3)).contains(&settings.strength),
            "strength",
            "from 0 to 1000",
        )?;
        require_non_negative("damping", settings.damping)?;
        checked_peak(lanes, "a sample", samples)?;
        let [x, descent, shrinkage, signals, errors, next_errors, output] =
            plan.layout().carve(workspace)?;
        let mut bregman = BregmanSettings::new(Stopping::new(T::ZERO, settings.max_iterations));
        if plan.batch > 0 {
            bregman = bregman.with_inertia(T::of(INERTIA));
        }
        let mut training = Self {
            batch_loss: BatchLoss {
                network,
                loss: settings.loss,
                lanes,
                damping: settings.damping,
                longest_gradient: if plan.batch > 0 {
                    T::ONE
                } else {
                    T::infinity()
                },
                samples,
                labels,
                batch: plan.batch_len(),
                first: 0,
                stride: golden_stride(plan.samples),
                signals,
                errors: [errors, next_errors],
                output,
            },
            norms: LayerNorms {
                network,
                weight: settings.strength * T::of(THRESHOLD / STEP),
                ranks: [0; Network::MAX_LAYERS],
                workspace: shrinkage,
                engine,
            },
            descent: Descent::new(bregman, x, descent, lanes)?,
            step: T::of(STEP),
            batch: plan.batch,
            model,
        };
        training.start()?;
        Ok(training)
    }

    #[inline(never)]
    fn start(&mut self) -> Result<(), Error> {
        let (network, threshold) = (&self.batch_loss.network, self.step * self.norms.weight);
        let scaling = &mut self.model[network.layers()..network.factors_start()];
        scaling::measure(self.batch_loss.samples, scaling);
        seed(network, self.batch_loss.loss, threshold, self.descent.x);
        self.batch_loss.next_batch(scaling);
        let block = Block::new(self.descent.x.len(), Update::Gradient, self.step);
        self.descent.start(&mut self.batch_loss, &mut [block])?;
        // What shrinkage takes off the seed is a subgradient at what it leaves.
        let Descent {
            x, dual, energy, ..
        } = &mut self.descent;
        dual.copy_from_slice(x);
        self.norms.apply(self.step, x);
        blend(
            self.batch_loss.lanes,
            dual,
            T::ONE / self.step,
            x,
            -T::ONE / self.step,
        );
        *energy = self.batch_loss.value(x);
        Ok(())
    }

    /// Brings the model up to date with the iterate, and lends it.
    #[inline(never)]
    pub fn model(&mut self) -> &[T] {
        let network = &self.batch_loss.network;
        let (head, factors) = self.model.split_at_mut(network.factors_start());
        for (to, &rank) in head.iter_mut().zip(&self.norms.ranks[..network.layers()]) {
            *to = T::of_count(rank as usize);
        }
        self.norms.factorise(self.descent.x, factors);
        self.model
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> TrainingPlan {
        TrainingPlan::new(self.batch_loss.network, self.batch_loss.labels.len())
            .with_batch(self.batch)
    }

    /// The rank of each layer, from the input on. Gradient descent keeps those of its start.
    pub fn ranks(&self) -> &[u32] {
        &self.norms.ranks[..self.batch_loss.network.layers()]
    }

    /// The mean loss on the latest batch, with the damping's term.
    pub fn objective(&mut self) -> T {
        self.descent.energy
    }
}

impl<T: Real> Solver<T> for Training<'_, T> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        let (progress, settings) = (self.progress(), self.descent.settings);
        if progress.status != Status::Running {
            return progress.status;
        }
        if !settings.backtracking {
            let network = &self.batch_loss.network;
            self.batch_loss
                .next_batch(&self.model[network.layers()..network.factors_start()]);
            self.descent.energy = self.batch_loss.value(self.descent.x);
            let [done, all] = [progress.iterations, settings.stopping.max_iterations]
                .map(|count| T::of_count(count as usize));
            // Full steps from the start can silence every rectifier of a narrow layer for good.
            let rise = smaller(T::ONE, T::of(LAST_STEP) + T::of(10.0) * done / all);
            self.step = rise * T::of(STEP) * (T::ONE - T::of(1.0 - LAST_STEP) * done / all);
        }
        let update = match self.norms.weight > T::ZERO {
            true => Update::Bregman(&mut self.norms),
            false => Update::Gradient,
        };
        let mut blocks = [Block::new(self.descent.x.len(), update, self.step)];
        self.descent.step(&mut self.batch_loss, &mut blocks);
        self.step = blocks[0].step;
        // A batch without a gradient says nothing of the next one.
        if !settings.backtracking && self.progress().status == Status::Converged {
            let is_last = self.progress().iterations >= settings.stopping.max_iterations;
            self.descent.end(if is_last {
                Status::MaxIterations
            } else {
                Status::Running
            });
        }
        self.progress().status
    }

    fn progress(&self) -> Progress<T> {
        self.descent.progress()
    }
}
