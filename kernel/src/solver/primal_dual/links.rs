//! The operator of a composed problem, as links between blocks.

use super::partition::Partition;
use crate::base::{Error, Real, check_len, require, require_positive};
use crate::operator::{LinearOperator, NonlinearOperator};
use crate::prox::Proximal;
use crate::prox::steps::MAX_BLOCKS;
use crate::solver::variant::Variant;

/// One operator `Kᵢⱼ` of a [`Composed`](super::Composed) problem.
#[non_exhaustive]
pub struct Link<'a, T> {
    /// `j`, the block of `x` that it reads.
    pub from: usize,
    /// `Kᵢⱼ`.
    pub operator: &'a mut dyn LinearOperator<T>,
    /// `i`, the penalty whose argument it adds to.
    pub to: usize,
}

impl<'a, T> Link<'a, T> {
    /// From block `from` of `x`, through `operator`, to penalty `to`.
    pub fn new(from: usize, operator: &'a mut dyn LinearOperator<T>, to: usize) -> Self {
        Self { from, operator, to }
    }
}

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

/// `K`, with the point at which its derivative is taken.
pub(crate) struct Links<'a, T> {
    pub variant: Variant,
    linear: &'a mut [Link<'a, T>],
    nonlinear: &'a mut [NonlinearLink<'a, T>],
    pub(super) primal: Partition,
    pub dual: Partition,
    /// With any non-linear link, both are as long as `x`.
    pub anchor: &'a mut [T],
    pub between: &'a mut [T],
    /// The bounds on the non-linear links' derivatives at the anchor.
    pub(super) derivative_norms: [[T; MAX_BLOCKS]; MAX_BLOCKS],
}

impl<'a, T: Real> Links<'a, T> {
    /// Refuses links that do not agree with each other, with the functions and with `x` on the blocks.
    pub fn new(
        linear: &'a mut [Link<'a, T>],
        nonlinear: &'a mut [NonlinearLink<'a, T>],
        [functions, penalties]: [&[&'a mut dyn Proximal<T>]; 2],
        x: &[T],
    ) -> Result<Self, Error> {
        let few = functions.len().max(penalties.len()) <= MAX_BLOCKS;
        require(few, "the blocks", "at most four of each kind")?;
        let (mut primal, mut dual) = (Partition::default(), Partition::default());
        for Link { from, operator, to } in &*linear {
            primal.claim(*from, functions.len(), operator.input_len())?;
            dual.claim(*to, penalties.len(), operator.output_len())?;
        }
        for NonlinearLink { from, operator, to } in &*nonlinear {
            primal.claim(*from, functions.len(), operator.input_len())?;
            dual.claim(*to, penalties.len(), operator.output_len())?;
        }
        primal.check(functions)?;
        dual.check(penalties)?;
        check_len("x", x, primal.total())?;
        Ok(Self {
            variant: Variant::Exact,
            linear,
            nonlinear,
            primal,
            dual,
            anchor: &mut [],
            between: &mut [],
            derivative_norms: Default::default(),
        })
    }

    /// Anchors at the first iterate, from which every link must be able to move. Returns the linear links' norms.
    pub(super) fn start(&mut self, x: &[T]) -> Result<[[T; MAX_BLOCKS]; MAX_BLOCKS], Error> {
        let mut norms = [[T::ZERO; MAX_BLOCKS]; MAX_BLOCKS];
        for link in &*self.linear {
            let norm = link.operator.norm_bound();
            require_positive("an operator's norm bound", norm)?;
            norms[link.to][link.from] += norm;
        }
        self.move_anchor(x);
        for link in &*self.nonlinear {
            let bound = self.derivative_norms[link.to][link.from];
            require_positive("a derivative's bound at the start", bound)?;
        }
        Ok(norms)
    }

    pub(super) fn move_anchor(&mut self, x: &[T]) {
        self.anchor.iter_mut().zip(x).for_each(|(a, &x)| *a = x);
        self.derivative_norms = Default::default();
        for NonlinearLink { from, operator, to } in &mut *self.nonlinear {
            self.derivative_norms[*to][*from] +=
                operator.derivative_bound(&x[self.primal.range(*from)]);
        }
    }

    /// `x ← x − τ K′(anchor)ᵀy`.
    pub(super) fn subtract_adjoint(&mut self, tau: [T; MAX_BLOCKS], y: &[T], x: &mut [T]) {
        for Link { from, operator, to } in &mut *self.linear {
            let (input, output) = (self.primal.range(*from), self.dual.range(*to));
            operator.add_adjoint(-tau[*from], &y[output], &mut x[input]);
        }
        for NonlinearLink { from, operator, to } in &mut *self.nonlinear {
            let (input, y) = (self.primal.range(*from), &y[self.dual.range(*to)]);
            operator.add_adjoint(-tau[*from], &self.anchor[input.clone()], y, &mut x[input]);
        }
    }

    /// `y ← y + σ K(x)`, where `add` does that for a non-linear link.
    pub(super) fn add_forward(
        &mut self,
        sigma: [T; MAX_BLOCKS],
        x: &[T],
        y: &mut [T],
        add: impl Fn(&mut dyn NonlinearOperator<T>, T, [&[T]; 2], [&mut [T]; 2]),
    ) {
        for Link { from, operator, to } in &mut *self.linear {
            let (input, output) = (self.primal.range(*from), self.dual.range(*to));
            operator.add_forward(sigma[*to], &x[input], &mut y[output]);
        }
        for NonlinearLink { from, operator, to } in &mut *self.nonlinear {
            let (input, y) = (self.primal.range(*from), &mut y[self.dual.range(*to)]);
            let points = [&self.anchor[input.clone()], &x[input.clone()]];
            add(*operator, sigma[*to], points, [&mut self.between[input], y]);
        }
    }
}
