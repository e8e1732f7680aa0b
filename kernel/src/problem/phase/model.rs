//! Magnitude and phase as a saddle-point problem.
//!
//! The primal blocks are the phase, its slope and the magnitude. The dual ones are the phase's `p`
//! and `q`, the magnitude's `p`, and the residual `y`, of which only `−Aᴴy` is kept.
//!
//! Off the grid `‖A‖` is so large that steps swing the phase into vortices. There the data term gets a complex
//! image `x` of its own, held to `r·e^{iφ}` by the dual variable, and moves by preconditioned steps, as in
//! proximal ADMM. The minimisers are the same.

use super::polar::{Polar, apply_adjoint, predict, wrapped};
use super::start::guess;
use super::{PhasePlan, PhaseSettings};
use crate::base::{
    Bands, Engine, Error, Part, Real, Shape, Stage, blend, check_data_scale, dot, fraction, larger,
    peak, row_of, smaller,
};
use crate::encoding::{Encoding, Scan, SenseOperator};
use crate::linalg::{ConjugateGradient, SymmetricOperator};
use crate::operator::{DataTerm, expanded_misfit};
use crate::prior::variation::{Variation, Weights};
use crate::prior::{DataGradient, Measured, Prior};
use crate::solver::{
    Blocks, Checkpoint, Linearisable, Measurement, Prediction, SaddlePoint, Steps, Structure,
    Variant,
};

const MAGNITUDE: usize = 2;
const DATA: usize = 3;
/// The steps of conjugate gradients to the first image off the grid.
const SHARPENING: usize = 8;

pub(super) struct Model<'w, T, E> {
    shape: Shape,
    engine: Engine<'w>,
    variant: Variant,
    data: SenseOperator<'w, T, E>,

    /// `‖f‖²`.
    energy: T,
    /// The typical magnitude, and the largest at the anchor.
    level: T,
    peak: T,
    regularisers: Polar<Variation<'w, T>>,
    /// This and the next two hold all magnitudes and then all phases.
    iterate: &'w mut [T],
    /// The exact variant's anchor is the iterate itself, and this is not used.
    anchor: &'w mut [T],
    ahead: &'w mut [T],
    /// `Aᴴf`.
    back_projection: &'w mut [T],
    /// `−Aᴴy`.
    negative_gradient: &'w mut [T],
    image: &'w mut [T],
    scratch: &'w mut [T],
    /// 1 where a coil sees the point, and 0 elsewhere.
    seen: &'w mut [T],
    /// How much a point's convergence matters, from 0 to 1. In the background the phase is barely
    /// determined, and drifts long after the rest has settled.
    relevance: &'w mut [T],
    /// `x`. On the grid there is none.
    fitted: &'w mut [T],
}

fn halves<T>(both: &[T]) -> Polar<&[T]> {
    both.split_at(both.len() / 2).into()
}

fn halves_mut<T>(both: &mut [T]) -> Polar<&mut [T]> {
    both.split_at_mut(both.len() / 2).into()
}

