//! Quantitative maps, with coil maps from all frames together.

use super::Pipeline;
use super::acquisition::Acquisition;
use super::memory::Memory;
use super::options::Options;
use super::stages::Stages;
use super::units::limited;
use crate::base::{Engine, Error, Real, constructors, insert_apart};
use crate::problem::{Qmri, QmriPlan, QmriSettings, QmriWeights, Series};
use crate::signal::balanced::Sequence;

impl<'a, T: Real> Pipeline<'a, T, Qmri<'a, T>> {
    constructors! {
        /// Density, T1 and T2 from a frame for each pulse, as [`Qmri::image`] has them. Of the plan it reads
        /// the method and what goes with that. The coils are not mixed.
        ///
        /// # Errors
        /// As [`sense`](Pipeline::sense) and [`Qmri::new`].
        pub fn qmri, qmri_in(
            acquisition: &Acquisition<'a, T>,
            model: (QmriPlan, Sequence<'_, T>),
            options: &Options,
            output: &'a mut [T],
            memory: &mut dyn Memory<'a, T>,
            engine: Engine<'a>,
        ) {
            prepare: Self::idle(acquisition, 4, output),
            start: |pipeline| pipeline.start(acquisition, model, options, memory, engine),
        }
    }

    #[inline(never)]
    fn start(
        &mut self,
        acquisition: &Acquisition<'a, T>,
        (plan, sequence): (QmriPlan, Sequence<'_, T>),
        options: &Options,
        memory: &mut dyn Memory<'a, T>,
        engine: Engine<'a>,
    ) -> Result<(), Error> {
        options.check()?;
        let (Acquisition { shape, coils, .. }, frames) = (*acquisition, sequence.pulses.len());
        let (findings, posed) = (&mut self.findings, &mut self.posed);
        let Some(mut stages) = Stages::check(acquisition, frames, memory, engine)? else {
            return Ok(());
        };
        stages.pose_samples(posed);
        let series = Series::new(shape, coils, sequence, posed.kspace, posed.mask)?;
        if acquisition.needs_maps() {
            stages.merge_frames(|kspace, mask| series.merge(kspace, mask))?;
            if !stages.calibrate(1, options, findings)? {
                return Ok(());
            }
            stages.pose_maps(posed);
        }

        let usual = QmriSettings::default().with_strength(options.own_strength());
        posed.settings = options.own_settings(usual.strength, usual.stopping);
        posed.noise = options
            .noise
            .map_or(T::ZERO, |level| limited(posed.units.data.of(level)));
        let settings = usual
            .with_noise(posed.noise)
            .with_spacing(posed.settings.weights.spacing)
            .with_stopping(posed.settings.stopping);
        let plan = QmriPlan {
            shape,
            coils,
            frames,
            mask_kind: series.mask_kind(),
            ..plan
        };
        let output = memory.keep(plan.image_len())?;
        let workspace = memory.workspace(plan.workspace_len(engine.workers()))?;
        let qmri = insert_apart(&mut self.solver, || {
            Qmri::prepare(
                plan, &settings, &series, posed.maps, output, workspace, engine,
            )
        })?;
        qmri.start(&settings, &series);

        let (found, squared) = (qmri.weights(), |weight: T| {
            posed.units.objective().inverse().of(weight.as_f64())
        });
        findings.dictionaries = (plan.dictionaries() > 0).then(|| QmriWeights {
            noise: posed.units.noise(found.noise),
            couplings: found.couplings.map(squared),
            thresholds: found.thresholds.map(T::as_f64),
            smoothing: squared(found.smoothing),
        });
        findings.noise = findings.dictionaries.map(|weights| weights.noise);
        findings.smoothing = squared(found.smoothing);
        Ok(())
    }

    /// The complex densities, and then all T1 and all T2 in milliseconds.
    ///
    /// # Errors
    /// As [`Units::restore`](super::Units::restore).
    pub fn image(&mut self) -> Result<&[T], Error> {
        self.deliver(self.output.len() / 2, |qmri, _, output| {
            output.copy_from_slice(qmri.image())
        })
    }

    /// The objective at the iterate, in the input's units.
    pub fn objective(&mut self) -> f64 {
        self.objective_by(|qmri, _| qmri.objective())
    }
}
