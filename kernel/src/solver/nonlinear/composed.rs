//! The non-linear method on a problem put together from operators and proximal maps.

use super::{NonlinearDriver, NonlinearMethod};
use crate::base::{Error, Layout, Real};
use crate::prox::Proximal;
use crate::solver::primal_dual::Links;
use crate::solver::{Composed, Link, NonlinearLink, Progress, Solver, Status, Stopping};

/// `min over x of Σⱼ Gⱼ(xⱼ) + Σᵢ Fᵢ(Σⱼ Kᵢⱼ(xⱼ))`: a [`Composed`] problem with non-linear links too.
pub struct NonlinearComposed<'a, T>(Composed<'a, T>);

impl<'a, T: Real> NonlinearComposed<'a, T> {
    const fn layout(primal_len: usize, dual_len: usize) -> Layout<3> {
        let linear = Composed::<T>::workspace_len(primal_len, dual_len);
        Layout([primal_len, primal_len, linear])
    }

    /// The scalars of workspace, for all blocks of `x` and all arguments of the penalties together.
    pub const fn workspace_len(primal_len: usize, dual_len: usize) -> usize {
        Self::layout(primal_len, dual_len).len()
    }

    /// As [`Composed::new`], with both kinds of link. The method is local: `x` must start near a
    /// solution, at a point where every block has a derivative other than zero.
    ///
    /// # Errors
    /// If the lengths do not fit together, a block has no link, a derivative's bound at the start is
    /// zero or not finite, or the workspace is too short.
    pub fn new(
        functions: &'a mut [&'a mut dyn Proximal<T>],
        links: &'a mut [Link<'a, T>],
        nonlinear_links: &'a mut [NonlinearLink<'a, T>],
        penalties: &'a mut [&'a mut dyn Proximal<T>],
        x: &'a mut [T],
        workspace: &'a mut [T],
    ) -> Result<Self, Error> {
        let mut links = Links::new(links, nonlinear_links, [functions, penalties], x)?;
        let [anchor, between, rest] = Self::layout(x.len(), links.dual.total()).carve(workspace)?;
        (links.anchor, links.between) = (anchor, between);
        Composed::with_links(functions, links, penalties, x, rest).map(Self)
    }
}

/// The non-linear primal-dual method of Valkonen (2014), or Gauss-Newton.
///
/// A run ends as [`Status::Diverged`] if its iterate leaves the floating-point range, or if it is
/// flung so far that the whole derivative falls a thousandfold afterwards, or a link's a millionfold.
///
/// ```
/// use larmor_kernel::operator::NonlinearOperator;
/// use larmor_kernel::prox::{Bounds, Quadratic};
/// use larmor_kernel::solver::*;
///
/// struct Square;
/// impl NonlinearOperator<f64> for Square {
///     fn input_len(&self) -> usize { 1 }
///     fn output_len(&self) -> usize { 1 }
///     fn derivative_bound(&mut self, at: &[f64]) -> f64 { 2.0 * at[0].abs() }
///     fn add_value(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
///         y[0] += gain * x[0] * x[0];
///     }
///     fn add_derivative(&mut self, gain: f64, at: &[f64], direction: &[f64], y: &mut [f64]) {
///         y[0] += gain * 2.0 * at[0] * direction[0];
///     }
///     fn add_adjoint(&mut self, gain: f64, at: &[f64], y: &[f64], x: &mut [f64]) {
///         x[0] += gain * 2.0 * at[0] * y[0];
///     }
/// }
///
/// // ½(x² − 2)² over x ≥ 0.
/// let (mut positive, mut fit) = (Bounds::new(0.0, f64::INFINITY)?, Quadratic::around(&[2.0]));
/// let (mut g, mut f) = ([&mut positive as _], [&mut fit as _]);
/// let mut square = Square;
/// let mut links = [NonlinearLink::new(0, &mut square, 0)];
/// let (mut x, mut workspace) = ([1.0], [0.0; NonlinearComposed::<f64>::workspace_len(1, 1)]);
///
/// let problem = NonlinearComposed::new(&mut g, &mut [], &mut links, &mut f, &mut x, &mut workspace)?;
/// let method = NonlinearMethod::new(Variant::Exact);
/// let mut solver = NonlinearPrimalDual::new(problem, method, Stopping::new(1e-8, 1000))?;
/// assert_eq!(solver.run().status, Status::Converged);
/// assert!((solver.primal()[0] - 2f64.sqrt()).abs() < 1e-7);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct NonlinearPrimalDual<'a, T> {
    problem: Composed<'a, T>,
    driver: NonlinearDriver<T>,
}

impl<'a, T: Real> NonlinearPrimalDual<'a, T> {
    /// Starts from the problem's `x`.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(
        NonlinearComposed(mut problem): NonlinearComposed<'a, T>,
        method: NonlinearMethod<T>,
        stopping: Stopping<T>,
    ) -> Result<Self, Error> {
        let mut driver = NonlinearDriver::new(method, stopping)?;
        problem.links.variant = method.variant;
        driver.start(&mut problem);
        Ok(Self { problem, driver })
    }

    /// The iterate `x`.
    pub fn primal(&self) -> &[T] {
        self.problem.primal()
    }

    /// How often the operator has been linearised: for Gauss-Newton, the outer iterations.
    pub fn linearisations(&self) -> u32 {
        self.driver.linearisations()
    }
}

impl<T: Real> Solver<T> for NonlinearPrimalDual<'_, T> {
    fn step(&mut self) -> Status {
        self.driver.step(&mut self.problem)
    }

    fn progress(&self) -> Progress<T> {
        self.driver.progress()
    }
}
