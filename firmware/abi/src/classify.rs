//! The low-rank classifier: training and prediction.

use core::ffi::c_void;

use larmor_kernel::Engine;
use larmor_kernel::problem::{
    Activation, Classifier, Loss, Network, Training, TrainingPlan, TrainingSettings,
};

use crate::buffers::{Claims, Growable, check_pointer};
use crate::code::*;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

constants! {
    /// A classifier's activations, its losses, and its regulariser.
    choices: u32 {
        LARMOR_RECTIFIER = 0,
        LARMOR_SMOOTH_MAX = 1,
        LARMOR_SOFT_MAX = 2,
        LARMOR_CROSS_ENTROPY = 0,
        LARMOR_SQUARED_LOSS = 1,
        LARMOR_NUCLEAR_NORM = 0,
    }
}

record! {
    /// A neural network whose ranks grow as it learns. Of the settings, training reads `damping`,
    /// `max_iterations` (default: 30 passes, and at least 2000), and `alpha` as a multiple of its own
    /// weight, by default 1. Its usual end is `LARMOR_MAX_ITERATIONS`.
    growable struct larmor_classify_plan {
        size: u32,
        /// Of one sample.
        shape: larmor_shape,
        classes: u32,
        /// The widths of the hidden layers, up to the first 0.
        hidden: [u32; 31],
        activation: u32,
        /// This and the rest are for training alone.
        samples: u32,
        /// The samples in a step, such as 64. 0 takes all, with backtracking and no inertia.
        batch: u32,
        loss: u32,
        /// `LARMOR_NUCLEAR_NORM`, or `LARMOR_UNREGULARISED` for gradient descent.
        regulariser: u32,
    }
}

impl larmor_classify_plan {
    fn network(&self) -> Result<Network, Refusal> {
        let activation = match self.activation {
            LARMOR_RECTIFIER => Activation::Rectifier,
            LARMOR_SMOOTH_MAX => Activation::SmoothMax,
            LARMOR_SOFT_MAX => Activation::SoftMax,
            _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
        };
        refuse_unless(self.classes > 0, LARMOR_ERROR_PARAMETER)?;
        let hidden = self.hidden.iter().take_while(|&&width| width > 0).count();
        let mut widths = [self.classes; Network::MAX_LAYERS + 1];
        widths[0] =
            u32::try_from(self.shape.check()?.points()).map_err(|_| Refusal(LARMOR_ERROR_SHAPE))?;
        widths[1..=hidden].copy_from_slice(&self.hidden[..hidden]);
        Ok(Network::new(&widths[..hidden + 2], activation))
    }

    fn training(&self) -> Result<TrainingPlan, Refusal> {
        Ok(TrainingPlan::new(self.network()?, self.samples as usize)
            .with_batch(self.batch as usize))
    }

    fn settings<T: Scalar>(
        &self,
        plan: &TrainingPlan,
        stated: larmor_settings<T>,
    ) -> Result<TrainingSettings<T>, Refusal> {
        let mut settings = TrainingSettings::new(plan);
        settings.loss = match self.loss {
            LARMOR_CROSS_ENTROPY => Loss::CrossEntropy,
            LARMOR_SQUARED_LOSS => Loss::Squared,
            _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
        };
        settings.strength = match self.regulariser {
            LARMOR_NUCLEAR_NORM => stated.strength(),
            LARMOR_UNREGULARISED => T::ZERO,
            _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
        };
        settings.damping = stated.damping;
        if stated.max_iterations > 0 {
            settings.max_iterations = stated.max_iterations;
        }
        Ok(settings)
    }
}

problem!(Training, model);

workspace_query!(
    /// The workspace that `larmor_classify_init` needs.
    fn larmor_classify_workspace<T>(plan: larmor_classify_plan) = plan.training()?.workspace_len(1)
);

export!(
    /// The scalars that hold a model of any ranks.
    fn larmor_classify_model_len(plan: *const larmor_classify_plan, len: *mut usize) -> Outcome {
        check_pointer(len)?;
        // SAFETY: the caller's promise.
        unsafe { len.write(Growable::read(plan)?.network()?.model_len()) };
        Ok(LARMOR_OK)
    }
);

export!(
    /// Starts training. Samples lie end to end, labels count from 0, and both must outlive the run.
    /// `larmor_finish` writes the model: each layer's rank, each feature's mean, each feature's gain,
    /// and each layer's two factors. The zeros after those need not be kept.
    fn larmor_classify_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_classify_plan,
        settings: *const larmor_settings<T>,
        samples: *const T,
        samples_len: usize,
        labels: *const u32,
        labels_len: usize,
        model: *mut T,
        model_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let stated = Growable::read(plan)?;
            let plan = stated.training()?;
            let settings = stated.settings(&plan, Growable::read(settings)?)?;
            let samples = slot
                .claims
                .input(samples, samples_len, plan.samples_len())?;
            let labels = slot.claims.input(labels, labels_len, plan.samples)?;
            let (model, workspace, engine) = slot.buffers(
                (model, model_len, plan.model_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.fill(Training::new(
                plan, settings, samples, labels, model, workspace, engine,
            )?)
        }
    }
);

workspace_query!(
    /// The workspace that `larmor_classify_predict` needs.
    fn larmor_classify_predict_workspace<T>(plan: larmor_classify_plan) =
        plan.network()?.prediction_workspace_len()
);

export!(
    /// Writes the classes of `count` samples. It needs no solver, and the model may be in flash.
    fn larmor_classify_predict<T>(
        plan: *const larmor_classify_plan,
        model: *const T,
        model_len: usize,
        samples: *const T,
        samples_len: usize,
        classes: *mut u32,
        count: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise. `classes` is claimed, so it is aligned and clear of the rest.
        unsafe {
            let network = Growable::read(plan)?.network()?;
            let model = claims.input(model, model_len, model_len)?;
            let samples = claims.input(
                samples,
                samples_len,
                count.saturating_mul(network.features()),
            )?;
            claims.claim(classes, count, count, true)?;
            let workspace = claims.workspace(
                workspace,
                workspace_bytes,
                network.prediction_workspace_len(),
            )?;
            let mut classifier = Classifier::new(network, model, workspace, Engine::serial())?;
            for (index, sample) in samples.chunks_exact(network.features()).enumerate() {
                classes.add(index).write(classifier.predict(sample)?);
            }
        }
        Ok(LARMOR_OK)
    }
);
