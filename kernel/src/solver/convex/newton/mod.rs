//! Sun's augmented Lagrangian method with primal-dual semismooth Newton.
//!
//! [`algorithm`] has the loops, [`rules`] says when they stop, and [`iterate`] does their steps.

mod algorithm;
mod iterate;
mod linearisation;
mod lines;
mod memory;
mod rules;
mod systems;
#[cfg(test)]
mod tests;

use algorithm::Algorithm;
use iterate::Iterate;
use memory::Memory;
use rules::Rules;
use systems::Operators;

use super::fit::Fit;
use super::settings::{NewtonForm, Settings};
use crate::base::{Engine, Error, Layout, Real, dot, require};
use crate::operator::DataTerm;
use crate::prior::Prior;
use crate::prior::variation::{Geometry, Variation};
use crate::solver::{Monitor, Status};

pub(super) use memory::Unknowns;

/// The work of a Newton method's present run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NewtonCounts {
    /// Updates of the multiplier.
    pub outer_steps: u32,
    /// Linear systems solved.
    pub newton_steps: u32,
    /// Iterations of conjugate gradients or BiCGSTAB.
    pub krylov_iterations: u64,
    /// Products with the operators, in those iterations and outside them. The preconditioner takes none.
    pub products: u64,
}

/// Without the feature the constructor refuses, and the compiler drops the rest.
const IS_LINKED: bool = cfg!(feature = "newton");

/// Something to do with the variables, which may find the error.
type Work<'a, T> = dyn Fn(&mut Algorithm<T>, &mut Iterate<'_, T>) -> Option<T> + 'a;

/// A Newton method with its variables. It is lent the data term and the image for each call.
pub(super) struct Newton<'w, T> {
    pub variation: Variation<'w, T>,
    /// An image that is free between steps.
    pub scratch: &'w mut [T],
    pub monitor: Monitor<T>,
    workspace: &'w mut [T],
    unknowns: Unknowns,
    algorithm: Algorithm<T>,
}

impl<'w, T: Real> Newton<'w, T> {
    const fn layout(geometry: &Geometry, unknowns: Unknowns) -> Layout<3> {
        Layout([
            Variation::<T>::workspace_len(geometry),
            geometry.image_len(),
            memory::layout(geometry, unknowns).len(),
        ])
    }

    pub const fn workspace_len(geometry: &Geometry, unknowns: Unknowns) -> usize {
        Self::layout(geometry, unknowns).len()
    }

    #[inline(always)]
    pub fn new(
        geometry: &Geometry,
        unknowns: Unknowns,
        settings: &Settings<T>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let need = "of first order in a build without the `newton` feature";
        require(IS_LINKED, "the method", need)?;
        let [variation, scratch, workspace] = Self::layout(geometry, unknowns).carve(workspace)?;
        let invertible = !geometry.order.is_tgv || settings.weights.damping > T::ZERO;
        let need = "above 0 for the dual Newton method, which divides by it";
        require(unknowns == Unknowns::Primal || invertible, "damping", need)?;
        Ok(Self {
            variation: Variation::new(*geometry, settings.weights, variation, engine)?,
            scratch,
            monitor: Monitor::new(settings.stopping)?,
            workspace,
            unknowns,
            algorithm: Algorithm::new(Rules::new(settings.newton, T::ONE, T::ONE, T::ONE)),
        })
    }

    /// Begins a run from the image; if `warm`, from the slope and the dual too.
    pub fn start(
        &mut self,
        data: &mut dyn DataTerm<T>,
        fit: &mut Fit<'_, T>,
        warm: bool,
    ) -> Result<(), Error> {
        let invertible = data.spectral().is_some_and(|data| data.least() > T::ZERO);
        let suits = self.unknowns == Unknowns::Primal || invertible;
        let need = "diagonal and invertible for the dual Newton method: no missing data, open boundary, smoothing or coil maps";
        require(suits, "the data term", need)?;
        if !warm {
            self.variation.clear();
        }
        self.algorithm = Algorithm::new(Rules::new(
            self.algorithm.rules.form,
            fit.norm * fit.norm,
            dot(fit.engine.lanes(), fit.back_projection, fit.back_projection).sqrt(),
            self.variation.weight() * T::of_count(fit.seen.len()).sqrt(),
        ));
        self.monitor.restart();
        self.with_iterate(data, fit, &|_, iterate| {
            iterate.operators.data.diagonal(iterate.memory.diagonal);
            iterate.update_multiplier();
            None
        });
        Ok(())
    }

    pub fn step(&mut self, data: &mut dyn DataTerm<T>, fit: &mut Fit<'_, T>) -> Status {
        self.monitor.stopped().unwrap_or_else(|| {
            if self.algorithm.is_settled() {
                return self.monitor.stall();
            }
            let error = self.with_iterate(data, fit, &Algorithm::step);
            self.monitor.count(error)
        })
    }

    pub fn counts(&self) -> NewtonCounts {
        self.algorithm.counts
    }

    /// Gathers the variables and the operators for `work`.
    #[cfg_attr(feature = "newton", inline(never))]
    fn with_iterate(
        &mut self,
        data: &mut dyn DataTerm<T>,
        fit: &mut Fit<'_, T>,
        work: &Work<'_, T>,
    ) -> Option<T> {
        if !IS_LINKED {
            return None;
        }
        let (rules, unknowns) = (&self.algorithm.rules, self.unknowns);
        let (memory, rings) = Memory::carve(self.variation.geometry(), unknowns, self.workspace)?;
        let (passes, [slope, dual]) = self.variation.open(rings);
        let iterate = &mut Iterate {
            operators: Operators {
                passes,
                data,
                products: 0,
            },
            memory,
            image: fit.image,
            slope,
            dual,
            back_projection: fit.back_projection,
            unknowns,
            preconditioned: unknowns == Unknowns::Primal && rules.form == NewtonForm::Fastest,
            penalty: rules.penalty,
            shift: rules.shift(),
        };
        let outcome = work(&mut self.algorithm, iterate);
        self.algorithm.counts.products += iterate.operators.products;
        outcome
    }
}
