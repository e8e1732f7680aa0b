//! Magnitude and phase, with maps and weights from the data.

use super::Pipeline;
use super::acquisition::Acquisition;
use super::memory::Memory;
use super::options::Options;
use super::stages::Stages;
use super::units::limited;
use crate::base::{Engine, Error, Real, constructors, insert_apart, larger};
use crate::calibration::{estimate_phase_levels, zero_filled_workspace_len};
use crate::encoding::cartesian::MaskKind;
use crate::prior::variation::Regulariser;
use crate::problem::{Phase, PhasePlan, PhaseSettings};
use crate::solver::NonlinearMethod;

/// This share of the data's own size is a weight that does nothing. The solver needs one above 0.
const NEGLIGIBLE: f64 = 1e-6;

impl<'a, T: Real> Pipeline<'a, T, Phase<'a, T>> {
    constructors! {
        /// Magnitude and phase, each with its own regulariser, from one set of maps. One coil needs none.
        /// The output is all magnitudes, and then all phases. For a velocity, give the second scan the
        /// first one's maps as [`Maps::Reused`], so that their phase cancels in the difference.
        ///
        /// # Errors
        /// As [`sense`](Pipeline::sense).
        pub fn phase, phase_in(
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
        let (shape, findings, posed) = (acquisition.shape, &mut self.findings, &mut self.posed);
        let Some(mut stages) = Stages::check(acquisition, 1, memory, engine)? else {
            return Ok(());
        };
        if acquisition.needs_maps() && !stages.calibrate(1, options, findings)? {
            stages.pose_maps(posed);
            return Ok(());
        }
        let gain = stages.gain();
        stages.mix()?;
        let scratch = zero_filled_workspace_len(shape, engine.workers());
        let levels = stages.with_scan(scratch, estimate_phase_levels)?;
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
        let plan = PhasePlan::new(shape, stages.coils(), regulariser)
            .with_mask_kind(MaskKind::of(shape, posed.mask));
        let output = memory.keep(plan.image_len())?;
        let workspace = memory.workspace(plan.workspace_len(engine.workers()))?;
        insert_apart(&mut self.solver, || {
            Phase::prepare(plan, settings, posed.maps, output, workspace, engine)
        })?
        .next_frame(&posed.scan(shape))
    }

    /// The magnitudes, and then the phases from −π to π.
    ///
    /// # Errors
    /// As [`Units::restore`](super::Units::restore).
    pub fn image(&mut self) -> Result<&[T], Error> {
        self.deliver(self.output.len() / 2, |phase, _, output| {
            output.copy_from_slice(phase.image())
        })
    }

    /// The objective at the iterate, in the input's units.
    pub fn objective(&mut self) -> f64 {
        self.objective_by(|phase, posed| phase.objective_on(&posed.scan(phase.plan().shape)))
    }
}
