//! When Gauss-Newton's linearised problem counts as solved.

use crate::base::{Real, fraction};
use crate::solver::{Blocks, MAX_BLOCKS, Structure};

/// The most iterations for one linearised problem, as in the paper.
const MOST_INNER_ITERATIONS: u32 = 100_000;

/// The inner run, on the present linearisation.
#[derive(Clone, Copy)]
pub(super) struct Inner<T> {
    /// The pseudo-gap to reach; 0 for a quarter of that at which the last inner run ended.
    wanted_gap: T,
    last_gap: Option<T>,
    pub iterations: u32,
    pub is_solved: bool,
}

impl<T: Real> Inner<T> {
    pub fn new(wanted_gap: T) -> Self {
        Self {
            wanted_gap,
            last_gap: None,
            iterations: 0,
            is_solved: true,
        }
    }

    pub fn restart(&mut self) {
        *self = Self::new(self.wanted_gap);
    }

    /// Takes note of a measured gap.
    pub fn observe(&mut self, gap: T, is_at_rest: bool) {
        let last_gap = *self.last_gap.get_or_insert(gap);
        self.is_solved = match self.wanted_gap > T::ZERO {
            true => gap <= self.wanted_gap,
            false => gap <= T::of(0.25) * last_gap || is_at_rest,
        };
        self.is_solved |= self.iterations >= MOST_INNER_ITERATIONS;
        if self.is_solved {
            self.last_gap = Some(gap);
        }
    }
}

/// A bound on the pseudo-duality gap: the gap of the problem in which no block may be farther from
/// the iterate than its own size.
///
/// The movements of a step bound the residuals of the optimality conditions at its end, and by
/// convexity each block adds at most its residual times its size. So no function need be evaluated.
pub(super) fn pseudo_gap<T: Real>(
    structure: &Structure<T>,
    lengths: &Blocks<T>,
    moved: &Blocks<T>,
    sizes: &Blocks<T>,
) -> T {
    let mut gap = T::ZERO;
    for block in 0..MAX_BLOCKS {
        let mut primal = fraction(moved.primal[block], lengths.primal[block]);
        let mut dual = fraction(moved.dual[block], lengths.dual[block]);
        for other in 0..MAX_BLOCKS {
            primal += structure.norms[other][block] * moved.dual[other];
            dual += structure.norms[block][other] * moved.primal[other];
        }
        gap += primal * sizes.primal[block] + dual * sizes.dual[block];
    }
    gap
}
