//! One block's step along a gradient, by each of the methods.

use crate::base::lanes::Supported;
use crate::base::real::Real;
use crate::base::vector::blend;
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
    pub(crate) fn apply(
        &mut self,
        lanes: Supported,
        step: T,
        gradient: &[T],
        u: &mut [T],
        dual: &mut [T],
    ) {
        match self {
            Self::Gradient => blend(lanes, u, T::ONE, gradient, -step),
            Self::Proximal(function) => {
                blend(lanes, u, T::ONE, gradient, -step);
                function.apply(step, u);
            }
            Self::Bregman(function) => {
                blend(lanes, dual, step, gradient, -step);
                blend(lanes, dual, T::ONE, u, T::ONE);
                u.copy_from_slice(dual);
                function.apply(step, u);
                blend(lanes, dual, T::ONE / step, u, -T::ONE / step);
            }
            Self::Mirror(mirror) => {
                blend(lanes, dual, T::ONE, gradient, -step);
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