impl<'w, T: Real, E: Encoding<T>> Model<'w, T, E> {
    /// It has no samples until [`take_frame`](Self::take_frame). The large `data` is built last, which
    /// spares the stack a copy of it.
    #[inline(always)]
    pub fn new(
        plan: &PhasePlan,
        settings: &PhaseSettings<T>,
        data: impl FnOnce() -> Result<SenseOperator<'w, T, E>, Error>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [
            for_magnitude,
            for_phase,
            iterate,
            anchor,
            ahead,
            back_projection,
            negative_gradient,
            image,
            scratch,
            marks,
            fitted,
        ] = plan.model_layout(engine.workers()).carve(workspace)?;
        let [seen, relevance] = halves_mut(marks);
        let [magnitude, phase] = plan.geometries(engine.workers());
        let own =
            Weights::new(settings.magnitude_weight, T::ZERO).with_spacing(settings.weights.spacing);
        Ok(Self {
            shape: plan.shape,
            engine,
            variant: settings.method.variant,
            energy: T::ZERO,
            level: T::ONE,
            peak: T::ONE,
            regularisers: [
                Variation::new(magnitude, own, for_magnitude, engine)?,
                Variation::new(phase, settings.weights, for_phase, engine)?,
            ],
            data: data()?,
            iterate,
            anchor,
            ahead,
            back_projection,
            negative_gradient,
            image,
            scratch,
            seen,
            relevance,
            fitted,
        })
    }

    /// Adopts a scan, and starts from its back-projection.
    pub fn take_frame(&mut self, scan: &Scan<'_, T>) -> Result<(), Error> {
        check_data_scale(scan.peak, self.data.norm)?;
        self.data.mark_seen(self.seen);
        self.energy = self
            .data
            .take_frame(scan, self.back_projection, self.scratch);
        let gain = T::ONE / (self.data.norm * self.data.norm);
        let lanes = self.engine.lanes();
        blend(lanes, self.scratch, T::ZERO, self.back_projection, gain);
        if !self.fitted.is_empty() {
            // Off the grid the back-projection is blurred by the samples' density.
            let vectors = [&mut *self.negative_gradient, self.image, self.ahead];
            let mut solver = ConjugateGradient::new(self.engine, vectors);
            solver.start(&mut self.data, self.back_projection, self.scratch);
            (0..SHARPENING).for_each(|_| _ = solver.step(&mut self.data, self.scratch));
            self.fitted.copy_from_slice(self.scratch);
        }
        let level = guess(self.shape, self.scratch, halves_mut(self.iterate));
        self.level = if level > T::ZERO { level } else { T::ONE };
        self.negative_gradient.fill(T::ZERO);
        self.regularisers.iter_mut().for_each(Variation::clear);
        Ok(())
    }

    /// Writes the magnitudes and the wrapped phases, both zero where no coil sees.
    pub fn deliver(&self, output: &mut [T]) {
        let [magnitude, phase] = halves(self.iterate);
        let magnitude = magnitude.iter().map(|&value| larger(T::ZERO, value));
        let values = magnitude.chain(phase.iter().copied().map(wrapped));
        for ((out, value), &seen) in output.iter_mut().zip(values).zip(self.seen.iter().cycle()) {
            *out = if seen > T::ZERO { value } else { T::ZERO };
        }
    }

    fn bands(&self) -> Bands {
        Bands::new(self.shape.rows(), self.shape.width(), self.engine.workers())
    }

    fn advance(&mut self, steps: &Steps<T>, measuring: bool) {
        self.engine.enter(Stage::Data);
        self.split_gradient(steps.lengths.primal[MAGNITUDE]);

        let mut own_steps = *steps;
        own_steps.lengths.primal[0] = steps.lengths.primal[MAGNITUDE];
        own_steps.lengths.dual[0] = steps.lengths.dual[MAGNITUDE];
        let measured = if measuring {
            Measured::Inside(self.relevance)
        } else {
            Measured::Nowhere
        };
        let ([magnitude, phase], ahead) = (halves_mut(self.iterate), halves_mut(self.ahead));
        let gradients = halves(self.image).map(DataGradient::against);
        let [on_magnitude, on_phase] = &mut self.regularisers;
        on_magnitude.step(magnitude, ahead[0], gradients[0], &own_steps, measured);
        on_phase.sweep::<true>(phase, ahead[1], gradients[1], steps, measured);

        self.engine.enter(Stage::Data);
        self.predict(self.variant.prediction(steps.extrapolation));
        let length = steps.lengths.dual[DATA];
        if !self.fitted.is_empty() {
            return self.fit_preconditioned(length, steps.relaxation);
        }
        let rate = steps.relaxation * length / (T::ONE + length);
        let (engine, gradient) = (self.engine, &mut *self.negative_gradient);
        engine.blend(gradient, T::ONE - rate, self.back_projection, rate);
        self.data.add_product(-rate, self.image, gradient);
    }

    /// The norm that the steps follow.
    fn norm(&self) -> T {
        self.data.preconditioned_norm().unwrap_or(self.data.norm)
    }

    /// One step of `x` on `½‖Ax − f‖² + (σ/2)‖x − image‖²` and its pairing with the dual, and then the dual's.
    #[inline(never)]
    fn fit_preconditioned(&mut self, length: T, relaxation: T) {
        let (engine, largest) = (self.engine, self.norm() * self.norm());
        let (penalty, gap, gradient) = (length * largest, &mut *self.image, &mut *self.ahead);
        engine.blend(gap, T::ONE, self.fitted, -T::ONE);
        engine.copy(gradient, self.back_projection);
        self.data.add_product(-T::ONE, self.fitted, gradient);
        engine.blend(gradient, T::ONE, gap, penalty);
        engine.blend(gradient, T::ONE, self.negative_gradient, -T::ONE);
        if let Some(way) = self.data.precondition(gradient) {
            let step = T::ONE / (largest + penalty);
            engine.blend(self.fitted, T::ONE, way, relaxation * step);
            engine.blend(gap, T::ONE, way, -step);
        }
        engine.blend(self.negative_gradient, T::ONE, gap, -relaxation * penalty);
    }

    /// Sets the halves of `image` to the negative gradients in magnitude and phase.
    fn split_gradient(&mut self, step: T) {
        let (width, lanes, bands) = (self.shape.width(), self.engine.lanes(), self.bands());
        let anchor = halves(match self.variant {
            Variant::Exact => self.iterate,
            _ => self.anchor,
        });
        let (iterate, negative_gradient) = (&*self.iterate, &*self.negative_gradient);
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
                    let own = (row_of(iterate, row, width), step);
                    let negative_gradient = row_of(negative_gradient, row, 2 * width);
                    apply_adjoint(lanes, anchor, own, negative_gradient, out);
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
                predict(lanes, prediction, anchor, ahead, image);
            }
        });
    }

    /// Without the scan, the misfit has to be expanded around `‖f‖²`.
    pub fn objective(&mut self, scan: Option<&Scan<'_, T>>) -> T {
        self.ahead.copy_from_slice(self.iterate);
        self.predict(Prediction::Value);
        let misfit = match scan {
            Some(scan) => self.data.misfit(scan, self.image, self.scratch),
            None => expanded_misfit(
                self.engine.lanes(),
                &mut self.data,
                (self.back_projection, self.energy),
                self.image,
                self.scratch,
            ),
        };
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

impl<T: Real, E: Encoding<T>> SaddlePoint<T> for Model<'_, T, E> {
    fn structure(&self) -> Structure<T> {
        let [on_magnitude, on_phase] = &self.regularisers;
        let mut structure = on_phase.structure(T::ONE, T::ONE);
        structure.norms[MAGNITUDE][MAGNITUDE] = structure.norms[0][0];
        structure.convexity.dual[DATA] = T::ONE;
        structure.norms[DATA][MAGNITUDE] = self.norm();
        structure.norms[DATA][0] = self.norm() * larger(self.peak, self.level);
        // A tenth of a radian, and of the magnitude. The steps adapt from there.
        let way = T::of(0.1);
        structure.distances = Blocks {
            primal: [way, T::of(0.15) * way, way * self.level, T::ZERO],
            dual: [
                on_phase.weight(),
                on_phase.beta(),
                on_magnitude.weight(),
                T::TWO * on_magnitude.weight() / self.norm(),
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
        self.engine.copy(self.scratch, self.negative_gradient);
        self.advance(steps, true);

        let [magnitude, mut movement] = self.regularisers.each_ref().map(Variation::movement);
        movement.primal[MAGNITUDE] = magnitude.primal[0];
        movement.dual[MAGNITUDE] = magnitude.dual[0];
        self.engine
            .blend(self.scratch, -T::ONE, self.negative_gradient, T::ONE);
        // Where samples are dense the dual swings widely for a small change of the image, which says nothing of the rest.
        let change = self
            .data
            .precondition(self.scratch)
            .map_or(&*self.scratch, |own| own);
        movement.dual[DATA] = self.engine.dot(change, change).sqrt() / self.norm();
        // At the method's slowest rate, 1/k, the way left is k steps like the last one.
        let change = self.relative([magnitude.primal[0], movement.primal[0]]);
        let way_left = T::of(0.8) * T::of_count(checkpoint.iteration as usize) * change;
        Measurement::new(Some(way_left), movement)
    }
}

impl<T: Real, E: Encoding<T>> Linearisable<T> for Model<'_, T, E> {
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
        let magnitude = norm(halves(self.iterate)[0]);
        Blocks {
            primal: [everywhere, everywhere, magnitude, T::ZERO],
            dual: [
                everywhere * on_phase.weight(),
                everywhere * on_phase.beta(),
                everywhere * on_magnitude.weight(),
                norm(self.negative_gradient) / self.norm(),
            ],
        }
    }
}
