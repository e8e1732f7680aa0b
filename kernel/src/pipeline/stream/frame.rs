//! A frame's solver.

use crate::base::{Engine, Error, Real, insert_apart, require};
use crate::pipeline::sense::{Model, combine};
use crate::pipeline::{Findings, Posed};
use crate::problem::Sense;
use crate::solver::{Progress, Solver, Status};

/// All that the solver needs of the samples.
pub(super) struct BackProjected<'f, T> {
    pub model: Model<'f, T>,
    pub mask: &'f [u8],
    /// `Aᴴf`, or nothing if the output holds that.
    pub image: &'f [T],
    /// `‖f‖²`.
    pub energy: T,
}

/// The reconstruction of one frame, once a [`Stream`](super::Stream) has [calibrated](super::Stream::calibrate) it.
pub struct Frame<'f, T> {
    pub(super) is_calibrated: bool,
    /// There is none if the samples or the maps are all zero. The image is then zero too.
    sense: Option<Sense<'f, T>>,
    pub(super) posed: Posed<'f, T>,
    pub(super) findings: Findings,
    pub(super) output: &'f mut [T],
}

impl<'f, T: Real> Frame<'f, T> {
    /// With an output of the plan's [`image_len`](super::StreamPlan::image_len), and as yet nothing to solve.
    #[inline(always)]
    pub fn new(output: &'f mut [T]) -> Self {
        Self {
            is_calibrated: false,
            sense: None,
            posed: Posed::empty(),
            findings: Findings::default(),
            output,
        }
    }

    #[inline(never)]
    pub(super) fn start(
        &mut self,
        problem: &BackProjected<'f, T>,
        workspace: &'f mut [T],
        engine: Engine<'f>,
    ) -> Result<(), Error> {
        let BackProjected {
            model,
            mask,
            image,
            energy,
        } = problem;
        let sense = insert_apart(&mut self.sense, || {
            Sense::prepare(
                model.plan,
                self.posed.settings,
                (&model.maps, None),
                &mut [],
                workspace,
                engine,
            )
        })?;
        sense.penalise_imaginary_part(model.realness);
        let image = if image.is_empty() {
            &*self.output
        } else {
            image
        };
        let started = sense.take_back_projection((image, *energy), (mask, self.posed.peak));
        started.inspect_err(|_| self.sense = None)
    }

    /// What was estimated and chosen, in the units of the samples.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// Brings the output up to date with the iterate, and lends it. It is complex, in the units of the
    /// samples, and zero where no coil sees. The run can go on afterwards.
    ///
    /// # Errors
    /// If the frame is not calibrated, and as [`Units::restore`](crate::pipeline::Units::restore).
    #[inline(never)]
    pub fn image(&mut self) -> Result<&[T], Error> {
        require(self.is_calibrated, "the frame", "calibrated")?;
        match &mut self.sense {
            Some(sense) => combine(sense, &self.posed, self.output),
            None => self.output.fill(T::ZERO),
        }
        self.posed.units.restore(self.output)?;
        Ok(self.output)
    }
}

impl<T: Real> Solver<T> for Frame<'_, T> {
    fn step(&mut self) -> Status {
        self.sense.as_mut().map_or(Status::Converged, Sense::step)
    }

    fn progress(&self) -> Progress<T> {
        self.sense
            .as_ref()
            .map_or(Progress::SOLVED, Sense::progress)
    }
}
