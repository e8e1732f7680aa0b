//! A frame's solver.

use crate::base::{Engine, Error, Real, constructors, insert_apart, require};
use crate::pipeline::sense::combine;
use crate::pipeline::{Findings, Posed};
use crate::problem::{Operator, Sense, SensePlan};
use crate::solver::{Progress, Solver, Status};

/// A frame whose maps and weights are known, ready for a [`Frame`].
pub struct Calibrated<'f, T> {
    /// There is none if the samples or the maps are all zero. The image is then zero too.
    pub(super) problem: Option<BackProjected<'f, T>>,
    pub(super) posed: Posed<'f, T>,
    pub(super) findings: Findings,
    pub(super) output: &'f mut [T],
    /// The memory that the samples had.
    pub(super) workspace: &'f mut [T],
    pub(super) engine: Engine<'f>,
}

/// All that the solver needs of the samples.
pub(super) struct BackProjected<'f, T> {
    pub plan: SensePlan,
    pub operator: Operator<'f, T>,
    /// The weight of the image's imaginary part.
    pub realness: T,
    /// `Aᴴf`, or nothing if the output holds that.
    pub image: &'f [T],
    /// `‖f‖²`.
    pub energy: T,
}

/// The reconstruction of a [`Stream`](super::Stream)'s frame.
pub struct Frame<'f, T> {
    sense: Option<Sense<'f, T>>,
    posed: Posed<'f, T>,
    findings: Findings,
    output: &'f mut [T],
}

impl<'f, T: Real> Frame<'f, T> {
    constructors! {
        /// Starts the solver, which is less work than a step of it. `calibrated` is used up.
        ///
        /// # Errors
        /// If it is used up already, or the method does not suit the problem.
        pub fn new, new_in(calibrated: &mut Calibrated<'f, T>) {
            prepare: Self::idle(calibrated),
            start: |frame| frame.start(calibrated),
        }
    }

    #[inline(always)]
    fn idle(calibrated: &mut Calibrated<'f, T>) -> Result<Self, Error> {
        let output = core::mem::take(&mut calibrated.output);
        require(!output.is_empty(), "a calibrated frame", "used only once")?;
        Ok(Self {
            sense: None,
            posed: calibrated.posed,
            findings: calibrated.findings,
            output,
        })
    }

    #[inline(never)]
    fn start(&mut self, calibrated: &mut Calibrated<'f, T>) -> Result<(), Error> {
        let Some(&BackProjected {
            plan,
            realness,
            image,
            energy,
            ..
        }) = calibrated.problem.as_ref()
        else {
            return Ok(());
        };
        // The image is read from the iterate, so the solver needs no output of its own.
        let parts = [
            Default::default(),
            core::mem::take(&mut calibrated.workspace),
        ];
        let sense = insert_apart(&mut self.sense, || {
            let problem = calibrated.problem.take().ok_or(Error::Shape)?;
            Sense::around(
                problem.operator,
                plan,
                self.posed.settings,
                parts,
                calibrated.engine,
            )
        })?;
        sense.penalise_imaginary_part(realness);
        let image = if image.is_empty() {
            &*self.output
        } else {
            image
        };
        sense.take_back_projection(image, energy, self.posed.peak)
    }

    /// What was estimated and chosen, in the units of the samples.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// Brings the output up to date with the iterate, and lends it. It is complex, in the units of the
    /// samples, and zero where no coil sees. The run can go on afterwards.
    ///
    /// # Errors
    /// As [`Units::restore`](crate::pipeline::Units::restore).
    #[inline(never)]
    pub fn image(&mut self) -> Result<&[T], Error> {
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
