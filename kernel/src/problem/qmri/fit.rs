//! The maps for fixed codes, as a least-squares problem.

use super::data_fit::{DataFit, Outcome};
use super::hessian::Hessian;
use super::unknowns::Unknowns;
use crate::base::{
    Error, Layout, Real, Total, at_least, blend, distance_squared, dot, fraction, padded, product,
    smaller,
};
use crate::calibration::typical_magnitude;
use crate::encoding::Encoding;
use crate::linalg::dense::rescale;
use crate::operator::Smoothing;
use crate::signal::{MAX_PARAMETERS, RANK};
use crate::solver::{LeastSquares, LevenbergMarquardt};

/// The regulariser for fixed codes, `Σ (coupling/2)‖u − target‖² + (smoothing/2)‖∇u‖²`.
#[derive(Clone, Copy, Default)]
pub(super) struct Penalty<'a, T> {
    /// For the density and each parameter.
    pub coupling: [T; 1 + MAX_PARAMETERS],
    /// For each fitted plane, or nothing.
    pub target: &'a [T],
    pub smoothing: T,
}

/// The iterate, with the data term and its normal equations there.
pub(super) struct Fit<'w, T, E> {
    pub data: DataFit<'w, T, E>,
    pub iterate: &'w mut [T],
    pub trial: &'w mut [T],
    /// At the iterate, and at the trial. Matching uses both at once.
    pub normals: &'w mut [T],
    is_swapped: bool,
    exact_hessian: bool,
    right_side: &'w mut [T],
    step: &'w mut [T],
    krylov: &'w mut [T],
    /// `∇ᵀ∇`.
    laplacian: Smoothing<T>,
    pub method: LevenbergMarquardt<T>,
    /// The data term.
    pub value: T,
}

pub(super) const fn layout(unknowns: &Unknowns, exact_hessian: bool) -> Layout<6> {
    let len = unknowns.len();
    let normal = product([unknowns.shape.rows(), unknowns.normal_row()]);
    let normal = at_least(normal, product([RANK, unknowns.shape.points()]));
    let krylov = product([if exact_hessian { 3 } else { 1 }, padded(len)]);
    Layout([len, len, product([2, normal]), len, len, krylov])
}

/// The normal equations at the iterate, and the spare ones.
fn split<'a, T>(unknowns: &Unknowns, normals: &'a mut [T], is_swapped: bool) -> [&'a mut [T]; 2] {
    let len = unknowns.shape.rows() * unknowns.normal_row();
    let (first, second) = normals[..2 * len].split_at_mut(len);
    if is_swapped {
        [second, first]
    } else {
        [first, second]
    }
}

impl<'w, T: Real, E: Encoding<T>> Fit<'w, T, E> {
    #[inline(always)]
    pub fn new(
        data: DataFit<'w, T, E>,
        exact_hessian: bool,
        spacing: [T; 3],
        workspace: &'w mut [T],
    ) -> Result<Self, Error> {
        let [iterate, trial, normals, right_side, step, krylov] =
            layout(&data.unknowns, exact_hessian).carve(workspace)?;
        Ok(Self {
            laplacian: Smoothing::new(data.sizes.shape, 1, T::ONE, spacing)?,
            data,
            iterate,
            trial,
            normals,
            is_swapped: false,
            exact_hessian,
            right_side,
            step,
            krylov,
            method: LevenbergMarquardt::default(),
            value: T::ZERO,
        })
    }

    /// Rescales density and data so that the density is typically 1, and returns what it was.
    pub fn normalise(&mut self) -> T {
        let unknowns = self.data.unknowns;
        let sizes = &mut self.trial[..self.data.sizes.shape.points()];
        let squares = sizes.iter_mut().zip(unknowns.densities(self.iterate));
        squares.for_each(|(size, square)| *size = square.sqrt());
        let level = typical_magnitude(sizes);
        let level = if level > T::ZERO { level } else { T::ONE };
        let density = &mut self.iterate[..self.data.sizes.image_len()];
        rescale(density, T::ONE / level);
        rescale(self.data.samples, T::ONE / level);
        level
    }

    /// Evaluates the data term at an iterate that has been set from outside.
    pub fn linearise(&mut self) {
        let [normal, _] = split(&self.data.unknowns, self.normals, self.is_swapped);
        self.value = self.data.evaluate(self.iterate, Outcome::Normal, normal);
    }

    /// The penalty at the iterate, or at the trial.
    pub fn penalty(&mut self, penalty: &Penalty<'_, T>, at_trial: bool) -> T {
        let (unknowns, lanes) = (self.data.unknowns, self.data.engine.lanes());
        let x = if at_trial { &self.trial } else { &self.iterate };
        let mut sum = penalty.smoothing * self.laplacian.quadratic_form(lanes, x, self.krylov);
        let targets = penalty.target.chunks_exact(unknowns.shape.points());
        for ((plane, weight), target) in unknowns.fitted().zip(targets) {
            sum += penalty.coupling[weight]
                * distance_squared(lanes, unknowns.plane(x, plane), target);
        }
        T::HALF * sum
    }

