//! `min over u of ½‖Au − f‖² + R(u)` for any `A`, known only through `AᴴA` and `Aᴴf`.

use super::Settings;
use super::regulariser::{DataGradient, Fields, Geometry, Regulariser, Watch};
use crate::base::engine::{Engine, Stage};
use crate::base::error::Error;
use crate::base::real::{Real, fraction, larger};
use crate::base::vector::{blend, distance_squared, dot};
use crate::base::workspace::Layout;
use crate::linalg::{ConjugateGradient, SymmetricOperator};
use crate::solver::{
    Balanced, Checkpoint, Driver, Measurement, Monitor, Progress, SaddlePoint, Status, Steps,
    Structure,
};

/// The dual block of the data term, after the regulariser's two.
const DATA: usize = 2;

/// `AᴴA`. The problem keeps it, and lends it for each step.
pub(crate) type Normal<'n, T> = &'n mut dyn SymmetricOperator<T>;

/// The data term, and the iterate. Images have their channels as lines.
pub(crate) struct Fit<'w, T> {
    engine: Engine<'w>,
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
pub(crate) struct LeastSquares<'w, T> {
    fit: Fit<'w, T>,
    method: Method<'w, T>,
}

// Without a heap there is no box to put the larger variant in.
#[allow(clippy::large_enum_variant)]
enum Method<'w, T> {
    Regularised(Duals<'w, T>, Driver<T, Balanced<T>>),
    Plain(ConjugateGradient<'w, T>, Monitor<T>),
}

/// The data term is dualised too, which lets the primal step exceed `2/‖A‖²`. Its proximal map is
/// linear, so its dual `y` need not be kept: the image `Aᴴy` obeys the same recursion.
struct Duals<'w, T> {
    fields: Fields<'w, T>,
    /// `−Aᴴy`, which tends to `Aᴴ(f − Au)`.
    pull: &'w mut [T],
    image_ahead: &'w mut [T],
    scratch: &'w mut [T],
    /// `‖Aᴴf‖`.
    data_size: T,
}

struct Model<'m, 'w, T> {
    normal: Normal<'m, T>,
    fit: &'m mut Fit<'w, T>,
    duals: &'m mut Duals<'w, T>,
}

