//! The primal-dual method for a non-linear `K` (Valkonen 2014), and Gauss-Newton around it.
//!
//! An iteration is the linear one, with the adjoint taken at an *anchor* and a [`Variant`]'s
//! stand-in for `K` in the dual update. The anchor is the iterate, except that Gauss-Newton leaves
//! it until the linearised problem is solved.

mod composed;
mod gauss_newton;
mod stepping;

pub use composed::{NonlinearComposed, NonlinearPrimalDual};
use gauss_newton::{Inner, pseudo_gap};
use stepping::Rule;

pub(crate) use super::primal_dual::Linearisable;
use super::variant::Variant;
use super::{
    Checkpoint, Driver, MAX_BLOCKS, Measurement, Progress, SaddlePoint, Status, Steps, Stopping,
    Structure,
};
use crate::base::{Error, Real, builders, larger, require_non_negative};

pub use stepping::Stepping;

/// How to solve a non-linear problem.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NonlinearMethod<T> {
    /// The algorithm.
    pub variant: Variant,
    /// The step lengths.
    pub stepping: Stepping<T>,
    /// The pseudo-duality gap at which Gauss-Newton linearises anew, in the units of the objective.
    /// With 0, each linearised problem is solved to a quarter of the gap of the one before.
    pub inner_gap: T,
}

impl<T: Real> NonlinearMethod<T> {
    /// This variant, with balanced steps.
    pub const fn new(variant: Variant) -> Self {
        Self {
            variant,
            stepping: Stepping::Balanced,
            inner_gap: T::ZERO,
        }
    }

    builders! { with_stepping(stepping: Stepping<T>), with_inner_gap(inner_gap: T) }
}

/// The solver without its problem.
pub(crate) struct NonlinearDriver<T> {
    driver: Driver<T, Rule<T>>,
    history: History<T>,
}

/// What a run has seen of the operator.
struct History<T> {
    variant: Variant,
    /// The largest norms so far; for Gauss-Newton, those of the present linear problem.
    norms: [[T; MAX_BLOCKS]; MAX_BLOCKS],
    /// A norm beyond this leaves steps that rounding swallows.
    limit: T,
    tolerance: T,
    inner: Inner<T>,
    linearisations: u32,
}

/// The problem as the linear method sees it.
struct Anchored<'a, T, P> {
    problem: &'a mut P,
    history: &'a mut History<T>,
}

impl<T: Real> History<T> {
    /// Takes in the norms at a new anchor, and says whether the run is still sound.
    ///
    /// An iterate that was flung far out leaves a bound that dwarfs the present one. The steps are
    /// then so short that it would seem to have converged, as it would on a plateau where a
    /// derivative has vanished.
    fn follow(&mut self, norms: [[T; MAX_BLOCKS]; MAX_BLOCKS]) -> bool {
        let (mut present, mut most, mut has_vanished) = (T::ZERO, T::ZERO, false);
        for (bound, &norm) in self.norms.iter_mut().flatten().zip(norms.as_flattened()) {
            *bound = match self.variant {
                Variant::GaussNewton => norm,
                _ => larger(norm, *bound),
            };
            (present, most) = (present + norm, most + *bound);
            has_vanished |= *bound > T::of(1e6) * norm;
        }
        present < self.limit && most <= T::of(1e3) * present && !has_vanished
    }
}

impl<T: Real> NonlinearDriver<T> {
    pub fn new(method: NonlinearMethod<T>, stopping: Stopping<T>) -> Result<Self, Error> {
        require_non_negative("the inner gap", method.inner_gap)?;
        Ok(Self {
            driver: Driver::new(Rule::new(method.stepping)?, stopping)?,
            history: History {
                variant: method.variant,
                norms: Default::default(),
                limit: T::ZERO,
                tolerance: stopping.tolerance,
                inner: Inner::new(method.inner_gap),
                linearisations: 0,
            },
        })
    }

    /// Begins a run from the problem's present iterate.
    pub fn start(&mut self, problem: &mut impl Linearisable<T>) {
        problem.anchor();
        let history = &mut self.history;
        history.norms = problem.structure().norms;
        history.limit = problem.structure().norm() / T::epsilon();
        history.linearisations = 0;
        history.inner.restart();
        self.driver.start(&Anchored { problem, history });
    }

    pub fn step(&mut self, problem: &mut impl Linearisable<T>) -> Status {
        let (history, before) = (&mut self.history, self.driver.progress());
        if before.status != Status::Running {
            return before.status;
        }
        let is_gauss_newton = history.variant == Variant::GaussNewton;
        if !is_gauss_newton || history.inner.is_solved {
            problem.anchor();
            (history.inner.iterations, history.inner.is_solved) = (0, false);
            history.linearisations += 1;
            if !history.follow(problem.structure().norms) {
                return self.driver.diverge();
            }
        }
        if is_gauss_newton {
            self.driver.thin_out_from(history.inner.iterations);
        }
        history.inner.iterations += 1;
        self.driver.step(&mut Anchored { problem, history })
    }

    pub fn progress(&self) -> Progress<T> {
        self.driver.progress()
    }

    /// How often the anchor has been set: Gauss-Newton's outer iterations.
    pub fn linearisations(&self) -> u32 {
        self.history.linearisations
    }
}

impl<T: Real, P: Linearisable<T>> SaddlePoint<T> for Anchored<'_, T, P> {
    fn structure(&self) -> Structure<T> {
        Structure {
            norms: self.history.norms,
            ..self.problem.structure()
        }
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.problem.iterate(steps);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        let Measurement { error, movement } = self.problem.iterate_and_measure(steps, checkpoint);
        if !movement.iter().all(|moved| moved.is_finite()) {
            return Measurement::new(Some(T::nan()), movement);
        }
        if self.history.variant != Variant::GaussNewton {
            return Measurement::new(error, movement);
        }
        let sizes = self.problem.sizes();
        let gap = pseudo_gap(&self.structure(), &steps.lengths, &movement, &sizes);
        // Rounding puts a floor under the gap, so an inner run also ends within the tolerance.
        let (drift, way_left) = (self.problem.drift(), error.unwrap_or(T::infinity()));
        let inner = &mut self.history.inner;
        inner.observe(gap, way_left <= self.history.tolerance);
        Measurement::new(inner.is_solved.then(|| larger(way_left, drift)), movement)
    }
}
