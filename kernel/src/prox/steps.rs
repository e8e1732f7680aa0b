//! The blocks of a saddle-point problem and their step lengths, which priors and solvers share.

use crate::base::{Real, fraction, larger, smaller};

/// The most blocks that the primal variable, or the dual one, can be cut into.
pub const MAX_BLOCKS: usize = 4;

/// A number for each block of the primal variable and of the dual one; 0 for blocks not in use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Blocks<T> {
    /// For the blocks of `x`.
    pub primal: [T; MAX_BLOCKS],
    /// For the blocks of `y`.
    pub dual: [T; MAX_BLOCKS],
}

impl<T: Real> Blocks<T> {
    /// `Σ size²/length` for these step lengths: the squared norm in which the method contracts,
    /// without its cross terms.
    pub(crate) fn energy(&self, sizes: &Self) -> T {
        let in_use = sizes
            .iter()
            .zip(self.iter())
            .filter(|&(_, length)| length > T::ZERO);
        in_use.fold(T::ZERO, |sum, (size, length)| sum + size * size / length)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = T> {
        self.primal.iter().chain(&self.dual).copied()
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.primal.iter_mut().chain(&mut self.dual)
    }
}

/// The parameters of one iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Steps<T> {
    /// The step length of each block: τ for the primal ones, σ for the dual ones.
    pub lengths: Blocks<T>,
    /// θ.
    pub extrapolation: T,
    /// ρ, between 0 and 2.
    pub relaxation: T,
    /// If given, τ on the range of the problem's [`Projection`], in place of the blocks' own.
    pub projected: Option<T>,
    /// The share of the new iterate in a running average, for the one method that keeps it.
    pub(crate) averaging: T,
}

impl<T: Real> Steps<T> {
    /// These lengths, with an extrapolation and a relaxation of 1.
    pub fn new(lengths: Blocks<T>) -> Self {
        Self {
            lengths,
            extrapolation: T::ONE,
            relaxation: T::ONE,
            projected: None,
            averaging: T::ONE,
        }
    }

    /// One length for all primal blocks, and one for all dual ones.
    pub fn uniform(primal: T, dual: T) -> Self {
        Self::new(Blocks {
            primal: [primal; MAX_BLOCKS],
            dual: [dual; MAX_BLOCKS],
        })
    }

    /// The same steps with extrapolation θ.
    #[must_use]
    pub fn extrapolated(self, extrapolation: T) -> Self {
        Self {
            extrapolation,
            ..self
        }
    }

    /// The same steps, with this one on the range of the projection.
    #[must_use]
    pub fn projected(self, length: T) -> Self {
        Self {
            projected: Some(length),
            ..self
        }
    }

    /// Without over-relaxation, which leaves the dual outside its constraints, where a gap bounds nothing.
    pub(crate) fn unrelaxed(self) -> Self {
        self.relaxed(smaller(self.relaxation, T::ONE))
    }

    /// The same steps with relaxation ρ.
    #[must_use]
    pub fn relaxed(self, relaxation: T) -> Self {
        Self { relaxation, ..self }
    }
}

/// What a step rule may know of a problem.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Structure<T> {
    /// `norms[i][j]` bounds the norm of the part of `K` from primal block `j` to dual block `i`.
    pub norms: [[T; MAX_BLOCKS]; MAX_BLOCKS],
    /// The strong convexity of `G` in each primal block, and of `F*` in each dual one.
    pub convexity: Blocks<T>,
    /// A guess at each block's distance from the solution. Only the ratios matter.
    pub distances: Blocks<T>,
    /// A subspace on which `G` is strongly convex, if the problem can step apart on it.
    pub projection: Option<Projection<T>>,
    /// The Lipschitz constant of the gradient of `G`'s smooth part.
    pub(crate) smoothness: T,
}

/// An orthogonal projection `P` on whose range `G` is strongly convex.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Projection<T> {
    /// The strong convexity there.
    pub convexity: T,
    /// A bound on `‖KP‖`.
    pub norm: T,
}

impl<T> Projection<T> {
    /// A projection with this convexity and this `‖KP‖`.
    pub fn new(convexity: T, norm: T) -> Self {
        Self { convexity, norm }
    }
}

impl<T: Real> Structure<T> {
    /// These norms, no strong convexity, and equal distances.
    pub fn new(norms: [[T; MAX_BLOCKS]; MAX_BLOCKS]) -> Self {
        Self {
            norms,
            convexity: Blocks::default(),
            distances: Blocks {
                primal: [T::ONE; MAX_BLOCKS],
                dual: [T::ONE; MAX_BLOCKS],
            },
            projection: None,
            smoothness: T::ZERO,
        }
    }

    /// A bound on `‖K‖`: that of the matrix of its blocks' norms.
    pub fn norm(&self) -> T {
        // Power iteration. For a matrix without negative entries, the largest growth of any entry
        // of a positive vector bounds the eigenvalue from above.
        let (mut vector, mut bound) = ([T::ONE; MAX_BLOCKS], T::ZERO);
        for _ in 0..24 {
            let mut image = [T::ZERO; MAX_BLOCKS];
            for row in &self.norms {
                let sum = row
                    .iter()
                    .zip(vector)
                    .fold(T::ZERO, |sum, (&norm, x)| sum + norm * x);
                image
                    .iter_mut()
                    .zip(row)
                    .for_each(|(y, &norm)| *y += norm * sum);
            }
            bound = image
                .iter()
                .zip(vector)
                .fold(T::ZERO, |bound, (&y, x)| larger(fraction(y, x), bound));
            vector = image.map(|y| larger(fraction(y, bound), T::epsilon()));
        }
        // With nothing coupled, any step will do.
        if bound > T::ZERO {
            bound.sqrt()
        } else {
            T::ONE
        }
    }

    /// The strong convexity of `G` over all primal blocks in use.
    pub fn primal_convexity(&self) -> T {
        let in_use =
            (1..MAX_BLOCKS).filter(|&block| self.norms.iter().any(|row| row[block] > T::ZERO));
        in_use.fold(self.convexity.primal[0], |least, block| {
            smaller(least, self.convexity.primal[block])
        })
    }
}
