//! A neural network whose ranks grow as it learns (Benning et al., section 5.3).

mod layers;
mod loss;
mod network;
mod plan;
mod predict;
mod scaling;

pub use network::{Activation, Network};
pub use plan::{Loss, TrainingPlan, TrainingSettings};
pub use predict::Classifier;

use layers::{LayerNorms, seed};
use loss::BatchLoss;

use crate::base::{Engine, Error, Real, blend, checked_peak, smaller};
use crate::prox::Proximal;
use crate::solver::{
    Block, BregmanSettings, Descent, Energy, Progress, Solver, Status, Stopping, Update,
};

/// The first step `τ`, and the threshold `τα` on singular values that goes with it.
const STEP: f64 = 0.2;
const THRESHOLD: f64 = 0.5;
/// With batches: the inertia, and the share of the step at the start and the end.
const INERTIA: f64 = 0.9;
const LAST_STEP: f64 = 0.1;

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
    #[cfg_attr(target_os = "none", inline(always))]
    #[cfg_attr(not(target_os = "none"), inline(never))]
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
        plan.check(samples, labels, model)?;
        settings.check()?;
        checked_peak(lanes, "a sample", samples)?;
        let [x, descent, shrinkage, for_loss @ ..] = plan.layout().carve(workspace)?;
        let mut bregman = BregmanSettings::new(Stopping::new(T::ZERO, settings.max_iterations));
        if plan.batch > 0 {
            bregman = bregman.with_inertia(T::of(INERTIA));
        }
        let mut training = Self {
            batch_loss: BatchLoss::new(&plan, &settings, (samples, labels), for_loss, lanes),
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
        let (descent, rate) = (&mut self.descent, T::ONE / self.step);
        descent.dual.copy_from_slice(descent.x);
        self.norms.apply(self.step, descent.x);
        blend(self.batch_loss.lanes, descent.dual, rate, descent.x, -rate);
        descent.energy = self.batch_loss.value(descent.x);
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
            // Full steps from the start can kill every rectifier of a narrow layer for good.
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
