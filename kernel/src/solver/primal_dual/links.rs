//! The non-linear links of a composed problem.

use super::partition::Cuts;
use crate::base::error::{Error, require_positive};
use crate::base::real::Real;
use crate::operator::NonlinearOperator;
use crate::prox::steps::{Blocks, MAX_BLOCKS};
use crate::solver::{Prediction, Variant};

/// One non-linear operator `Kᵢⱼ` of a [`NonlinearComposed`](crate::solver::NonlinearComposed) problem.
#[non_exhaustive]
pub struct NonlinearLink<'a, T> {
    /// `j`, the block of `x` that it reads.
    pub from: usize,
    /// `Kᵢⱼ`.
    pub operator: &'a mut dyn NonlinearOperator<T>,
    /// `i`, the penalty whose argument it adds to.
    pub to: usize,
}

impl<'a, T> NonlinearLink<'a, T> {
    /// From block `from` of `x`, through `operator`, to penalty `to`.
    pub fn new(from: usize, operator: &'a mut dyn NonlinearOperator<T>, to: usize) -> Self {
        Self { from, operator, to }
    }
}

/// Non-linear links, and the point at which their derivatives are taken.
pub(crate) struct Curves<'a, T> {
    pub variant: Variant,
    links: &'a mut [NonlinearLink<'a, T>],
    pub(super) anchor: &'a mut [T],
    between: &'a mut [T],
    /// The bounds on the derivatives at the anchor.
    pub(super) norms: [[T; MAX_BLOCKS]; MAX_BLOCKS],
}

impl<'a, T: Real> Curves<'a, T> {
    /// With any link, `anchor` and `between` are as long as `x`.
    pub fn new(
        links: &'a mut [NonlinearLink<'a, T>],
        anchor: &'a mut [T],
        between: &'a mut [T],
    ) -> Self {
        Self {
            variant: Variant::Exact,
            links,
            anchor,
            between,
            norms: Default::default(),
        }
    }

    /// Anchors at the first iterate, from which every link must be able to move.
    pub(super) fn start(&mut self, x: &[T], primal: Cuts) -> Result<(), Error> {
        self.move_anchor(x, primal);
        self.links.iter().try_for_each(|link| {
            require_positive(
                "a derivative's bound at the start",
                self.norms[link.to][link.from],
            )
        })
    }

    pub(super) fn move_anchor(&mut self, x: &[T], primal: Cuts) {
        self.anchor.iter_mut().zip(x).for_each(|(a, &x)| *a = x);
        self.norms = Default::default();
        for NonlinearLink { from, operator, to } in &mut *self.links {
            self.norms[*to][*from] += operator.derivative_bound(&x[primal.range(*from)]);
        }
    }

    /// `x ← x − τ K′(anchor)ᵀy`.
    pub(super) fn descend(&mut self, lengths: &Blocks<T>, cuts: [Cuts; 2], y: &[T], x: &mut [T]) {
        for NonlinearLink { from, operator, to } in &mut *self.links {
            let (input, output) = (cuts[0].range(*from), cuts[1].range(*to));
            let (at, gain) = (&self.anchor[input.clone()], -lengths.primal[*from]);
            operator.add_adjoint(gain, at, &y[output], &mut x[input]);
        }
    }

    /// `y ← y + σ K(ahead)`, or the variant's stand-in for that.
    pub(super) fn ascend(
        &mut self,
        (lengths, extrapolation): (&Blocks<T>, T),
        cuts: [Cuts; 2],
        ahead: &[T],
        y: &mut [T],
    ) {
        for NonlinearLink { from, operator, to } in &mut *self.links {
            let (input, gain) = (cuts[0].range(*from), lengths.dual[*to]);
            let (anchor, ahead) = (&self.anchor[input.clone()], &ahead[input.clone()]);
            let (between, y) = (&mut self.between[input], &mut y[cuts[1].range(*to)]);
            let points = between.iter_mut().zip(anchor.iter().zip(ahead));
            match self.variant.prediction(extrapolation) {
                Prediction::Value => operator.add_value(gain, ahead, y),
                Prediction::Tangent => {
                    points.for_each(|(direction, (&a, &x))| *direction = x - a);
                    operator.add_value(gain, anchor, y);
                    operator.add_derivative(gain, anchor, between, y);
                }
                Prediction::Secant { reach } => {
                    points.for_each(|(next, (&a, &x))| *next = a + (x - a) / reach);
                    operator.add_value(gain * (T::ONE - reach), anchor, y);
                    operator.add_value(gain * reach, between, y);
                }
            }
        }
    }
}
