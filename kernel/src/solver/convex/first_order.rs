//! The primal-dual iteration of a convex problem, in the form that suits its data term.

use super::Method;
use super::fit::Fit;
use crate::base::{Layout, Real, Stage, blend, larger, smaller};
use crate::operator::{DataTerm, Gains};
use crate::prior::{Assessment, DataGradient, Measured, Prior, denoising_structure};
use crate::solver::{Checkpoint, Measurement, Projection, SaddlePoint, Steps, Structure};

/// The dual block of the data term, after the regulariser's two.
const DATA: usize = 2;
/// Partial acceleration projects onto the eigenvalues above this share of the largest: the band
/// where a blur keeps 0.3 of the amplitude.
const BAND: f64 = 0.09;
/// The data's dual step is about the inverse of the image's first one, and is what damps their oscillation.
const LONGEST_WAY: f64 = 100.0;

/// How the data term enters an iteration.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// By its proximal map, inside the prior's step: `A` is the identity.
    Identity,
    /// By its proximal map: `AᴴA` is diagonal.
    Proximal,
    /// By a dual variable `y`, which lets the primal step exceed `2/‖A‖²`. Its proximal map is
    /// linear, so `y` need not be kept: the image `Aᴴy` obeys the same recursion.
    Dualised,
    /// The same, with the image's step through the data term's preconditioner. That changes the metric
    /// and not the minimiser, and needs a prior that has no proximal map on the image.
    Preconditioned,
    /// By its gradient, near a running average that is the result.
    Averaged,
}

/// The variables besides the image.
pub(super) struct Iterate<'w, T> {
    pub method: Method,
    pub form: Form,

    /// The negative gradient that the prior steps along. In the dualised form it is `−Aᴴy`, and lasts.
    pub negative_gradient: &'w mut [T],
    /// The extrapolated image; in the averaged form, the iterate that is being averaged.
    pub ahead: &'w mut [T],
    pub scratch: &'w mut [T],
    average_slope: &'w mut [T],
    /// A bound on `‖A‖`, in the metric of the steps.
    pub norm: T,
    /// `‖Aᴴf‖`, through any preconditioner.
    pub data_size: T,
    /// The least eigenvalue of `AᴴA`, or 0 if it is unknown.
    least: T,
    least_in_band: T,
    /// `M`, the pseudo-gap's bound.
    pub flat_bound: T,
}

pub(super) struct Model<'m, 'w, T> {
    pub data: &'m mut dyn DataTerm<T>,
    pub prior: &'m mut dyn Prior<T>,
    pub fit: &'m mut Fit<'w, T>,
    pub iterate: &'m mut Iterate<'w, T>,
}

impl<'w, T: Real> Iterate<'w, T> {
    /// For an image, and a prior's slope, of these lengths.
    pub const fn layout(image: usize, slope: usize, method: Method) -> Layout<4> {
        let average = if matches!(method, Method::Clo) {
            slope
        } else {
            0
        };
        Layout([image, image, image, average])
    }

