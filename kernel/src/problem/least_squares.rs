//! `min over u of ½‖Au − f‖² + R(u)` for any `A`, known only through `AᴴA` and `Aᴴf`.

use super::regulariser::{DataGradient, Fields, Geometry, Regulariser, Watch, Weights};
use crate::base::engine::Engine;
use crate::base::error::Error;
use crate::base::lanes::Supported;
use crate::base::real::{Real, fraction, larger};
use crate::base::vector::{blend, distance_squared, dot};
use crate::base::workspace::Layout;
use crate::linalg::{ConjugateGradient, SymmetricOperator};
use crate::solver::{
    Balanced, Measurement, Monitor, PrimalDual, Progress, SaddlePoint, Solver, Status, Steps,
    Stopping, Structure,
};

/// The dual block of the data term, after the regulariser's two.
const DATA: usize = 2;

/// The data term, and the iterate. Images have their channels as lines.
pub(crate) struct Fit<'w, T, N> {
    lanes: Supported,
    /// `AᴴA`.
    pub normal: N,
    /// A bound on `‖A‖`.
    pub norm: T,
    /// `Aᴴf`.
    pub back_projection: &'w mut [T],
    /// `‖f‖²`.
    pub energy: T,
    /// For each point, 1 if the data sees it and 0 if not. Elsewhere the minimiser is barely
    /// determined, and the iterate drifts long after the rest has settled.
    pub seen: &'w mut [T],
    pub image: &'w mut [T],
}

/// Primal-dual iterations where there is a regulariser, and conjugate gradients where there is none.
// Without a heap there is no box to put the larger variant in.
#[allow(clippy::large_enum_variant)]
pub(crate) enum LeastSquares<'w, T, N> {
    Regularised(PrimalDual<T, Model<'w, T, N>, Balanced<T>>),
    Plain(Fit<'w, T, N>, ConjugateGradient<'w, T>, Monitor<T>),
}

/// The data term is dualised too, which lets the primal step exceed `2/‖A‖²`. Its proximal map is
/// linear, so its dual `y` need not be kept: the image `Aᴴy` obeys the same recursion.
pub(crate) struct Model<'w, T, N> {
    fit: Fit<'w, T, N>,
    fields: Fields<'w, T>,
    /// `Aᴴy`, which tends to the data term's gradient.
    gradient: &'w mut [T],
    image_ahead: &'w mut [T],
    scratch: &'w mut [T],
    /// `‖Aᴴf‖`.
    data_size: T,
    image_distance: T,
}

const fn layout(geometry: Geometry, workers: usize) -> Layout<7> {
    let image = geometry.image_len();
    let fields = match geometry.regulariser {
        Regulariser::None => 0,
        _ => Fields::<f32>::workspace_len(geometry, workers),
    };
    Layout([
        fields,
        geometry.shape.points(),
        image,
        image,
        image,
        image,
        image,
    ])
}

pub(crate) const fn workspace_len(geometry: Geometry, workers: usize) -> usize {
    layout(geometry, workers).len()
}

impl<'w, T: Real, N: SymmetricOperator<T>> LeastSquares<'w, T, N> {
    /// A solver without data: fill its [`Fit`] and then [`start`](Self::start) it.
    pub fn new(
        geometry: Geometry,
        normal: N,
        weights: Weights<T>,
        stopping: Stopping<T>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [
            fields,
            seen,
            back_projection,
            image,
            gradient,
            image_ahead,
            scratch,
        ] = layout(geometry, engine.workers()).carve(workspace)?;
        let fit = Fit {
            lanes: engine.lanes(),
            normal,
            norm: T::ONE,
            back_projection,
            energy: T::ZERO,
            seen,
            image,
        };
        if geometry.regulariser == Regulariser::None {
            let solver = ConjugateGradient::new(engine.lanes(), [gradient, image_ahead, scratch]);
            return Ok(Self::Plain(fit, solver, Monitor::new(stopping)?));
        }
        gradient.fill(T::ZERO);
        let model = Model {
            fit,
            fields: Fields::new(geometry, weights, fields, engine)?,
            gradient,
            image_ahead,
            scratch,
            data_size: T::ZERO,
            image_distance: T::ONE,
        };
        PrimalDual::new(model, Balanced::default(), stopping).map(Self::Regularised)
    }

    /// The data term and the iterate, with an image of scratch.
    pub fn fit(&mut self) -> (&mut Fit<'w, T, N>, &mut [T]) {
        match self {
            Self::Regularised(solver) => {
                let model = solver.problem_mut();
                (&mut model.fit, model.scratch)
            }
            Self::Plain(fit, solver, _) => (fit, solver.scratch()),
        }
    }

    /// Begins a run, from the present iterate if `warm` and otherwise from the back-projection.
    pub fn start(&mut self, warm: bool) {
        let (fit, _) = self.fit();
        if !warm {
            fit.image.fill(T::ZERO);
            blend(
                fit.lanes,
                fit.image,
                T::ZERO,
                fit.back_projection,
                T::ONE / (fit.norm * fit.norm),
            );
        }
        match self {
            Self::Regularised(solver) => {
                solver.problem_mut().guess_distance();
                solver.restart();
            }
            Self::Plain(fit, solver, monitor) => {
                solver.start(&mut fit.normal, fit.back_projection, fit.image);
                monitor.restart();
            }
        }
    }

