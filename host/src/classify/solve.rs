//! One run of the kernel's training, with the accuracy along the way.

use larmor_kernel::Shape;
use larmor_kernel::problem::{Loss, Settings, Training, TrainingPlan, TrainingSettings, Weights};
use larmor_kernel::solver::{Solver as _, Status, Stopping};

use super::data::{labels_for, sample_values};
use super::options::MAX_WIDTH;
use super::{Activation, Model, Stage, TrainOptions, network};
use crate::array::{select, sorted};
use crate::job::{Float, Run, Task, Workspace, zeros};
use crate::words::join;
use crate::{Array, Result};

pub(super) struct TrainingSet<'a> {
    samples: &'a Array,
    options: &'a TrainOptions,
    on_stage: &'a (dyn Fn(&Stage) + Sync),
    plan: TrainingPlan,
    pub iterations: u32,
    /// The label of each sample, that of each class, and the class of each sample.
    pub truth: Vec<i64>,
    labels: Vec<i64>,
    classes: Vec<u32>,
}

impl<'a> TrainingSet<'a> {
    pub fn new(
        samples: &'a Array,
        given: &Array,
        options: &'a TrainOptions,
        on_stage: &'a (dyn Fn(&Stage) + Sync),
    ) -> Result<Self> {
        let truth = labels_for(samples, given)?;
        let mut labels = select(&truth, &sorted(0..truth.len(), |sample| truth[sample]));
        labels.dedup();
        if !(2..=MAX_WIDTH as usize).contains(&labels.len()) {
            return Err(given.error(format!(
                "the number of different labels is {}; give from 2 to {MAX_WIDTH}",
                labels.len()
            )));
        }
        let features = samples.shape().iter().skip(1).product();
        let classes = labels.len() as u32;
        let network = network(features, &options.hidden, classes, options.activation)?;
        let plan =
            TrainingPlan::new(network, truth.len()).with_batch(options.batch.min(truth.len()));
        let class = |label: &i64| labels.partition_point(|other| other < label) as u32;
        Ok(Self {
            samples,
            options,
            on_stage,
            plan,
            iterations: options
                .max_iterations
                .unwrap_or(TrainingSettings::<f32>::new(&plan).max_iterations),
            classes: truth.iter().map(class).collect(),
            truth,
            labels,
        })
    }

    pub fn commonest_share(&self) -> f64 {
        let mut counts = vec![0usize; self.labels.len()];
        self.classes
            .iter()
            .for_each(|&class| counts[class as usize] += 1);
        counts.into_iter().fold(0, usize::max) as f64 / self.classes.len() as f64
    }

    pub fn train<T: Float>(
        &self,
        task: &mut Task,
        workspace: &mut Workspace<T>,
    ) -> Result<(Model, Vec<Stage>)> {
        let (plan, values) = (self.plan, sample_values::<T>(self.samples)?);
        let mut unseen = None;
        if let Some((samples, labels)) = &self.options.validation {
            let values = sample_values::<T>(samples)?;
            unseen = Some((values, samples, labels_for(samples, labels)?));
        }
        let mut settings = TrainingSettings::new(&plan);
        (settings.loss, settings.max_iterations) = (self.options.loss, self.iterations);
        (settings.strength, settings.damping) =
            (T::of(self.options.strength), T::of(self.options.damping));
        let workspace = workspace.take(plan.workspace_len(task.engine.workers()))?;
        let mut output = zeros(plan.network.model_len())?;
        let training = Training::new(
            plan,
            settings,
            &values,
            &self.classes,
            &mut output,
            workspace,
            task.engine,
        );
        let mut training = task.accept(training)?;

        let assess = |training: &mut Training<T>| -> Result<Stage> {
            let model = self.model(training.model());
            let unseen = unseen
                .as_ref()
                .map(|(values, samples, truth)| accuracy(&model, values, samples, truth));
            let stage = Stage {
                iteration: training.progress().iterations,
                ranks: model.ranks(),
                loss: training.objective().as_f64(),
                accuracy: accuracy(&model, &values, self.samples, &self.truth)?,
                validation_accuracy: unseen.transpose()?,
            };
            (self.on_stage)(&stage);
            Ok(stage)
        };
        // The first stage comes before the work, so that unfit validation data is refused at once.
        let mut stages = vec![Ok(assess(&mut training)?)];
        let interval = self.iterations.div_ceil(10);
        task.drive_visiting(&mut training, Training::objective, &mut |training| {
            let progress = training.progress();
            if progress.status == Status::Running
                && progress.iterations > 0
                && progress.iterations.is_multiple_of(interval)
            {
                stages.push(assess(training));
            }
        })?;
        let mut stages = stages.into_iter().collect::<Result<Vec<_>>>()?;
        if stages
            .last()
            .is_some_and(|last| last.iteration < training.progress().iterations)
        {
            stages.push(assess(&mut training)?);
        }
        let model = self.model(training.model());
        task.record(&output, plan.workspace_len(1), || {
            self.describe(settings, &values)
        });
        Ok((model, stages))
    }

    fn model<T: Float>(&self, values: &[T]) -> Model {
        let network = self.plan.network;
        let factors = network
            .matrices()
            .zip(values)
            .map(|((rows, columns), rank)| (rows + columns) * rank.as_f64() as usize);
        let len = network.layers() + 2 * network.features() + factors.sum::<usize>();
        Model {
            network,
            labels: self.labels.clone(),
            values: values[..len].iter().map(|value| value.as_f64()).collect(),
            precision: T::PRECISION,
        }
    }

    /// The run, for a test vector.
    fn describe<T: Float>(&self, settings: TrainingSettings<T>, values: &[T]) -> Run {
        let network = self.plan.network;
        let mut hidden = Vec::from_iter(network.matrices().skip(1).map(|(rows, _)| rows - 1));
        hidden.resize(hidden.len().max(1), 0);
        let activation = match network.activation() {
            Activation::SmoothMax => "LARMOR_SMOOTH_MAX",
            Activation::SoftMax => "LARMOR_SOFT_MAX",
            _ => "LARMOR_RECTIFIER",
        };
        let loss = match settings.loss {
            Loss::Squared => "LARMOR_SQUARED_LOSS",
            _ => "LARMOR_CROSS_ENTROPY",
        };
        let regulariser = if settings.strength > T::ZERO {
            "LARMOR_NUCLEAR_NORM"
        } else {
            "LARMOR_UNREGULARISED"
        };
        let weights = Weights::new(settings.strength, T::ZERO).with_damping(settings.damping);
        let stopping = Stopping::new(T::ZERO, settings.max_iterations);
        let shared = Settings::new(weights).with_stopping(stopping);
        Run::new("classify", Shape::line(network.features()), shared)
            .plan("classes", network.classes())
            .plan("hidden", format!("{{{}}}", join(&hidden, ", ")))
            .plan("activation", activation)
            .plan("samples", self.plan.samples)
            .plan("batch", self.plan.batch)
            .plan("loss", loss)
            .plan("regulariser", regulariser)
            .values("samples", values)
            .integers("labels", &self.classes)
    }
}

fn accuracy<T: Float>(model: &Model, values: &[T], samples: &Array, truth: &[i64]) -> Result<f64> {
    let found = model.labels_of(values, samples)?;
    let right = found
        .iter()
        .zip(truth)
        .filter(|(found, truth)| found == truth);
    Ok(right.count() as f64 / truth.len() as f64)
}
