//! Image and coil maps together, stopped by the noise in the data.

use super::Pipeline;
use super::acquisition::Acquisition;
use super::memory::Memory;
use super::options::Options;
use super::stages::Stages;
use super::units::limited;
use crate::base::{Engine, Error, Real, constructors, insert_apart};
use crate::encoding::cartesian::MaskKind;
use crate::prior::variation::{Regulariser, Weights};
use crate::problem::{Joint, JointPlan, JointSettings};

impl<'a, T: Real> Pipeline<'a, T, Joint<'a, T>> {
    constructors! {
        /// The linearised Bregman iteration, which needs no maps and reads none. The output is the complex
        /// image. Without a regulariser, or with a strength of 0, it is gradient descent.
        ///
        /// # Errors
        /// As [`sense`](Pipeline::sense), but for the maps.
        pub fn joint, joint_in(
            acquisition: &Acquisition<'a, T>,
            options: &Options,
            output: &'a mut [T],
            memory: &mut dyn Memory<'a, T>,
            engine: Engine<'a>,
        ) {
            prepare: Self::idle(acquisition, 2, output),
            start: |pipeline| pipeline.start(acquisition, options, memory, engine),
        }
    }

    #[inline(never)]
    fn start(
        &mut self,
        acquisition: &Acquisition<'a, T>,
        options: &Options,
        memory: &mut dyn Memory<'a, T>,
        engine: Engine<'a>,
    ) -> Result<(), Error> {
        options.check()?;
        let Some(mut stages) = Stages::check(acquisition, 1, memory, engine)? else {
            return Ok(());
        };
        stages.mix()?;
        let (shape, posed) = (acquisition.shape, &mut self.posed);
        posed.noise = match options.noise {
            Some(level) => limited(stages.units.data.of(level)),
            None if stages.is_measurable() => stages.levels()?.noise,
            None => T::ZERO,
        };
        stages.pose_samples(posed);

        let is_regularised = options.strength != 0.0 && options.regulariser != Regulariser::None;
        let strength = if is_regularised {
            options.own_strength()
        } else {
            T::ZERO
        };
        let usual = JointSettings::new(posed.noise).with_strength(strength);
        posed.settings = options.own_settings(strength, usual.stopping);
        let settings = usual
            .with_spacing(posed.settings.weights.spacing)
            .with_stopping(posed.settings.stopping);
        let plan =
            JointPlan::new(shape, stages.coils()).with_mask_kind(MaskKind::of(shape, posed.mask));
        let output = memory.keep(plan.image_len())?;
        let workspace = memory.workspace(plan.workspace_len(engine.workers()))?;
        let joint = insert_apart(&mut self.solver, || {
            Joint::prepare(plan, settings, output, workspace, engine)
        })?;
        joint.next_frame(&posed.scan(shape))?;

        let weights = Weights::new(
            posed
                .units
                .data
                .inverse()
                .of(joint.variation_weight().as_f64()),
            0.0,
        );
        self.findings.variation =
            is_regularised.then_some((Regulariser::Tv, weights.with_spacing(options.spacing)));
        (self.findings.noise, self.findings.map_sets) =
            (Some(posed.units.noise(posed.noise)), Some(1));
        Ok(())
    }

    /// The image that goes with maps of unit norm.
    ///
    /// # Errors
    /// As [`Units::restore`](super::Units::restore).
    pub fn image(&mut self) -> Result<&[T], Error> {
        self.deliver(self.output.len(), |joint, _, output| {
            output.copy_from_slice(joint.image())
        })
    }

    /// The objective at the iterate, in the input's units.
    pub fn objective(&mut self) -> f64 {
        self.objective_by(|joint, _| joint.objective())
    }
}