    /// Takes one step that lowers the data term and the penalty enough, or else none. Returns the
    /// penalty's change, and the step's relative length.
    pub fn descend(&mut self, penalty: &Penalty<'_, T>) -> Option<(T, T)> {
        let (before, mut method) = (self.penalty(penalty, false), self.method);
        self.set_right_side(penalty);
        let step = &mut Step {
            fit: self,
            penalty,
            before,
            change: T::ZERO,
            value: T::ZERO,
        };
        let (has_moved, change) = (method.step(step), step.change);
        self.method = method;
        has_moved.then(|| (change, self.last_move()))
    }

    /// The relative change of the maps since the trial, which is the iterate before.
    ///
    /// Faint pixels count for less: the background goes on fitting noise long after the object is done.
    fn last_move(&self) -> T {
        let (unknowns, mut sums) = (self.data.unknowns, [Total::default(); 2]);
        let (points, parameters) = (unknowns.shape.points(), unknowns.model.parameters);
        for (point, weight) in unknowns.densities(self.iterate).enumerate() {
            let moved = |plane: usize| {
                (self.iterate[plane * points + point] - self.trial[plane * points + point]).powi(2)
            };
            let in_parameters = (2..2 + parameters).fold(T::ZERO, |sum, plane| sum + moved(plane));
            let presence = smaller(T::of(4.0) * weight, T::ONE);
            sums[0].add(presence * (moved(0) + moved(1) + weight * in_parameters));
            sums[1].add(T::of_count(1 + parameters) * weight);
        }
        fraction(sums[0].value(), sums[1].value() + T::min_positive_value()).sqrt()
    }

    /// The negative gradient.
    fn set_right_side(&mut self, penalty: &Penalty<'_, T>) {
        let unknowns = self.data.unknowns;
        let lanes = self.data.engine.lanes();
        let out = &mut *self.right_side;
        unknowns.copy_gradient(split(&unknowns, self.normals, self.is_swapped)[0], out);
        self.laplacian
            .add_product(penalty.smoothing, self.iterate, out);
        let targets = penalty.target.chunks_exact(unknowns.shape.points());
        for ((plane, weight), target) in unknowns.fitted().zip(targets) {
            let (out, coupling) = (unknowns.plane_mut(out, plane), penalty.coupling[weight]);
            let iterate = unknowns.plane(self.iterate, plane);
            blend(lanes, out, T::ONE, iterate, coupling);
            blend(lanes, out, T::ONE, target, -coupling);
        }
        rescale(out, -T::ONE);
    }
}

/// A step that is being tried.
struct Step<'a, 'w, T, E> {
    fit: &'a mut Fit<'w, T, E>,
    penalty: &'a Penalty<'a, T>,
    /// The penalty at the iterate, and its change at the trial.
    before: T,
    change: T,
    /// The data term at the trial.
    value: T,
}

impl<T: Real, E: Encoding<T>> LeastSquares<T> for Step<'_, '_, T, E> {
    fn try_step(&mut self, damping: T) -> (T, T) {
        let (fit, penalty) = (&mut *self.fit, self.penalty);
        let [normal, spare] = split(&fit.data.unknowns, fit.normals, fit.is_swapped);
        let lanes = fit.data.engine.lanes();
        let mut hessian = Hessian {
            data: &mut fit.data,
            at: fit.iterate,
            normal,
            spare,
            diagonal: penalty.coupling.map(|coupling| coupling + damping),
            stiffness: penalty.smoothing + damping,
            laplacian: &fit.laplacian,
        };
        match fit.exact_hessian {
            true => hessian.solve_exactly(fit.right_side, fit.step, fit.krylov),
            false => hessian.solve_approximately(fit.right_side, fit.step, fit.trial),
        }
        fit.trial.copy_from_slice(fit.iterate);
        blend(lanes, fit.trial, T::ONE, fit.step, T::ONE);
        self.value = fit.data.evaluate(fit.trial, Outcome::Normal, spare);
        self.change = fit.penalty(penalty, true) - self.before;
        let roughness = fit.laplacian.quadratic_form(lanes, fit.step, fit.krylov);
        (
            (self.value - fit.value) + self.change,
            dot(lanes, fit.step, fit.step) + roughness,
        )
    }

    fn accept(&mut self) {
        let fit = &mut *self.fit;
        core::mem::swap(&mut fit.iterate, &mut fit.trial);
        (fit.value, fit.is_swapped) = (self.value, !fit.is_swapped);
    }
}
