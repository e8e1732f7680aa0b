//! One block's step along a gradient: algorithms 3.1 and 3.2 of Benning et al., and the descents
//! that they generalise.

use crate::base::Real;
use crate::prox::Proximal;

/// A strongly convex `J`, for the general linearised Bregman iteration.
pub trait Mirror<T> {
    /// Replaces `x` by a subgradient of `J` there.
    fn subgradient(&mut self, x: &mut [T]);
    /// Replaces `p` by the `x` that minimises `J(x) − ⟨p, x⟩`.
    fn minimise(&mut self, p: &mut [T]);
}

/// How a block `u` follows the gradient `g` of the energy, with step `τ`.
#[non_exhaustive]
pub enum Update<'a, T> {
    /// Gradient descent: `u ← u − τg`.
    Gradient,
    /// Proximal gradient descent: `u ← prox_τR(u − τg)`. For a constraint it is projected descent.
    Proximal(&'a mut dyn Proximal<T>),
    /// Algorithm 3.2: `z = u + τ(q − g)`, `u ← prox_τR(z)` and `q ← (z − u)/τ`.
    ///
    /// `q` starts at 0, which is a subgradient where `R` is least. It stays a subgradient of an
    /// inexact proximal map too, if that takes its result from its own dual variable.
    Bregman(&'a mut dyn Proximal<T>),
    /// Algorithm 3.1: `p ← p − τg`, and `u` minimises `J(u) − ⟨p, u⟩`.
    Mirror(&'a mut dyn Mirror<T>),
}

impl<T: Real> Update<'_, T> {
    /// Sets the dual variable, `q` or `p`, for a start at `u`.
    pub(crate) fn start(&mut self, u: &[T], dual: &mut [T]) {
        match self {
            Self::Mirror(mirror) => {
                dual.copy_from_slice(u);
                mirror.subgradient(dual);
            }
            _ => dual.fill(T::ZERO),
        }
    }

    /// Takes the step, in place. Only the Bregman methods read or write `dual`.
    pub(crate) fn apply(&mut self, tau: T, gradient: &[T], u: &mut [T], dual: &mut [T]) {
        let descend = |x: &mut [T]| x.iter_mut().zip(gradient).for_each(|(x, &g)| *x -= tau * g);
        match self {
            Self::Gradient => descend(u),
            Self::Proximal(function) => {
                descend(u);
                function.apply(tau, u);
            }
            Self::Bregman(function) => {
                for ((u, q), &g) in u.iter_mut().zip(&mut *dual).zip(gradient) {
                    let z = (tau * *q - tau * g) + *u;
                    (*u, *q) = (z, z);
                }
                function.apply(tau, u);
                let rate = T::ONE / tau;
                dual.iter_mut()
                    .zip(&*u)
                    .for_each(|(z, &u)| *z = rate * *z - rate * u);
            }
            Self::Mirror(mirror) => {
                descend(dual);
                u.copy_from_slice(dual);
                mirror.minimise(u);
            }
        }
    }

    /// Whether it keeps a dual variable, which moves even while `u` rests.
    pub(crate) fn has_dual(&self) -> bool {
        matches!(self, Self::Bregman(_) | Self::Mirror(_))
    }

    pub(crate) fn accepts(&self, len: usize) -> bool {
        match self {
            Self::Proximal(function) | Self::Bregman(function) => function.accepts(len),
            _ => true,
        }
    }
}