const fn layout(geometry: &Geometry) -> Layout<7> {
    let image = geometry.image_len();
    let fields = match geometry.regulariser {
        Regulariser::None => 0,
        _ => Fields::<f32>::workspace_len(geometry),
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

pub(crate) const fn workspace_len(geometry: &Geometry) -> usize {
    layout(geometry).len()
}

impl<'w, T: Real> LeastSquares<'w, T> {
    /// A solver without data: fill its [`Fit`] and then [`start`](Self::start) it.
    #[inline(never)]
    pub fn new(
        geometry: &Geometry,
        settings: &Settings<T>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [
            fields,
            seen,
            back_projection,
            image,
            pull,
            image_ahead,
            scratch,
        ] = layout(geometry).carve(workspace)?;
        let method = if geometry.regulariser == Regulariser::None {
            Method::Plain(
                ConjugateGradient::new(engine.lanes(), [pull, image_ahead, scratch]),
                Monitor::new(settings.stopping)?,
            )
        } else {
            let duals = Duals {
                fields: Fields::new(*geometry, settings.weights, fields, engine)?,
                pull,
                image_ahead,
                scratch,
                data_size: T::ZERO,
            };
            Method::Regularised(duals, Driver::new(Balanced::default(), settings.stopping)?)
        };
        let fit = Fit {
            engine,
            norm: T::ONE,
            back_projection,
            energy: T::ZERO,
            seen,
            image,
        };
        Ok(Self { fit, method })
    }

    /// The data term and the iterate, with an image of scratch.
    pub fn fit(&mut self) -> (&mut Fit<'w, T>, &mut [T]) {
        match &mut self.method {
            Method::Regularised(duals, _) => (&mut self.fit, duals.scratch),
            Method::Plain(solver, _) => (&mut self.fit, solver.scratch()),
        }
    }

    /// Begins a run, from the present iterate if `warm` and otherwise from the back-projection.
    pub fn start(&mut self, normal: Normal<'_, T>, warm: bool) {
        let (lanes, fit) = (self.fit.engine.lanes(), &mut self.fit);
        if !warm {
            fit.image.fill(T::ZERO);
            blend(
                lanes,
                fit.image,
                T::ZERO,
                fit.back_projection,
                T::ONE / (fit.norm * fit.norm),
            );
        }
        match &mut self.method {
            Method::Regularised(duals, driver) => {
                if !warm {
                    duals.fields.clear();
                    duals.pull.fill(T::ZERO);
                }
                duals.data_size = dot(lanes, fit.back_projection, fit.back_projection).sqrt();
                driver.start(&Model { normal, fit, duals });
            }
            Method::Plain(solver, monitor) => {
                solver.start(normal, fit.back_projection, fit.image);
                monitor.restart();
            }
        }
    }

    pub fn step(&mut self, normal: Normal<'_, T>) -> Status {
        let fit = &mut self.fit;
        match &mut self.method {
            Method::Regularised(duals, driver) => driver.step(&mut Model { normal, fit, duals }),
            Method::Plain(solver, monitor) => monitor.stopped().unwrap_or_else(|| {
                fit.engine.enter(Stage::Data);
                monitor.count(Some(solver.step(normal, fit.image)))
            }),
        }
    }

    pub fn progress(&self) -> Progress<T> {
        match &self.method {
            Method::Regularised(_, driver) => driver.progress(),
            Method::Plain(_, monitor) => monitor.progress(),
        }
    }

    /// The objective at the iterate, at the cost of about an iteration.
    pub fn objective(&mut self, normal: Normal<'_, T>) -> T {
        let (fit, gradient) = self.fit();
        let lanes = fit.engine.lanes();
        gradient.fill(T::ZERO);
        blend(lanes, gradient, T::ZERO, fit.back_projection, -T::ONE);
        normal.add_product(T::ONE, fit.image, gradient);
        let unexplained = fit.energy - dot(lanes, fit.image, fit.back_projection);
        let misfit = T::HALF * larger(unexplained + dot(lanes, fit.image, gradient), T::ZERO);
        match &mut self.method {
            Method::Regularised(duals, _) => {
                misfit
                    + duals
                        .fields
                        .assess(self.fit.image, DataGradient::against(duals.pull))
                        .value
            }
            Method::Plain(..) => misfit,
        }
    }
}

impl<T: Real> Model<'_, '_, T> {
    /// The weaker the regulariser is against the data, the farther the image must travel on its
    /// pull. The best first steps follow the square root of that contrast.
    fn image_distance(&self) -> T {
        let points = T::of_count(self.fit.image.len());
        let contrast = self.duals.data_size / (self.duals.fields.alpha() * points.sqrt());
        larger(contrast.sqrt(), T::ONE) / (self.fit.norm * self.fit.norm)
    }

    /// The larger of two readings of the primal residual `Aᴴy + ∇ᵀp`, which moved the image by `moved`.
    fn estimate_error(&self, steps: &Steps<T>, moved: T, iteration: u32) -> T {
        let fit = &self.fit;
        // At the method's slowest rate, 1/k, the way left is k steps like the last one.
        let way_left = T::of(0.8) * T::of_count(iteration as usize) * moved;
        let size = dot(fit.engine.lanes(), fit.image, fit.image).sqrt();
        // A weak regulariser fills in missing data by steps that look like convergence. Against its
        // own pull, α a point, the residual is then still large.
        let residual = fraction(moved, steps.relaxation * steps.lengths.primal[0]);
        let pull = self.duals.fields.alpha() * dot(fit.engine.lanes(), fit.seen, fit.seen).sqrt();
        let rounding = T::of(100.0) * T::epsilon() * self.duals.data_size;
        larger(
            T::of(0.25) * fraction(residual, pull + rounding),
            fraction(way_left, size),
        )
    }

    fn advance(&mut self, steps: &Steps<T>, measuring: bool) {
        let fit = &mut self.fit;
        let data = DataGradient::against(self.duals.pull);
        let watch = if measuring {
            Watch::Inside(fit.seen)
        } else {
            Watch::Nowhere
        };
        self.duals
            .fields
            .sweep(fit.image, self.duals.image_ahead, data, steps, watch);
        fit.engine.enter(Stage::Data);
        let length = steps.lengths.dual[DATA];
        let rate = steps.relaxation * length / (T::ONE + length);
        blend(
            fit.engine.lanes(),
            self.duals.pull,
            T::ONE - rate,
            fit.back_projection,
            rate,
        );
        self.normal
            .add_product(-rate, self.duals.image_ahead, self.duals.pull);
    }
}

impl<T: Real> SaddlePoint<T> for Model<'_, '_, T> {
    fn structure(&self) -> Structure<T> {
        let mut structure = self
            .duals
            .fields
            .structure(self.image_distance(), T::of(1.5));
        structure.norms[DATA][0] = self.fit.norm;
        structure.convexity.dual[DATA] = T::ONE;
        structure.distances.dual[DATA] = T::of(1.5) / self.fit.norm;
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.advance(steps, false);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        let lanes = self.fit.engine.lanes();
        self.duals.scratch.copy_from_slice(self.duals.pull);
        self.advance(steps, true);
        let mut movement = self.duals.fields.movement();
        // `Aᴴ` shrinks most of what `y` does, by about half.
        movement.dual[DATA] = distance_squared(lanes, self.duals.pull, self.duals.scratch).sqrt()
            * T::TWO
            / self.fit.norm;
        Measurement::new(
            Some(self.estimate_error(steps, movement.primal[0], checkpoint.iteration)),
            movement,
        )
    }
}
