//! How far a first-order iterate is from the minimiser.

use super::Method;
use super::first_order::{Form, Model};
use crate::base::{Real, blend, dot, fraction, larger, smaller};
use crate::operator::Gains;
use crate::solver::{Checkpoint, Steps};

/// Eigenvalues below this share of the largest count as zero in the pseudo-gap.
const FLAT: f64 = 1e-6;
/// The iterations in which balanced steps find their size.
const SETTLING: u32 = 24;
/// In a smaller image, one slow mode can hold most of the error.
const MANY_POINTS: usize = 1024;

impl<T: Real> Model<'_, '_, T> {
    /// Balanced steps keep the dual as settled as the primal, so the primal residual speaks for
    /// both. Under other rules the dual may lag, which only the gap shows.
    pub(super) fn stops_by_the_gap(&self) -> bool {
        self.prior.has_dual()
            && (self.iterate.form == Form::Identity || self.iterate.method != Method::Auto)
    }

    /// The relative error after a step that moved the image by `moved`.
    pub(super) fn error(
        &mut self,
        steps: &Steps<T>,
        moved: T,
        checkpoint: Checkpoint,
    ) -> Option<T> {
        if !self.stops_by_the_gap() {
            return Some(self.error_by_residual(steps, moved, checkpoint.iteration));
        }
        let found = checkpoint
            .may_stop
            .then(|| self.iterate.assess_result(self.prior, self.fit))?;
        if self.iterate.form == Form::Identity {
            return Some(found.denoising_error());
        }
        let size = found.image_squared.sqrt();
        let mut error = fraction((T::TWO * found.gap).sqrt() / self.iterate.norm, size);
        error = larger(
            self.error_by_residual(steps, moved, checkpoint.iteration),
            error,
        );
        if self.iterate.form == Form::Averaged {
            let lag = self
                .fit
                .engine
                .distance_squared(self.fit.image, self.iterate.ahead);
            error += fraction(lag.sqrt(), size);
        }
        Some(error)
    }

    /// Several coils leave few slow modes, but until balanced steps have grown to their size a
    /// hard problem barely moves.
    fn falls_quickly(&self, iteration: u32) -> bool {
        self.iterate.method == Method::Auto
            && self.data.is_redundant()
            && self.fit.seen.len() >= MANY_POINTS
            && iteration > SETTLING
    }

    /// The larger of two readings of the primal residual.
    fn error_by_residual(&self, steps: &Steps<T>, moved: T, iteration: u32) -> T {
        let (fit, engine) = (&*self.fit, self.fit.engine);
        // At the method's slowest rate, 1/k, the way left is k steps like the last one.
        let steps_taken = T::of_count(iteration as usize);
        let size = engine.dot(fit.image, fit.image).sqrt();
        let slowest = fraction(steps_taken * moved, size);
        let mut way_left = T::of(0.8) * slowest;
        if self.falls_quickly(iteration) {
            // About half is left, as at a rate of 1/k², until the quick modes have died out.
            way_left = smaller(way_left, T::of(0.45) * larger(slowest, T::of(0.01)));
        }
        // A long run, or an error far under 1%, is left with modes that fall more slowly still.
        let length = smaller(steps_taken / T::of(100.0), T::of(4.0)).sqrt();
        let depth = fraction(T::of(0.01), larger(way_left, T::epsilon()))
            .sqrt()
            .sqrt()
            .sqrt();
        let way_left = way_left * larger(larger(length, depth), T::ONE);
        // A weak regulariser fills in missing data by steps that look like convergence. Against its
        // own subgradient, α a point, the residual is then still large.
        let step = steps.lengths.primal[0];
        let residual = fraction(
            moved,
            steps.relaxation * smaller(step, steps.projected.unwrap_or(step)),
        );
        let subgradient = self.prior.weight() * engine.dot(fit.seen, fit.seen).sqrt();
        let rounding = T::of(100.0) * T::epsilon() * self.iterate.data_size;
        larger(
            T::of(0.25) * fraction(residual, subgradient + rounding),
            way_left,
        )
    }

    /// The sum of the Fenchel–Young gaps: of the regulariser, of the data term on its range, and of
    /// the constraint `‖x⊥‖ ≤ M` on the rest, which is the null space of `A` and an undamped slope.
    pub(super) fn pseudo_gap(&mut self) -> Option<T> {
        self.data.spectral().filter(|_| self.prior.has_dual())?;
        let damping = self.prior.structure(T::ONE, T::ONE).convexity.primal[1];
        let (fit, iterate, lanes) = (&*self.fit, &mut *self.iterate, self.fit.engine.lanes());
        let found = iterate.assess_result(self.prior, fit);
        let (residual, scratch) = (&mut *iterate.negative_gradient, &mut *iterate.scratch);
        self.prior.adjoint(residual);
        let slope_pairing = found.value - found.slack - dot(lanes, fit.image, residual);
        blend(lanes, residual, T::ONE, fit.back_projection, -T::ONE);
        self.data.add_product(T::ONE, fit.image, residual);

        let (spectral, threshold) = (self.data.spectral()?, T::of(FLAT) * fit.norm * fit.norm);
        let nothing = [T::ZERO, T::ZERO, T::ONE, T::ZERO];
        let itself = [T::ONE, T::ZERO, T::ONE, T::ZERO];
        let inverse = [T::ONE, T::ZERO, T::ZERO, T::ONE];
        let mut pairings = |low, high, x: &[T]| {
            scratch.copy_from_slice(x);
            spectral.combine(
                &Gains {
                    threshold,
                    low,
                    high,
                },
                scratch,
                &[],
            );
            (dot(lanes, scratch, residual), dot(lanes, scratch, scratch))
        };
        let mut gap = found.slack + T::HALF * pairings(nothing, inverse, residual).0;
        let (mut pairing, mut size) = pairings(itself, nothing, fit.image);
        let mut flat_residual = pairings(itself, nothing, residual).1;
        if damping > T::ZERO {
            gap += T::HALF * found.slope_residual_squared / damping;
        } else {
            pairing += slope_pairing;
            size += found.slope_squared;
            flat_residual += found.slope_residual_squared;
        }
        iterate.flat_bound = larger(iterate.flat_bound, size.sqrt());
        Some(gap + pairing + iterate.flat_bound * flat_residual.sqrt())
    }
}
