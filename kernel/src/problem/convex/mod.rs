//! `min over u of ½‖Au − f‖² + R(u)` for any `A`, known only through `AᴴA` and `Aᴴf`, by any method.

mod data_term;
mod first_order;
mod measure;
mod method;
mod newton;
mod smoothing;
mod surface;

pub(crate) use data_term::{DataTerm, Gains, Spectral};
use first_order::{Iterate, Model};
pub use method::Method;
use method::Rule;
use newton::Newton;
pub use newton::{NewtonCounts, NewtonForm};
use smoothing::Smoothed;
pub(crate) use smoothing::Smoothing;
pub(crate) use surface::convex_problem;

use super::regulariser::{DataGradient, Geometry, Regulariser, Residuals};
use super::{Settings, Start};
use crate::base::engine::{Engine, Stage};
use crate::base::error::{Error, require, require_non_negative};
use crate::base::real::{Real, larger};
use crate::base::vector::{blend, check_scale, dot};
use crate::base::workspace::Layout;
use crate::linalg::{ConjugateGradient, SymmetricOperator};
use crate::operator::Derivatives;
use crate::solver::{Balanced, Driver, Monitor, Progress, SaddlePoint, Status};

/// The data term, and the iterate. Images have their channels as lines.
pub(crate) struct Fit<'w, T> {
    pub engine: Engine<'w>,
    /// A bound on `‖A‖`.
    norm: T,
    /// `Aᴴf`.
    pub back_projection: &'w mut [T],
    /// `‖f‖²`.
    pub energy: T,
    /// For each point, 1 if its convergence matters. Where the data does not see the image, the
    /// minimiser is barely determined, and the iterate drifts long after the rest has settled.
    pub seen: &'w mut [T],
    /// The result so far.
    pub image: &'w mut [T],
}

impl<T: Real> Fit<'_, T> {
    /// Refuses data of this peak if its image or its back-projection could not be squared.
    pub fn check_data_scale(&self, peak: T) -> Result<(), Error> {
        check_scale("the data times its operator", peak * self.norm)?;
        check_scale("the data over its operator", peak / self.norm)
    }

    /// Takes the scaled back-projection as the first guess.
    pub fn guess_back_projection(&mut self) {
        self.image.fill(T::ZERO);
        blend(
            self.engine.lanes(),
            self.image,
            T::ZERO,
            self.back_projection,
            T::ONE / (self.norm * self.norm),
        );
    }
}

/// A convex problem with its solver. The owner keeps the [`DataTerm`], and lends it for each call.
pub(crate) struct Convex<'w, T> {
    fit: Fit<'w, T>,
    smoothing: Smoothing<T>,
    start: Start,
    state: State<'w, T>,
}

