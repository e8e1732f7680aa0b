//! One iteration of the primal-dual hybrid gradient method, for `min G(x) + F(K(x))`.
//!
//! For a linear `K` this is algorithm 2 of Valkonen and Pock (2017), whose [step rules](super::StepRule)
//! make its other algorithms. For a non-linear `K` it is algorithms 2.1 and 2.2 of Valkonen (2014). The
//! problems fuse the same updates into passes over memory, and their tests hold them to this form.

use super::links::Links;
use super::partition::Separable;
use crate::base::Real;
use crate::operator::NonlinearOperator;
use crate::prox::steps::Blocks;
use crate::solver::variant::Prediction;

/// The variables of the iteration.
pub(super) struct Iteration<'a, T> {
    pub x: &'a mut [T],
    pub y: &'a mut [T],
    pub next_x: &'a mut [T],
    pub next_y: &'a mut [T],
    pub scratch: &'a mut [T],
}

impl<T: Real> Iteration<'_, T> {
    /// Finds `x̃` and `ỹ`, with a step length for each block, and the extrapolation θ.
    pub fn propose(
        &mut self,
        g: &mut Separable<'_, T>,
        k: &mut Links<'_, T>,
        f: &mut Separable<'_, T>,
        lengths: &Blocks<T>,
        theta: T,
    ) {
        let (tau, sigma) = (lengths.primal, lengths.dual);

        // x̃ = prox_τG(x − τ K′(a)ᵀy), at the anchor a.
        self.next_x.copy_from_slice(self.x);
        k.subtract_adjoint(tau, self.y, self.next_x);
        g.prox(tau, self.next_x);

        // x̄ = x̃ + θ(x̃ − x).
        let points = self.next_x.iter().zip(&*self.x);
        for (bar, (&next, &x)) in self.scratch.iter_mut().zip(points) {
            *bar = (T::ONE + theta) * next - theta * x;
        }

        // ỹ = prox_σF*(y + σ K(x̄)).
        let prediction = k.variant.prediction(theta);
        self.next_y.copy_from_slice(self.y);
        k.add_forward(
            sigma,
            self.scratch,
            self.next_y,
            |operator, sigma, points, out| add_prediction(prediction, operator, sigma, points, out),
        );
        f.conjugate_prox(sigma, self.next_y, self.scratch);
    }

    /// `(x, y) ← (x, y) + ρ((x̃, ỹ) − (x, y))`.
    pub fn accept(&mut self, rho: T) {
        for (old, new) in [(&mut *self.x, &*self.next_x), (&mut *self.y, &*self.next_y)] {
            old.iter_mut()
                .zip(new)
                .for_each(|(old, &new)| *old = (T::ONE - rho) * *old + rho * new);
        }
    }
}

/// `y ← y + σ K(x̄)` for a non-linear `K`, or what a variant takes in its place.
fn add_prediction<T: Real>(
    prediction: Prediction<T>,
    k: &mut dyn NonlinearOperator<T>,
    sigma: T,
    [anchor, bar]: [&[T]; 2],
    [between, y]: [&mut [T]; 2],
) {
    let points = between.iter_mut().zip(anchor.iter().zip(bar));
    match prediction {
        // Algorithm 2.1.
        Prediction::Value => k.add_value(sigma, bar, y),
        // Algorithm 2.2 and, around an anchor that stays, Gauss-Newton: K(a) + K′(a)(x̄ − a).
        Prediction::Tangent => {
            points.for_each(|(direction, (&a, &bar))| *direction = bar - a);
            k.add_value(sigma, anchor, y);
            k.add_derivative(sigma, anchor, between, y);
        }
        // Remark 2.4: (1 + θ)K(x̃) − θK(a).
        Prediction::Secant { reach } => {
            points.for_each(|(next, (&a, &bar))| *next = a + (bar - a) / reach);
            k.add_value(sigma * (T::ONE - reach), anchor, y);
            k.add_value(sigma * reach, between, y);
        }
    }
}
