//! `min over u of ½‖Au − f‖² + R(u)` for any `A`, known only through `AᴴA` and `Aᴴf`, by any method.

mod first_order;
mod fit;
mod measure;
mod method;
mod newton;
mod settings;
#[cfg(test)]
mod tests;

pub use method::Method;
pub use newton::NewtonCounts;
pub use settings::{NewtonForm, Settings, Start};

use first_order::{Iterate, Model};
use fit::Fit;
use method::Rule;
use newton::Newton;

use crate::base::{Engine, Error, Layout, Real, Stage, require, require_non_negative};
use crate::linalg::{ConjugateGradient, SymmetricOperator};
use crate::operator::{DataTerm, Smoothing, expanded_misfit};
use crate::prior::variation::{Geometry, Regulariser, Residuals, Variation};
use crate::prior::{DataGradient, Prior, WARM_START_REACH};
use crate::solver::{Balanced, Driver, Monitor, Progress, SaddlePoint, Status};

/// A convex problem with its prior and its solver. The owner keeps the [`DataTerm`], and lends it for each call.
pub(crate) struct Convex<'w, T, P = Variation<'w, T>> {
    fit: Fit<'w, T>,
    smoothing: Smoothing<T>,
    start: Start,
    state: State<'w, T, P>,
}

// Without a heap there is no box to put the larger variant in.
#[allow(clippy::large_enum_variant)]
enum State<'w, T, P> {
    FirstOrder(P, Iterate<'w, T>, Driver<T, Rule<T>>),
    Newton(Newton<'w, T>),
    Unregularised(ConjugateGradient<'w, T>, Monitor<T>),
}

impl<'w, T: Real, P> State<'w, T, P> {
    #[inline(always)]
    fn first_order(
        prior: P,
        iterate: Iterate<'w, T>,
        settings: &Settings<T>,
    ) -> Result<Self, Error> {
        let driver = Driver::new(Rule::Balanced(Balanced::default()), settings.stopping)?;
        Ok(Self::FirstOrder(prior, iterate, driver))
    }
}

/// The prior, the method's own variables, and the [`Fit`].
const fn layout(geometry: &Geometry, method: Method) -> Layout<5> {
    let image = geometry.image_len();
    let (prior, own) = match (geometry.regulariser, method.newton_unknowns()) {
        (Regulariser::None, _) => (0, Layout([image; 3]).len()),
        (_, Some(unknowns)) => (0, Newton::<f32>::workspace_len(geometry, unknowns)),
        _ => (
            Variation::<f32>::workspace_len(geometry),
            Iterate::<f32>::layout(image, geometry.slope_len(), method).len(),
        ),
    };
    Layout([prior, own, geometry.shape.points(), image, image])
}

impl<'w, T: Real> Convex<'w, T> {
    pub const fn workspace_len(geometry: &Geometry, method: Method) -> usize {
        layout(geometry, method).len()
    }

    /// A solver with TV, TGV or no prior, for an `A` of at most this norm, without data. Fill its
    /// [`Fit`], with a first guess as the image, and then [`start`](Self::start) it.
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
        let smoothing = Smoothing::new(
            geometry.shape,
            geometry.channels,
            settings.smoothing,
            settings.weights.spacing,
        )?;
        let [prior, own, seen, back_projection, image] =
            layout(geometry, method).carve(workspace)?;
        let state = if geometry.regulariser == Regulariser::None {
            require(
                method == Method::Auto,
                "the method",
                "automatic without a regulariser",
            )?;
            let solver = ConjugateGradient::new(engine, Layout([image.len(); 3]).carve(own)?);
            State::Unregularised(solver, Monitor::new(settings.stopping)?)
        } else if let Some(unknowns) = method.newton_unknowns() {
            State::Newton(Newton::new(geometry, unknowns, settings, own, engine)?)
        } else {
            let own = Iterate::<T>::layout(image.len(), geometry.slope_len(), method).carve(own)?;
            let prior = Variation::new(*geometry, settings.weights, prior, engine)?;
            State::first_order(prior, Iterate::new(own, method), settings)?
        };
        let fit = Fit::new(
            (norm * norm + smoothing.norm()).sqrt(),
            [seen, back_projection, image],
            engine,
        );
        Ok(Self {
            fit,
            smoothing,
            start: settings.start,
            state,
        })
    }

    /// The optimality conditions at the iterate, for a method that keeps a dual to go with it.
    pub fn residuals(&mut self, data: &mut dyn DataTerm<T>) -> Option<Residuals<T>> {
        let (variation, negative_gradient) = match &mut self.state {
            State::FirstOrder(prior, iterate, _) if iterate.method != Method::Clo => {
                (prior, &mut *iterate.scratch)
            }
            State::Newton(newton) => (&mut newton.variation, &mut *newton.scratch),
            _ => return None,
        };
        negative_gradient.copy_from_slice(self.fit.back_projection);
        self.smoothing
            .added_to(data)
            .add_product(-T::ONE, self.fit.image, negative_gradient);
        Some(variation.residuals(self.fit.image, DataGradient::against(negative_gradient)))
    }
}

impl<'w, T: Real, P: Prior<T>> Convex<'w, T, P> {
    /// The data term and the iterate, with an image of scratch.
    pub fn fit(&mut self) -> (&mut Fit<'w, T>, &mut [T]) {
        match &mut self.state {
            State::FirstOrder(_, iterate, _) => (&mut self.fit, iterate.scratch),
            State::Newton(newton) => (&mut self.fit, newton.scratch),
            State::Unregularised(solver, _) => (&mut self.fit, solver.scratch()),
        }
    }

    /// Adopts the norm of a data term that has changed.
    pub fn set_norm(&mut self, norm: T) {
        self.fit.norm = (norm * norm + self.smoothing.norm()).sqrt();
    }

    /// Whether the last run left variables that are finite, and near enough to the present data.
    fn can_resume(&self) -> bool {
        let (fit, engine) = (&self.fit, self.fit.engine);
        let size = |field: &[T]| engine.dot(field, field).sqrt();
        let reach = T::of(WARM_START_REACH) * size(fit.back_projection);
        size(fit.image) * fit.norm * fit.norm <= reach
            && match &self.state {
                State::FirstOrder(prior, iterate, _) => {
                    prior.is_finite() && size(iterate.negative_gradient).is_finite()
                }
                State::Newton(newton) => newton.variation.is_finite(),
                State::Unregularised(..) => true,
            }
    }

    /// Begins a run from the image; if `warm`, from the other variables too. A warm start from a
    /// spoiled iterate becomes a cold one from the back-projection.
    ///
    /// # Errors
    /// If the method does not suit the data term.
    #[inline(never)]
    pub fn start(&mut self, data: &mut dyn DataTerm<T>, mut warm: bool) -> Result<(), Error> {
        if warm && !self.can_resume() {
            self.fit.guess_back_projection();
            warm = false;
        }
        let (fit, data) = (&mut self.fit, &mut self.smoothing.added_to(data));
        if !warm && self.start == Start::Zero {
            fit.image.fill(T::ZERO);
        }
        match &mut self.state {
            State::FirstOrder(prior, iterate, driver) => {
                let mut model = Model {
                    data,
                    prior,
                    fit,
                    iterate,
                };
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

    #[inline(never)]
    pub fn step(&mut self, data: &mut dyn DataTerm<T>) -> Status {
        let (fit, data) = (&mut self.fit, &mut self.smoothing.added_to(data));
        match &mut self.state {
            State::FirstOrder(prior, iterate, driver) => driver.step(&mut Model {
                data,
                prior,
                fit,
                iterate,
            }),
            State::Newton(newton) => newton.step(data, fit),
            State::Unregularised(solver, monitor) => monitor.stopped().unwrap_or_else(|| {
                fit.engine.enter(Stage::Data);
                monitor.count(Some(solver.step(data, fit.image)))
            }),
        }
    }

    pub fn progress(&self) -> Progress<T> {
        match &self.state {
            State::FirstOrder(.., driver) => driver.progress(),
            State::Newton(newton) => newton.monitor.progress(),
            State::Unregularised(_, monitor) => monitor.progress(),
        }
    }

    /// The objective at the iterate, from [`expanded_misfit`]. It costs about an iteration.
    #[inline(never)]
    pub fn objective(&mut self, data: &mut dyn DataTerm<T>) -> T {
        T::HALF * self.misfit(data) + self.penalty()
    }

    /// `‖Au − f‖²`, likewise.
    pub fn misfit(&mut self, data: &mut dyn DataTerm<T>) -> T {
        let (fit, scratch) = self.fit();
        let samples = (&*fit.back_projection, fit.energy);
        expanded_misfit(fit.engine.lanes(), data, samples, fit.image, scratch)
    }

    /// The objective less its data term: the prior and the smoothing.
    #[inline(never)]
    pub fn penalty(&mut self) -> T {
        let smoothing = self.smoothing;
        let (fit, scratch) = self.fit();
        let roughness = T::HALF * smoothing.quadratic_form(fit.engine.lanes(), fit.image, scratch);
        roughness
            + match &mut self.state {
                State::FirstOrder(prior, iterate, _) => {
                    iterate.assess_result(prior, &self.fit).value
                }
                State::Newton(newton) => {
                    let unused = DataGradient::against(newton.scratch);
                    newton.variation.assess(self.fit.image, unused).value
                }
                State::Unregularised(..) => T::ZERO,
            }
    }

    pub fn newton_counts(&self) -> Option<NewtonCounts> {
        match &self.state {
            State::Newton(newton) => Some(newton.counts()),
            _ => None,
        }
    }

    /// The pseudo-duality gap, for a first-order method on a data term that is diagonal.
    pub fn pseudo_gap(&mut self, data: &mut dyn DataTerm<T>) -> Option<T> {
        let (fit, data) = (&mut self.fit, &mut self.smoothing.added_to(data));
        match &mut self.state {
            State::FirstOrder(prior, iterate, _) => Model {
                data,
                prior,
                fit,
                iterate,
            }
            .pseudo_gap(),
            _ => None,
        }
    }
}