    pub fn new(
        [negative_gradient, ahead, scratch, average_slope]: [&'w mut [T]; 4],
        method: Method,
    ) -> Self {
        Self {
            method,
            form: Form::Dualised,
            negative_gradient,
            ahead,
            scratch,
            average_slope,
            norm: T::ONE,
            data_size: T::ZERO,
            least: T::ZERO,
            least_in_band: T::ZERO,
            flat_bound: T::ZERO,
        }
    }

    /// Assesses the image that is the result, with the slope that goes with it.
    pub fn assess_result(&mut self, prior: &mut dyn Prior<T>, fit: &Fit<'_, T>) -> Assessment<T> {
        // Only the averaged form has an average slope.
        let mut exchange = |prior: &mut dyn Prior<T>| {
            let pairs = prior.slope().iter_mut().zip(&mut *self.average_slope);
            pairs.for_each(|(own, average)| core::mem::swap(own, average));
        };
        exchange(prior);
        let found = prior.assess(fit.image, DataGradient::denoising(fit.back_projection));
        exchange(prior);
        found
    }
}

impl<T: Real> Model<'_, '_, T> {
    pub fn start(&mut self, warm: bool) {
        let (fit, iterate) = (&*self.fit, &mut *self.iterate);
        let least = self.data.spectral().map(|spectral| spectral.least());
        iterate.least = least.unwrap_or(T::ZERO);
        let threshold = T::of(BAND) * fit.norm * fit.norm;
        iterate.least_in_band = self
            .data
            .spectral()
            .map_or(T::ZERO, |spectral| spectral.least_above(threshold));
        let preconditioned = self.data.preconditioned_norm();
        iterate.form = match least {
            _ if iterate.method == Method::Clo => Form::Averaged,
            _ if !self.prior.has_dual() => Form::Dualised,
            Some(least) if least == T::ONE && fit.norm == T::ONE => Form::Identity,
            Some(_) => Form::Proximal,
            None if preconditioned.is_some() => Form::Preconditioned,
            None => Form::Dualised,
        };
        if !warm {
            self.prior.clear();
            iterate.negative_gradient.fill(T::ZERO);
            iterate.average_slope.fill(T::ZERO);
        }
        iterate.ahead.copy_from_slice(fit.image);
        let mut gradient = &*fit.back_projection;
        iterate.norm = fit.norm;
        if let (Form::Preconditioned, Some(norm)) = (iterate.form, preconditioned) {
            (gradient, iterate.norm) = (
                self.data.precondition(gradient).map_or(gradient, |own| own),
                norm,
            );
        }
        iterate.data_size = fit.engine.dot(gradient, gradient).sqrt();
        iterate.flat_bound = T::ZERO;
    }

