//! Magnitude and phase, with maps and weights from the data.

use super::kind::kind;
use super::options::Options;
use super::stages::Stages;
use super::units::limited;
use super::{Pipeline, Posed};
use crate::base::{
    Complex, Engine, Error, Lanes, Real, Single, angle, block_on, insert_apart, larger, wrap_angle,
};
use crate::calibration::{PhaseLevels, estimate_phase_levels, zero_filled_workspace_len};
use crate::prior::variation::Regulariser;
use crate::problem::{Phase, PhasePlan, PhaseSettings};
use crate::solver::NonlinearMethod;

/// This share of the data's own size is a weight that does nothing. The solver needs one above 0.
const NEGLIGIBLE: f64 = 1e-6;

kind! {
    /// Magnitude and phase, each with its own regulariser, from one set of maps. One coil needs none.
    /// The output is all magnitudes, and then all phases from −π to π. For a velocity, give the second scan
    /// the first one's maps as [`Reused`](super::Maps::Reused), so that their phase cancels in the difference.
    pub fn phase, phase_in() -> Phase;
    frames: 1,
    values: [1, 1],
    image: |phase, posed, output| {
        output.copy_from_slice(phase.image());
        turn(output, posed);
    },
    objective: |phase, posed| phase.objective_on(&posed.scan(phase.plan().shape)),
}

impl<'a, T: Real> Pipeline<'a, T, Phase<'a, T>> {
    #[inline(never)]
    fn start(
        &mut self,
        stages: &mut Stages<'_, 'a, 'a, T>,
        engine: Engine<'a>,
    ) -> Result<(), Error> {
        stages.require_whole_grid()?;
        let options = stages.options;
        let (shape, findings, posed) = (stages.shape(), &mut self.findings, &mut self.posed);
        if stages.acquisition.needs_maps() && !stages.calibrate_now(1, findings)? {
            stages.pose_maps(posed);
            return Ok(());
        }
        let gain = stages.gain()?;
        block_on(stages.mix())?;
        let scratch = zero_filled_workspace_len(shape, engine.workers());
        let levels = if stages.samples.is_on_grid {
            stages.with_scan(scratch, estimate_phase_levels)?
        } else {
            let image = &mut self.output[..shape.points()];
            stages.grid(image)?;
            PhaseLevels::of(stages.levels_off_grid()?, image)
        };
        block_on(stages.zero_fill_half_echo())?;
        stages.pose_samples(posed);
        stages.pose_maps(posed);

        // The phase's weights are in the square of the data's units.
        let (units, size) = (posed.units, levels.magnitude.as_f64());
        let automatic = stages.is_measurable().then(|| levels.settings());
        if options.needs_estimate() {
            findings.noise = Some(units.noise(levels.scan.noise));
        }
        let estimate = automatic.map(|found| found.weights.alpha);
        let mut regulariser;
        (regulariser, posed.settings) =
            options.settings_by(units.objective(), shape, units, estimate, findings);
        if regulariser == Regulariser::None {
            (regulariser, posed.settings.weights.alpha) =
                (Regulariser::Tv, limited(NEGLIGIBLE * size * size));
        }
        let weight = match (options.alpha_magnitude, automatic) {
            (Some(given), _) => units.weight().of(given),
            (None, Some(found)) => options.strength * (gain * found.magnitude_weight).as_f64(),
            (None, None) => 0.0,
        };
        findings.alpha_magnitude = Some(units.weight().inverse().of(weight));
        posed.magnitude_weight = limited(larger(weight, NEGLIGIBLE * size * gain.as_f64()));

        let settings = PhaseSettings::new(posed.magnitude_weight, posed.settings.weights)
            .with_stopping(posed.settings.stopping)
            .with_method(NonlinearMethod::new(options.variant));
        let ((mask_kind, samples), trajectory) = (stages.sampling(), stages.trajectory());
        let plan = PhasePlan::new(shape, stages.coils(), regulariser)
            .with_mask_kind(mask_kind)
            .with_samples(samples);
        let workspace = plan.workspace_len(engine.workers());
        let [output, workspace] = stages.finish(plan.image_len(), workspace)?;
        insert_apart(&mut self.solver, || {
            Phase::prepare(
                plan,
                settings,
                (posed.maps, trajectory.as_ref()),
                output,
                workspace,
                engine,
            )
        })?
        .next_frame(&posed.scan(shape).on(trajectory.as_ref()))
    }
}

/// Adds the ramp of a shifted echo to the phases that follow the magnitudes.
fn turn<T: Real>(polar: &mut [T], posed: &Posed<'_, T>) {
    let (magnitudes, phases) = polar.split_at_mut(polar.len() / 2);
    let points = phases
        .iter_mut()
        .zip(&*magnitudes)
        .zip(posed.ramp(posed.acquired.width()));
    for ((phase, _), factor) in points.filter(|((_, magnitude), _)| !magnitude.is_zero()) {
        let [re, im] = [factor.re, factor.im].map(Single::<T>::splat);
        *phase = wrap_angle(Single::<T>::splat(*phase) + angle(Complex::new(re, im))).first();
    }
}
