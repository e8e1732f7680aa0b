//! The choice of method, and the step rule that each stands for.

use super::newton::Unknowns;
use crate::base::{Error, Real, require};
use crate::solver::{
    Accelerated, Adaptive, Averaged, Balanced, Constant, Measurement, Partial, PartialDual,
    StepRule, Steps, Structure,
};

/// How to solve a convex problem. All reach the same minimiser.
///
/// Without a regulariser there is only [`Auto`](Self::Auto), which is then conjugate gradients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest at ordinary tolerances: relaxed PDHG with [`Balanced`] steps.
    #[default]
    Auto,
    /// Plain PDHG: [`Constant::plain`].
    Pdhg,
    /// Relaxed PDHG: [`Constant::relaxed`].
    Relaxed,
    /// PDHG with [`Adaptive`] steps.
    Adaptive,
    /// Algorithm 3 of Valkonen and Pock: [`Partial`]. It needs a data term that is diagonal in the
    /// pixels or in the spectrum.
    Partial,
    /// Their algorithm 4, with the same need: [`PartialDual`].
    PartialDual,
    /// The averaged method of Chen, Lan and Ouyang.
    Clo,
    /// Chambolle and Pock's [`Accelerated`] method. It needs a strongly convex problem: complete
    /// data and, for TGV, damping.
    Accelerated,
    /// Sun's augmented Lagrangian method with semismooth Newton steps in the primal (ALM-PDP).
    Newton,
    /// The same with steps in the dual (ALM-PDD). It needs a data term that is diagonal and
    /// invertible and, for TGV, damping.
    NewtonDual,
}

impl Method {
    /// Whether it can stop suiting a problem when points go missing.
    pub(crate) fn needs_complete_data(self) -> bool {
        matches!(self, Self::Accelerated | Self::NewtonDual)
    }

    /// What a Newton method solves for; nothing for a first-order one.
    pub(super) const fn newton_unknowns(self) -> Option<Unknowns> {
        match self {
            Self::Newton => Some(Unknowns::Primal),
            Self::NewtonDual => Some(Unknowns::Dual),
            _ => None,
        }
    }
}

/// Any step rule, without a heap.
pub(super) enum Rule<T> {
    Balanced(Balanced<T>),
    Constant(Constant<T>),
    Adaptive(Adaptive<T>),
    Partial(Partial<T>),
    PartialDual(PartialDual<T>),
    Averaged(Averaged<T>),
    Accelerated(Accelerated<T>),
}

impl<T: Real> Rule<T> {
    /// The rule of `method`, if that can solve a problem with this structure.
    pub fn new(method: Method, structure: &Structure<T>) -> Result<Self, Error> {
        if matches!(method, Method::Partial | Method::PartialDual) {
            let need =
                "diagonal for partial acceleration: no open boundary, smoothing or coil maps";
            require(structure.projection.is_some(), "the data term", need)?;
        }
        Ok(match method {
            // The Newton methods have no step rule, and never ask for one.
            Method::Auto | Method::Newton | Method::NewtonDual => {
                Self::Balanced(Balanced::default())
            }
            Method::Pdhg => Self::Constant(Constant::plain()),
            Method::Relaxed => Self::Constant(Constant::relaxed()),
            Method::Adaptive => Self::Adaptive(Adaptive::default()),
            Method::Partial => Self::Partial(Partial::default()),
            // The paper's exponents: for denoising, and where the image itself has a weak part.
            Method::PartialDual if structure.convexity.primal[0] == structure.smoothness => {
                Self::PartialDual(PartialDual::new(T::of(0.1)))
            }
            Method::PartialDual => Self::PartialDual(PartialDual::new(T::ONE)),
            Method::Clo => Self::Averaged(Averaged::default()),
            Method::Accelerated => {
                let need = "strongly convex for acceleration: complete data and, for TGV, damping";
                require(structure.primal_convexity() > T::ZERO, "the problem", need)?;
                Self::Accelerated(Accelerated::default())
            }
        })
    }

    fn rule(&mut self) -> &mut dyn StepRule<T> {
        match self {
            Self::Balanced(rule) => rule,
            Self::Constant(rule) => rule,
            Self::Adaptive(rule) => rule,
            Self::Partial(rule) => rule,
            Self::PartialDual(rule) => rule,
            Self::Averaged(rule) => rule,
            Self::Accelerated(rule) => rule,
        }
    }
}

impl<T: Real> StepRule<T> for Rule<T> {
    fn start(&mut self, structure: &Structure<T>) {
        self.rule().start(structure);
    }

    fn next(&mut self, structure: &Structure<T>) -> Steps<T> {
        self.rule().next(structure)
    }

    fn observes_every_iteration(&self) -> bool {
        matches!(self, Self::Adaptive(rule) if rule.observes_every_iteration())
    }

    fn observe(&mut self, structure: &Structure<T>, measurement: &Measurement<T>) {
        self.rule().observe(structure, measurement);
    }
}
