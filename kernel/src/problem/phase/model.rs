//! Magnitude and phase as a saddle-point problem.
//!
//! The primal blocks are the phase, its slope and the magnitude. The dual ones are the phase's `p`
//! and `q`, the magnitude's `p`, and the residual `y`, of which only `−Aᴴy` is kept.

use super::polar::{Polar, predict, pull_back};
use crate::base::engine::{Bands, Engine, Part, Stage};
use crate::base::lanes::with_lanes;
use crate::base::real::{Real, fraction, larger, smaller};
use crate::base::shape::Shape;
use crate::base::vector::{blend, dot, peak};
use crate::linalg::SymmetricOperator;
use crate::problem::regulariser::{DataGradient, Fields, Watch, row_of};
use crate::problem::sense::Normal;
use crate::solver::{
    Blocks, Checkpoint, Linearisable, Measurement, Prediction, SaddlePoint, Steps, Structure,
    Variant,
};

const MAGNITUDE: usize = 2;
const DATA: usize = 3;

pub(super) struct Model<'w, T> {
    pub shape: Shape,
    pub engine: Engine<'w>,
    pub variant: Variant,
    pub data: Normal<'w, T>,
    /// A bound on `‖A‖`.
    pub norm: T,
    /// `‖f‖²`.
    pub energy: T,
    /// The typical magnitude, and the largest at the anchor.
    pub level: T,
    pub peak: T,
    pub regularisers: Polar<Fields<'w, T>>,
    /// This and the next two hold all magnitudes and then all phases.
    pub iterate: &'w mut [T],
    /// The exact variant's anchor is the iterate itself, and this is not used.
    pub anchor: &'w mut [T],
    pub ahead: &'w mut [T],
    /// `Aᴴf`.
    pub back_projection: &'w mut [T],
    /// `−Aᴴy`.
    pub pull: &'w mut [T],
    pub image: &'w mut [T],
    pub scratch: &'w mut [T],
    /// 1 where a coil sees the point, and 0 elsewhere.
    pub seen: &'w mut [T],
    /// How much a point's convergence matters, from 0 to 1. In the background the phase is barely
    /// determined, and drifts long after the rest has settled.
    pub relevance: &'w mut [T],
}

fn halves<T>(both: &[T]) -> Polar<&[T]> {
    both.split_at(both.len() / 2).into()
}

pub(super) fn halves_mut<T>(both: &mut [T]) -> Polar<&mut [T]> {
    both.split_at_mut(both.len() / 2).into()
}

impl<T: Real> Model<'_, T> {
    fn bands(&self) -> Bands {
        Bands::new(self.shape.rows(), self.shape.width(), self.engine.workers())
    }

    fn advance(&mut self, steps: &Steps<T>, measuring: bool) {
        self.engine.enter(Stage::Data);
        self.split_pull(steps.lengths.primal[MAGNITUDE]);

        let mut own_steps = *steps;
        own_steps.lengths.primal[0] = steps.lengths.primal[MAGNITUDE];
        own_steps.lengths.dual[0] = steps.lengths.dual[MAGNITUDE];
        let watch = if measuring {
            Watch::Inside(self.relevance)
        } else {
            Watch::Nowhere
        };
        let ([magnitude, phase], ahead) = (halves_mut(self.iterate), halves_mut(self.ahead));
        let pulls = halves(self.image).map(DataGradient::against);
        let [on_magnitude, on_phase] = &mut self.regularisers;
        on_magnitude.sweep(magnitude, ahead[0], pulls[0], &own_steps, watch);
        on_phase.sweep_angles(phase, ahead[1], pulls[1], steps, watch);

        self.engine.enter(Stage::Data);
        self.predict(self.variant.prediction(steps.extrapolation));
        let length = steps.lengths.dual[DATA];
        let rate = steps.relaxation * length / (T::ONE + length);
        self.engine
            .blend(self.pull, T::ONE - rate, self.back_projection, rate);
        self.data.add_product(-rate, self.image, self.pull);
    }

    /// Sets the halves of `image` to the pulls on magnitude and phase.
    fn split_pull(&mut self, step: T) {
        let (width, lanes, bands) = (self.shape.width(), self.engine.lanes(), self.bands());
        let anchor = halves(match self.variant {
            Variant::Exact => self.iterate,
            _ => self.anchor,
        });
        let (iterate, pull) = (&*self.iterate, &*self.pull);
        let out = halves_mut(self.image);
        self.regularisers[0].adjoint(out[0]);
        let parts = out.map(|half| Part::per_item(half, width));
        self.engine
            .for_each_band(bands, parts, &|band, [first, second]| {
                let rows = first
                    .chunks_exact_mut(width)
                    .zip(second.chunks_exact_mut(width));
                for (row, out) in band.items.zip(rows) {
                    let (anchor, out) = (anchor.map(|half| row_of(half, row, width)), out.into());
                    let (own, pull) = (
                        (row_of(iterate, row, width), step),
                        row_of(pull, row, 2 * width),
                    );
                    with_lanes!(lanes, pull_back::<T, _>(anchor, own, pull, out));
                }
            });
    }

    /// Sets `image` to the stand-in for the complex image at `ahead`.
    fn predict(&mut self, prediction: Prediction<T>) {
        let (width, lanes, bands) = (self.shape.width(), self.engine.lanes(), self.bands());
        let ahead = halves(self.ahead);
        let anchor = match prediction {
            Prediction::Value => ahead,
            _ => halves(self.anchor),
        };
        let parts = [Part::per_item(self.image, 2 * width)];
        self.engine.for_each_band(bands, parts, &|band, [image]| {
            for (row, image) in band.items.zip(image.chunks_exact_mut(2 * width)) {
                let [anchor, ahead] =
                    [anchor, ahead].map(|both| both.map(|half| row_of(half, row, width)));
                with_lanes!(lanes, predict::<T, _>(prediction, anchor, ahead, image));
            }
        });
    }

    pub fn objective(&mut self) -> T {
        let lanes = self.engine.lanes();
        self.ahead.copy_from_slice(self.iterate);
        self.predict(Prediction::Value);
        self.scratch.fill(T::ZERO);
        blend(lanes, self.scratch, T::ZERO, self.back_projection, -T::TWO);
        self.data.add_product(T::ONE, self.image, self.scratch);
        let misfit = larger(self.energy + dot(lanes, self.image, self.scratch), T::ZERO);
        let [magnitude, phase] = halves(self.iterate);
        let unused = DataGradient::against(magnitude);
        T::HALF * misfit
            + self.regularisers[0].assess(magnitude, unused).value
            + self.regularisers[1].assess_as::<true>(phase, unused).value
    }

    /// The relative change of the complex image, from those of the magnitude and the phase.
    fn relative(&self, [magnitude, phase]: Polar<T>) -> T {
        let (turned, all) = (self.level * phase, halves(self.iterate)[0]);
        let size = self.engine.sum(0..all.len(), &|at| {
            let points = all[at.clone()].iter().zip(&self.seen[at]);
            points.fold(T::ZERO, |sum, (&r, &seen)| sum + seen * r * r)
        });
        fraction(magnitude * magnitude + turned * turned, size).sqrt()
    }
}

