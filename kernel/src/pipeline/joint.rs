//! Image and coil maps together, stopped by the noise in the data.

use super::Pipeline;
use super::kind::kind;
use super::options::Options;
use super::stages::Stages;
use super::units::limited;
use crate::base::{Engine, Error, Real, block_on, insert_apart};
use crate::prior::variation::{Regulariser, Weights};
use crate::problem::{Joint, JointPlan, JointSettings};

kind! {
    /// The linearised Bregman iteration, which needs no maps and reads none. The output is the complex image
    /// that goes with maps of unit norm. Without a regulariser, or with a strength of 0, it is gradient descent.
    pub fn joint, joint_in() -> Joint;
    frames: 1,
    values: [2, 0],
    image: |joint, posed, output| {
        output.copy_from_slice(joint.image());
        posed.restore_shift(output);
    },
    objective: |joint, _| joint.objective(),
}

impl<'a, T: Real> Pipeline<'a, T, Joint<'a, T>> {
    #[inline(never)]
    fn start(
        &mut self,
        stages: &mut Stages<'_, 'a, 'a, T>,
        engine: Engine<'a>,
    ) -> Result<(), Error> {
        let options = stages.options;
        stages.require_whole_grid()?;
        stages.compare_and_mix()?;
        let (shape, posed) = (stages.shape(), &mut self.posed);
        posed.noise = match options.noise {
            Some(level) => limited(stages.units().data.of(level)),
            None if stages.is_measurable() => block_on(stages.levels())?.noise,
            None => T::ZERO,
        };
        stages.pose_samples(posed);

        let is_regularised = options.strength != 0.0 && options.regulariser != Regulariser::None;
        let strength = match is_regularised {
            true => options.own_strength(),
            false => T::ZERO,
        };
        let usual = JointSettings::new(posed.noise).with_strength(strength);
        posed.settings = options.own_settings(strength, usual.stopping);
        let settings = usual
            .with_spacing(posed.settings.weights.spacing)
            .with_stopping(posed.settings.stopping);
        let ((mask_kind, samples), trajectory) = (stages.sampling(), stages.trajectory());
        let plan = JointPlan::new(shape, stages.coils())
            .with_mask_kind(mask_kind)
            .with_samples(samples);
        let workspace = plan.workspace_len(engine.workers());
        let [output, workspace] = stages.finish(plan.image_len(), workspace)?;
        let joint = insert_apart(&mut self.solver, || {
            Joint::prepare(
                plan,
                settings,
                trajectory.as_ref(),
                output,
                workspace,
                engine,
            )
        })?;
        joint.next_frame(&posed.scan(shape).on(trajectory.as_ref()))?;

        let alpha = posed
            .units
            .data
            .inverse()
            .of(joint.variation_weight().as_f64());
        let weights = Weights::new(alpha, 0.0).with_spacing(options.spacing);
        self.findings.variation = is_regularised.then_some((Regulariser::Tv, weights));
        self.findings.noise = Some(posed.units.noise(posed.noise));
        self.findings.map_sets = Some(1);
        Ok(())
    }
}