    /// The objective at the iterate, at the cost of about an iteration.
    pub fn objective(&mut self) -> T {
        let (fit, gradient) = self.fit();
        gradient.fill(T::ZERO);
        blend(fit.lanes, gradient, T::ZERO, fit.back_projection, -T::ONE);
        fit.normal.add_product(T::ONE, fit.image, gradient);
        let unexplained = fit.energy - dot(fit.lanes, fit.image, fit.back_projection);
        let misfit = T::HALF * larger(unexplained + dot(fit.lanes, fit.image, gradient), T::ZERO);
        match self {
            Self::Regularised(solver) => {
                let model = solver.problem_mut();
                misfit
                    + model
                        .fields
                        .assess(model.fit.image, DataGradient::given(model.gradient))
                        .value
            }
            Self::Plain(..) => misfit,
        }
    }
}

impl<T: Real, N: SymmetricOperator<T>> Solver<T> for LeastSquares<'_, T, N> {
    fn step(&mut self) -> Status {
        match self {
            Self::Regularised(solver) => solver.step(),
            Self::Plain(fit, solver, monitor) => monitor
                .stopped()
                .unwrap_or_else(|| monitor.count(Some(solver.step(&mut fit.normal, fit.image)))),
        }
    }

    fn progress(&self) -> Progress<T> {
        match self {
            Self::Regularised(solver) => solver.progress(),
            Self::Plain(_, _, monitor) => monitor.progress(),
        }
    }
}

impl<T: Real, N: SymmetricOperator<T>> Model<'_, T, N> {
    /// The weaker the regulariser is against the data, the farther the image must travel on its
    /// pull. The best first steps follow the square root of that contrast.
    fn guess_distance(&mut self) {
        let fit = &self.fit;
        self.data_size = dot(fit.lanes, fit.back_projection, fit.back_projection).sqrt();
        let contrast = self.data_size / (self.fields.alpha() * T::of_count(fit.image.len()).sqrt());
        self.image_distance = larger(contrast.sqrt(), T::ONE) / (fit.norm * fit.norm);
    }

    /// The larger of two readings of the primal residual `Aᴴy + ∇ᵀp`, which moved the image by `moved`.
    fn estimate_error(&self, steps: &Steps<T>, moved: T, iteration: u32) -> T {
        let fit = &self.fit;
        // At the method's slowest rate, 1/k, the way left is k steps like the last one.
        let way_left = T::of(0.8) * T::of_count(iteration as usize) * moved;
        let size = dot(fit.lanes, fit.image, fit.image).sqrt();
        // A weak regulariser fills in missing data by steps that look like convergence. Against its
        // own pull, α a point, the residual is then still large.
        let residual = fraction(moved, steps.relaxation * steps.lengths.primal[0]);
        let pull = self.fields.alpha() * dot(fit.lanes, fit.seen, fit.seen).sqrt();
        let rounding = T::of(100.0) * T::epsilon() * self.data_size;
        larger(
            T::of(0.25) * fraction(residual, pull + rounding),
            fraction(way_left, size),
        )
    }

    fn advance(&mut self, steps: &Steps<T>, measuring: bool) {
        let fit = &mut self.fit;
        let data = DataGradient::given(self.gradient);
        let watch = if measuring {
            Watch::Inside(fit.seen)
        } else {
            Watch::Nowhere
        };
        self.fields
            .sweep(fit.image, self.image_ahead, data, steps, watch);
        let length = steps.lengths.dual[DATA];
        let rate = steps.relaxation * length / (T::ONE + length);
        blend(
            fit.lanes,
            self.gradient,
            T::ONE - rate,
            fit.back_projection,
            -rate,
        );
        fit.normal
            .add_product(rate, self.image_ahead, self.gradient);
    }
}

impl<T: Real, N: SymmetricOperator<T>> SaddlePoint<T> for Model<'_, T, N> {
    fn structure(&self) -> Structure<T> {
        let mut structure = self.fields.structure(self.image_distance, T::of(1.5));
        structure.norms[DATA][0] = self.fit.norm;
        structure.convexity.dual[DATA] = T::ONE;
        structure.distances.dual[DATA] = T::of(1.5) / self.fit.norm;
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.advance(steps, false);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, iteration: u32) -> Measurement<T> {
        let lanes = self.fit.lanes;
        self.scratch.copy_from_slice(self.gradient);
        self.advance(steps, true);
        let mut movement = self.fields.movement();
        // `Aᴴ` shrinks most of what `y` does, by about half.
        movement.dual[DATA] =
            distance_squared(lanes, self.gradient, self.scratch).sqrt() * T::TWO / self.fit.norm;
        Measurement::new(
            self.estimate_error(steps, movement.primal[0], iteration),
            movement,
        )
    }
}