// Without a heap there is no box to put the larger variant in.
#[allow(clippy::large_enum_variant)]
enum State<'w, T> {
    FirstOrder(Iterate<'w, T>, Driver<T, Rule<T>>),
    Newton(Newton<'w, T>),
    Unregularised(ConjugateGradient<'w, T>, Monitor<T>),
}

const fn layout(geometry: &Geometry, method: Method) -> Layout<4> {
    let image = geometry.image_len();
    let state = match (geometry.regulariser, method.newton_unknowns()) {
        (Regulariser::None, _) => Layout([image; 3]).len(),
        (_, Some(unknowns)) => Newton::<f32>::workspace_len(geometry, unknowns),
        _ => Iterate::<f32>::workspace_len(geometry, method),
    };
    Layout([state, geometry.shape.points(), image, image])
}

impl<'w, T: Real> Convex<'w, T> {
    pub const fn workspace_len(geometry: &Geometry, method: Method) -> usize {
        layout(geometry, method).len()
    }

    /// A solver for an `A` of at most this norm, without data. Fill its [`Fit`], with a first guess
    /// as the image, and then [`start`](Self::start) it.
    #[inline(never)]
    pub fn new(
        geometry: &Geometry,
        method: Method,
        settings: &Settings<T>,
        norm: T,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        require_non_negative("smoothing", settings.smoothing)?;
        let factors = Derivatives::new(geometry.shape, settings.weights.spacing)?.inverse_spacing();
        let smoothing = Smoothing {
            weights: factors.map(|factor| settings.smoothing * factor * factor),
            sizes: geometry.shape.zyx(),
            channels: geometry.channels,
        };
        let [state, seen, back_projection, image] = layout(geometry, method).carve(workspace)?;
        let state = if geometry.regulariser == Regulariser::None {
            require(
                method == Method::Auto,
                "the method",
                "automatic without a regulariser",
            )?;
            let vectors = Layout([image.len(); 3]).carve(state)?;
            State::Unregularised(
                ConjugateGradient::new(engine, vectors),
                Monitor::new(settings.stopping)?,
            )
        } else if let Some(unknowns) = method.newton_unknowns() {
            State::Newton(Newton::new(geometry, unknowns, settings, state, engine)?)
        } else {
            let driver = Driver::new(Rule::Balanced(Balanced::default()), settings.stopping)?;
            State::FirstOrder(
                Iterate::new(geometry, method, settings.weights, state, engine)?,
                driver,
            )
        };
        seen.fill(T::ONE);
        let norm = (norm * norm + smoothing.norm()).sqrt();
        let fit = Fit {
            engine,
            norm,
            back_projection,
            energy: T::ZERO,
            seen,
            image,
        };
        Ok(Self {
            fit,
            smoothing,
            start: settings.start,
            state,
        })
    }

    /// The data term and the iterate, with an image of scratch.
    pub fn fit(&mut self) -> (&mut Fit<'w, T>, &mut [T]) {
        match &mut self.state {
            State::FirstOrder(iterate, _) => (&mut self.fit, iterate.scratch),
            State::Newton(newton) => (&mut self.fit, newton.scratch),
            State::Unregularised(solver, _) => (&mut self.fit, solver.scratch()),
        }
    }

    /// Begins a run from the image; if `warm`, from the other variables too.
    ///
    /// # Errors
    /// If the method does not suit the data term.
    pub fn start(&mut self, data: &mut dyn DataTerm<T>, warm: bool) -> Result<(), Error> {
        let (fit, data) = (
            &mut self.fit,
            &mut Smoothed {
                data,
                smoothing: &self.smoothing,
            },
        );
        if !warm && self.start == Start::Zero {
            fit.image.fill(T::ZERO);
        }
        match &mut self.state {
            State::FirstOrder(iterate, driver) => {
                let mut model = Model { data, fit, iterate };
                model.start(warm);
                *driver.rule_mut() = Rule::new(model.iterate.method, &model.structure())?;
                driver.start(&model);
            }
            State::Newton(newton) => newton.start(data, fit, warm)?,
            State::Unregularised(solver, monitor) => {
                solver.start(data, fit.back_projection, fit.image);
                monitor.restart();
            }
        }
        Ok(())
    }

    pub fn step(&mut self, data: &mut dyn DataTerm<T>) -> Status {
        let (fit, data) = (
            &mut self.fit,
            &mut Smoothed {
                data,
                smoothing: &self.smoothing,
            },
        );
        match &mut self.state {
            State::FirstOrder(iterate, driver) => driver.step(&mut Model { data, fit, iterate }),
            State::Newton(newton) => newton.step(data, fit),
            State::Unregularised(solver, monitor) => monitor.stopped().unwrap_or_else(|| {
                fit.engine.enter(Stage::Data);
                monitor.count(Some(solver.step(data, fit.image)))
            }),
        }
    }

    pub fn progress(&self) -> Progress<T> {
        match &self.state {
            State::FirstOrder(_, driver) => driver.progress(),
            State::Newton(newton) => newton.monitor.progress(),
            State::Unregularised(_, monitor) => monitor.progress(),
        }
    }

    /// The objective at the iterate, at the cost of about an iteration.
    pub fn objective(&mut self, data: &mut dyn DataTerm<T>) -> T {
        let smoothing = &self.smoothing.clone();
        let (fit, gradient) = self.fit();
        let lanes = fit.engine.lanes();
        gradient.fill(T::ZERO);
        blend(lanes, gradient, T::ZERO, fit.back_projection, -T::ONE);
        Smoothed { data, smoothing }.add_product(T::ONE, fit.image, gradient);
        let unexplained = fit.energy - dot(lanes, fit.image, fit.back_projection);
        let misfit = T::HALF * larger(unexplained + dot(lanes, fit.image, gradient), T::ZERO);
        match &mut self.state {
            State::FirstOrder(iterate, _) => misfit + iterate.assess_result(&self.fit).value,
            State::Newton(newton) => {
                let data = DataGradient::against(newton.scratch);
                misfit + newton.fields.assess(self.fit.image, data).value
            }
            State::Unregularised(..) => misfit,
        }
    }

    /// The optimality conditions at the iterate, for a method that keeps a dual to go with it.
    pub fn residuals(&mut self, data: &mut dyn DataTerm<T>) -> Option<Residuals<T>> {
        let (fields, pull) = match &mut self.state {
            State::FirstOrder(iterate, _) if iterate.method != Method::Clo => {
                (&mut iterate.fields, &mut *iterate.scratch)
            }
            State::Newton(newton) => (&mut newton.fields, &mut *newton.scratch),
            _ => return None,
        };
        let smoothing = &self.smoothing;
        pull.copy_from_slice(self.fit.back_projection);
        Smoothed { data, smoothing }.add_product(-T::ONE, self.fit.image, pull);
        Some(fields.residuals(self.fit.image, DataGradient::against(pull)))
    }

    pub fn newton_counts(&self) -> Option<NewtonCounts> {
        match &self.state {
            State::Newton(newton) => Some(newton.counts()),
            _ => None,
        }
    }

    /// The pseudo-duality gap, for a first-order method on a data term that is diagonal.
    pub fn pseudo_gap(&mut self, data: &mut dyn DataTerm<T>) -> Option<T> {
        let (fit, data) = (
            &mut self.fit,
            &mut Smoothed {
                data,
                smoothing: &self.smoothing,
            },
        );
        match &mut self.state {
            State::FirstOrder(iterate, _) => Model { data, fit, iterate }.pseudo_gap(),
            _ => None,
        }
    }
}
