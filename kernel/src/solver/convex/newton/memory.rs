//! The Newton solver's fields, beyond those of the regulariser.

use super::lines::factors_len;
use crate::base::{Layout, at_least, padded, product};
use crate::linalg::{Bicgstab, PreconditionedCg};
use crate::prior::variation::Geometry;

/// Which variables a Newton step solves for. The others follow from them.
#[derive(Clone, Copy, PartialEq)]
pub(in super::super) enum Unknowns {
    /// ALM-PDP.
    Primal,
    /// ALM-PDD.
    Dual,
}

/// The fields. They are carved again for each step, which keeps the solver small.
pub(super) struct Memory<'a, T> {
    /// λ.
    pub multiplier: &'a mut [T],
    /// `P`.
    pub projection: &'a mut [T],
    /// `1/m`.
    pub shrinkage: &'a mut [T],
    /// The image after the last outer step.
    pub last_image: &'a mut [T],
    /// The data term's, for each point.
    pub diagonal: &'a mut [T],
    /// A primal vector: the Lagrangian's gradient, until it is needed as scratch.
    pub gradient: &'a mut [T],
    /// The solution of the Newton system.
    pub solution: &'a mut [T],
    /// The Krylov method's vectors, and after them the preconditioner's factors. It holds a dual too.
    pub krylov: &'a mut [T],
}

/// The [`Memory`] in order, then the rings of a pass over the rows.
pub(super) const fn layout(geometry: &Geometry, unknowns: Unknowns) -> Layout<9> {
    let (points, image) = (geometry.shape.points(), geometry.image_len());
    let primal = image.saturating_add(geometry.slope_len());
    let dual = product([geometry.shape.rows(), geometry.dual_row]);
    let with_factors = factors_start(primal).saturating_add(factors_len(geometry));
    let (solution, preconditioned) = match unknowns {
        Unknowns::Primal => (primal, with_factors),
        Unknowns::Dual => (dual, 0),
    };
    let plain = product([Bicgstab::<f32>::VECTORS, padded(solution)]);
    let krylov = at_least(preconditioned, plain);
    let shrinkage = product([points, geometry.order.blocks()]);
    let rings = product([geometry.bands.count(), geometry.ring_len()]);
    Layout([
        dual, dual, shrinkage, image, points, primal, solution, krylov, rings,
    ])
}

/// Where the factors begin, after vectors of this length.
pub(super) const fn factors_start(len: usize) -> usize {
    product([PreconditionedCg::<f32>::VECTORS, padded(len)])
}

impl<'a, T> Memory<'a, T> {
    /// The fields and the rings, if the workspace holds them.
    pub fn carve(
        geometry: &Geometry,
        unknowns: Unknowns,
        workspace: &'a mut [T],
    ) -> Option<(Self, &'a mut [T])> {
        let [parts @ .., rings] = layout(geometry, unknowns).carve(workspace).ok()?;
        let mut parts = parts.into_iter();
        let memory = Self {
            multiplier: parts.next()?,
            projection: parts.next()?,
            shrinkage: parts.next()?,
            last_image: parts.next()?,
            diagonal: parts.next()?,
            gradient: parts.next()?,
            solution: parts.next()?,
            krylov: parts.next()?,
        };
        Some((memory, rings))
    }
}