    fn advance(&mut self, steps: &Steps<T>, measuring: bool) {
        let (fit, iterate, data) = (&mut *self.fit, &mut *self.iterate, &mut *self.data);
        let (engine, lanes) = (fit.engine, fit.engine.lanes());
        let (prior, negative_gradient) = (&mut *self.prior, &mut *iterate.negative_gradient);
        let measured = if measuring {
            Measured::Inside(fit.seen)
        } else {
            Measured::Nowhere
        };
        let (mut steps, outside) = (*steps, steps.lengths.primal[0]);
        let inside = steps.projected.unwrap_or(outside);
        fit.engine.enter(Stage::Data);
        match iterate.form {
            Form::Identity => {
                steps.lengths.primal[0] = inside;
                let data = DataGradient::denoising(fit.back_projection);
                prior.step(fit.image, &mut [], data, &steps, measured);
            }
            Form::Proximal => {
                // x̃ = (I + T AᴴA)⁻¹ (x + T (Aᴴf − ∇ᵀp)).
                let resolvent = |step| [T::ONE, step, T::ONE, step];
                let threshold = T::of(BAND) * fit.norm * fit.norm;
                prior.adjoint(negative_gradient);
                let arguments = [&mut *iterate.ahead, iterate.scratch];
                engine.for_each_block(arguments, &|at, [x, right_side]| {
                    x.copy_from_slice(&fit.image[at.clone()]);
                    right_side.copy_from_slice(&fit.back_projection[at.clone()]);
                    blend(lanes, right_side, T::ONE, &negative_gradient[at], -T::ONE);
                });
                if let Some(spectral) = data.spectral() {
                    let gains = Gains {
                        threshold,
                        low: resolvent(outside),
                        high: resolvent(inside),
                    };
                    spectral.combine(&gains, iterate.ahead, iterate.scratch);
                }
                // A unit step along x̃ − x + ∇ᵀp lands the prior's step on x̃.
                let fields = [&mut *iterate.ahead, negative_gradient];
                engine.for_each_block(fields, &|at, [way, negative_gradient]| {
                    blend(lanes, way, T::ONE, &fit.image[at], -T::ONE);
                    blend(lanes, negative_gradient, T::ONE, way, T::ONE);
                });
                steps.lengths.primal[0] = T::ONE;
                let gradient = DataGradient::against(negative_gradient);
                prior.step(fit.image, &mut [], gradient, &steps, measured);
            }
            Form::Dualised | Form::Preconditioned => {
                let mut field = &*negative_gradient;
                if iterate.form == Form::Preconditioned {
                    // The prior's step subtracts ∇ᵀp, so this field makes it P(−Aᴴy − ∇ᵀp).
                    prior.adjoint(iterate.ahead);
                    engine.blend(iterate.ahead, -T::ONE, field, T::ONE);
                    if let Some(own) = data.precondition(iterate.ahead) {
                        engine.blend(iterate.ahead, -T::ONE, field, T::ONE);
                        engine.blend(own, T::ONE, iterate.ahead, T::ONE);
                        field = own;
                    }
                }
                let gradient = DataGradient::against(field);
                prior.step(fit.image, iterate.ahead, gradient, &steps, measured);
                fit.engine.enter(Stage::Data);
                let length = steps.lengths.dual[DATA];
                let rate = steps.relaxation * length / (T::ONE + length);
                engine.blend(negative_gradient, T::ONE - rate, fit.back_projection, rate);
                data.add_product(-rate, iterate.ahead, negative_gradient);
            }
            Form::Averaged => {
                let (share, rest) = (steps.averaging, T::ONE - steps.averaging);
                engine.copy(iterate.scratch, fit.image);
                engine.blend(iterate.scratch, rest, iterate.ahead, share);
                engine.copy(negative_gradient, fit.back_projection);
                data.add_product(-T::ONE, iterate.scratch, negative_gradient);
                let gradient = DataGradient::against(negative_gradient);
                prior.step(iterate.ahead, &mut [], gradient, &steps, measured);
                engine.blend(fit.image, rest, iterate.ahead, share);
                engine.blend(iterate.average_slope, rest, prior.slope(), share);
            }
        }
    }
}

impl<T: Real> SaddlePoint<T> for Model<'_, '_, T> {
    fn structure(&self) -> Structure<T> {
        let (iterate, norm) = (&*self.iterate, self.iterate.norm);
        let (prior, largest) = (&*self.prior, norm * norm);
        let contrast =
            iterate.data_size / (prior.weight() * T::of_count(self.fit.image.len()).sqrt());
        let way = match iterate.form {
            Form::Dualised | Form::Preconditioned => smaller(contrast.sqrt(), T::of(LONGEST_WAY)),
            _ => contrast.sqrt(),
        };
        let mut structure = match iterate.form {
            Form::Identity => denoising_structure(prior),
            // The weaker the regulariser is against the data, the farther the image must travel on
            // its gradient alone. The best first steps follow the square root of that contrast.
            _ => prior.structure(larger(way, T::ONE) / largest, T::of(1.5)),
        };
        structure.smoothness = largest;
        structure.convexity.primal[0] = iterate.least;
        match iterate.form {
            Form::Dualised | Form::Preconditioned => {
                structure.norms[DATA][0] = norm;
                structure.convexity.dual[DATA] = T::ONE;
                structure.distances.dual[DATA] = T::of(1.5) / norm;
            }
            Form::Averaged => structure.distances.dual[DATA..].fill(T::ZERO),
            Form::Identity | Form::Proximal => {
                let strong = iterate.least_in_band;
                structure.projection = Some(Projection::new(strong, structure.norms[0][0]));
            }
        }
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.advance(steps, false);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        let steps = if checkpoint.may_stop && self.stops_by_the_gap() {
            steps.unrelaxed()
        } else {
            *steps
        };
        let (engine, dualised) = (
            self.fit.engine,
            matches!(self.iterate.form, Form::Dualised | Form::Preconditioned),
        );
        if dualised {
            engine.copy(self.iterate.scratch, self.iterate.negative_gradient);
        }
        self.advance(&steps, true);
        let mut movement = self.prior.movement();
        if dualised {
            // `Aᴴ` shrinks most of what `y` does, by about half.
            let (now, change) = (&*self.iterate.negative_gradient, &mut *self.iterate.scratch);
            let moved = if self.iterate.form == Form::Preconditioned {
                engine.blend(change, -T::ONE, now, T::ONE);
                let filtered = self.data.precondition(change);
                filtered.map_or(T::ZERO, |filtered| engine.dot(change, filtered).abs())
            } else {
                engine.distance_squared(now, change)
            };
            movement.dual[DATA] = T::TWO * moved.sqrt() / self.iterate.norm;
        }
        Measurement::new(self.error(&steps, movement.primal[0], checkpoint), movement)
    }
}
