//! Quantitative maps, with coil maps from all frames together.

use super::Pipeline;
use super::kind::kind;
use super::options::Options;
use super::stages::Stages;
use super::units::limited;
use crate::base::{Engine, Error, Real, insert_apart};
use crate::problem::{Qmri, QmriPlan, QmriSettings, QmriWeights, Series, Trajectory};
use crate::signal::balanced::Sequence;

kind! {
    /// Density, T1 and T2 from a frame for each pulse, as [`Qmri::image`] has them. Of the plan it reads
    /// the method and what goes with that. The coils are not mixed.
    pub fn qmri, qmri_in(model: (QmriPlan, Sequence<'_, T>)) -> Qmri;
    frames: model.1.pulses.len(),
    values: [2, 2],
    image: |qmri, posed, output| {
        output.copy_from_slice(qmri.image());
        let len = output.len() / 2;
        posed.restore_shift(&mut output[..len]);
    },
    objective: |qmri, _| qmri.objective(),
}

impl<'a, T: Real> Pipeline<'a, T, Qmri<'a, T>> {
    #[inline(never)]
    fn start(
        &mut self,
        stages: &mut Stages<'_, 'a, 'a, T>,
        (mut plan, sequence): (QmriPlan, Sequence<'_, T>),
        engine: Engine<'a>,
    ) -> Result<(), Error> {
        stages.require_whole_grid()?;
        let options = stages.options;
        (plan.shape, plan.coils) = (stages.shape(), stages.coils());
        let (findings, posed) = (&mut self.findings, &mut self.posed);
        stages.pose_samples(posed);
        let trajectory = stages.trajectory();
        let series = match &trajectory {
            Some(trajectory) => {
                Series::along(trajectory, plan.coils, sequence, posed.kspace, posed.mask)
            }
            None => Series::new(plan.shape, plan.coils, sequence, posed.kspace, posed.mask),
        }?;
        plan.samples = trajectory.as_ref().map_or(0, Trajectory::samples);
        if stages.acquisition.needs_maps() {
            merge(stages, &series, sequence.pulses.len())?;
            if !stages.calibrate_now(1, findings)? {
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
        (plan.frames, plan.mask_kind) = (sequence.pulses.len(), series.mask_kind());
        let workspace = plan.workspace_len(engine.workers());
        let [output, workspace] = stages.finish(plan.image_len(), workspace)?;
        let qmri = insert_apart(&mut self.solver, || {
            Qmri::prepare(
                plan, &settings, &series, posed.maps, output, workspace, engine,
            )
        })?;
        qmri.start(&settings, &series);

        let (found, scale) = (qmri.weights(), posed.units.objective().inverse());
        let squared = |weight: T| scale.of(weight.as_f64());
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
}

/// Makes one scan of all frames, to estimate maps from.
#[inline(never)]
fn merge<'a, T: Real>(
    stages: &mut Stages<'_, 'a, 'a, T>,
    series: &Series<'_, T>,
    frames: usize,
) -> Result<(), Error> {
    if stages.samples.is_on_grid {
        return stages.merge_frames(|_, kspace, mask| series.merge(kspace, mask));
    }
    let gains = stages.with.memory.keep(2 * frames)?;
    series
        .typical_echoes()
        .enumerate()
        .for_each(|(frame, echo)| echo.write(gains, frame));
    stages.invert_centre(gains)
}