impl<T: Real> SaddlePoint<T> for Model<'_, T> {
    fn structure(&self) -> Structure<T> {
        let [on_magnitude, on_phase] = &self.regularisers;
        let mut structure = on_phase.structure(T::ONE, T::ONE);
        structure.norms[MAGNITUDE][MAGNITUDE] = structure.norms[0][0];
        structure.norms[DATA][MAGNITUDE] = self.norm;
        structure.norms[DATA][0] = self.norm * larger(self.peak, self.level);
        // A tenth of a radian, and of the magnitude. The steps adapt from there.
        let way = T::of(0.1);
        structure.distances = Blocks {
            primal: [way, T::of(0.15) * way, way * self.level, T::ZERO],
            dual: [
                on_phase.alpha(),
                on_phase.beta(),
                on_magnitude.alpha(),
                T::TWO * on_magnitude.alpha() / self.norm,
            ],
        };
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.advance(steps, false);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        self.engine.enter(Stage::Measure);
        self.engine
            .for_each_block([self.relevance], &|at, [relevance]| {
                let points = self.iterate[at.clone()].iter().zip(&self.seen[at]);
                for (relevance, (&magnitude, &seen)) in relevance.iter_mut().zip(points) {
                    let share = smaller(magnitude / self.level, T::ONE);
                    *relevance = seen * share * share;
                }
            });
        self.engine.copy(self.scratch, self.pull);
        self.advance(steps, true);

        let [magnitude, mut movement] = self.regularisers.each_ref().map(Fields::movement);
        movement.primal[MAGNITUDE] = magnitude.primal[0];
        movement.dual[MAGNITUDE] = magnitude.dual[0];
        let pulled = self.engine.distance_squared(self.pull, self.scratch).sqrt();
        movement.dual[DATA] = pulled / self.norm;
        // At the method's slowest rate, 1/k, the way left is k steps like the last one.
        let change = self.relative([magnitude.primal[0], movement.primal[0]]);
        let way_left = T::of(0.8) * T::of_count(checkpoint.iteration as usize) * change;
        Measurement::new(Some(way_left), movement)
    }
}

impl<T: Real> Linearisable<T> for Model<'_, T> {
    fn anchor(&mut self) {
        self.engine.enter(Stage::Data);
        self.peak = peak(self.engine.lanes(), halves(self.iterate)[0]).unwrap_or(T::nan());
        if self.variant != Variant::Exact {
            self.anchor.copy_from_slice(self.iterate);
        }
    }

    fn drift(&mut self) -> T {
        let (now, then) = (halves(self.iterate), halves(self.anchor));
        self.relative([0, 1].map(|half| {
            let points = now[half].iter().zip(then[half]).zip(&*self.relevance);
            let squares = points.map(|((&now, &then), &mark)| mark * (now - then) * (now - then));
            squares.fold(T::ZERO, |sum, square| sum + square).sqrt()
        }))
    }

    fn sizes(&mut self) -> Blocks<T> {
        let norm = |values: &[T]| dot(self.engine.lanes(), values, values).sqrt();
        let [on_magnitude, on_phase] = &self.regularisers;
        let everywhere = T::of_count(self.shape.points()).sqrt();
        // A radian at each point stands for the phase, whose own size depends on an offset. The
        // slope has no farther to go.
        Blocks {
            primal: [
                everywhere,
                everywhere,
                norm(halves(self.iterate)[0]),
                T::ZERO,
            ],
            dual: [
                everywhere * on_phase.alpha(),
                everywhere * on_phase.beta(),
                everywhere * on_magnitude.alpha(),
                norm(self.pull) / self.norm,
            ],
        }
    }
}
