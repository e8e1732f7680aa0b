//! BLIP (Davies et al. 2014): gradient steps on the frames, each followed by matching.

use super::data_fit::{DataFit, Outcome};
use super::fit::Fit;
use super::plan::{QmriMethod, QmriPlan};
use crate::base::{Error, Real, row_of};
use crate::encoding::Encoding;
use crate::signal::{Matcher, RANK};

/// How often a step is halved before it is given up.
const MOST_HALVINGS: usize = 4;

pub(super) struct Blip<'w, T> {
    matcher: Matcher<'w, T>,
    /// How strongly tissues far from the typical one are held back, in units of the misfit's variance.
    caution: T,
    step: T,
}

impl<'w, T: Real> Blip<'w, T> {
    #[inline(always)]
    pub fn new<E>(
        plan: &QmriPlan,
        data: &mut DataFit<'_, T, E>,
        workspace: &'w mut [T],
    ) -> Result<Self, Error> {
        let (side, lanes) = (plan.grid_side(), data.engine.lanes());
        Ok(Self {
            matcher: Matcher::new(&data.model, side, data.states[1], workspace, lanes)?,
            caution: match plan.method {
                QmriMethod::Match => T::ZERO,
                QmriMethod::Blip => T::HALF,
                _ => T::TWO,
            },
            step: T::ONE,
        })
    }

    /// Sets the iterate by matching the zero-filled frames.
    pub fn start<E: Encoding<T>>(&mut self, fit: &mut Fit<'_, T, E>) {
        let (density, parameters) = fit.iterate.split_at_mut(fit.data.sizes.image_len());
        density.fill(T::ZERO);
        parameters.fill(fit.data.model.typical()[0]);
        self.step = T::of_count(fit.data.sizes.frames) / fit.data.sampled();
        fit.value = self.gradient_step(fit, false);
        self.match_trial(fit);
        core::mem::swap(&mut fit.iterate, &mut fit.trial);
        fit.value = self.gradient_step(fit, false);
    }

    /// One iteration, whose step is halved until the misfit falls. Returns its relative fall, if it fell.
    pub fn iterate<E: Encoding<T>>(&mut self, fit: &mut Fit<'_, T, E>) -> Option<T> {
        for _ in 0..MOST_HALVINGS {
            self.match_trial(fit);
            let (before, value) = (fit.value, self.gradient_step(fit, true));
            if value < before {
                core::mem::swap(&mut fit.iterate, &mut fit.trial);
                fit.value = value;
                return Some(T::ONE - value / before);
            }
            self.step *= T::HALF;
            self.gradient_step(fit, false);
        }
        None
    }

    /// Keeps the frames after a gradient step from the iterate or the trial, and returns its misfit.
    fn gradient_step<E: Encoding<T>>(&self, fit: &mut Fit<'_, T, E>, from_trial: bool) -> T {
        let outcome = Outcome::Projection {
            basis: self.matcher.basis,
            step: self.step,
        };
        let from = if from_trial { &fit.trial } else { &fit.iterate };
        fit.data.evaluate(from, outcome, fit.normals)
    }

    fn match_trial<E: Encoding<T>>(&self, fit: &mut Fit<'_, T, E>) {
        let (sizes, unknowns, engine) = (fit.data.sizes, fit.data.unknowns, fit.data.engine);
        // Unchecked, noise matches tissues at the ends of the grid, with vast densities. So odd
        // tissues must match better, by as much as what is still unexplained could account for.
        let sampled = fit.data.sampled();
        let variance = fit.value / (sampled * T::of_count(sizes.coils * sizes.shape.points()));
        let weights = [
            unknowns.imaginary(),
            self.caution * variance * T::of_count(sizes.frames) / sampled,
        ];
        unknowns.for_each_row(engine, self.matcher.len(), fit.trial, &|row, out| {
            let coefficients = row_of(fit.normals, row, 2 * RANK * sizes.shape.width());
            self.matcher
                .identify(engine.lanes(), coefficients, weights, out);
        });
    }
}
