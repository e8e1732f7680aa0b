//! A saddle-point problem put together from operators and proximal maps.

use super::iteration::Iteration;
use super::links::{Link, Links};
use super::partition::{Partition, Separable};
use super::saddle_point::{Checkpoint, Linearisable, Measurement, SaddlePoint};
use crate::base::{
    Error, Layout, Real, Supported, at_least, distance_squared, dot, fraction, larger,
};
use crate::prox::Proximal;
use crate::prox::steps::{Blocks, MAX_BLOCKS, Projection, Steps, Structure};

/// `min over x of Σⱼ Gⱼ(xⱼ) + Σᵢ Fᵢ(Σⱼ Kᵢⱼ xⱼ)`, with up to four blocks of each kind.
///
/// Its [`Projection`] is onto the blocks whose `Gⱼ` is the most strongly convex.
///
/// ```
/// use larmor_kernel::operator::Gradient;
/// use larmor_kernel::prox::{GroupNorm, Quadratic};
/// use larmor_kernel::solver::{Balanced, Composed, Link, PrimalDual, Solver, Stopping};
/// use larmor_kernel::Shape;
///
/// // Total variation on a step: ½‖x − data‖² + 0.4 Σ|∇x|.
/// let data = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0f64];
/// let (mut fit, mut norm) = (Quadratic::around(&data), GroupNorm::new(0.4, 1)?);
/// let mut gradient = Gradient::new(Shape::line(8), 1, [1.0; 3])?;
/// let mut links = [Link::new(0, &mut gradient, 0)];
/// let (mut g, mut f) = ([&mut fit as _], [&mut norm as _]);
/// let (mut x, mut workspace) = ([0.0; 8], [0.0; Composed::<f64>::workspace_len(8, 8)]);
///
/// let problem = Composed::new(&mut g, &mut links, &mut f, &mut x, &mut workspace)?;
/// let mut solver = PrimalDual::new(problem, Balanced::default(), Stopping::new(1e-6, 1000))?;
/// solver.run();
/// assert!(f64::abs(solver.problem().primal()[7] - 0.9) < 1e-5);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Composed<'a, T> {
    lanes: Supported,
    functions: Separable<'a, T>,
    pub(crate) links: Links<'a, T>,
    penalties: Separable<'a, T>,
    structure: Structure<T>,
    variables: Iteration<'a, T>,
}

impl<'a, T: Real> Composed<'a, T> {
    const fn layout(primal_len: usize, dual_len: usize) -> Layout<4> {
        let scratch = at_least(primal_len, dual_len);
        Layout([dual_len, primal_len, dual_len, scratch])
    }

    /// The scalars of workspace, for all blocks of `x` and all arguments of the penalties together.
    pub const fn workspace_len(primal_len: usize, dual_len: usize) -> usize {
        Self::layout(primal_len, dual_len).len()
    }

    /// `functions` are the `Gⱼ` and `penalties` the `Fᵢ`. `x` holds the blocks end to end, and its
    /// values are the start.
    ///
    /// # Errors
    /// If the lengths do not fit together, a block has no link, or the workspace is too short.
    pub fn new(
        functions: &'a mut [&'a mut dyn Proximal<T>],
        links: &'a mut [Link<'a, T>],
        penalties: &'a mut [&'a mut dyn Proximal<T>],
        x: &'a mut [T],
        workspace: &'a mut [T],
    ) -> Result<Self, Error> {
        let links = Links::new(links, &mut [], [functions, penalties], x)?;
        Self::with_links(functions, links, penalties, x, workspace)
    }

    pub(crate) fn with_links(
        functions: &'a mut [&'a mut dyn Proximal<T>],
        mut links: Links<'a, T>,
        penalties: &'a mut [&'a mut dyn Proximal<T>],
        x: &'a mut [T],
        workspace: &'a mut [T],
    ) -> Result<Self, Error> {
        let mut structure = Structure::new(links.start(x)?);
        for (convexity, function) in structure.convexity.primal.iter_mut().zip(&*functions) {
            *convexity = function.convexity().0;
        }
        for (convexity, penalty) in structure.convexity.dual.iter_mut().zip(&*penalties) {
            *convexity = penalty.convexity().1;
        }
        structure.projection = strongest_blocks(&structure);
        let [y, next_x, next_y, scratch] =
            Self::layout(x.len(), links.dual.total()).carve(workspace)?;
        y.fill(T::ZERO);
        Ok(Self {
            lanes: Supported::detect(),
            functions: Separable {
                functions,
                blocks: links.primal,
            },
            penalties: Separable {
                functions: penalties,
                blocks: links.dual,
            },
            links,
            structure,
            variables: Iteration {
                x,
                y,
                next_x,
                next_y,
                scratch,
            },
        })
    }

    /// The iterate `x`.
    pub fn primal(&self) -> &[T] {
        self.variables.x
    }

    /// For each block, the root of what `square` makes of its values and of those proposed.
    fn roots(&self, square: impl Fn(&[T], &[T]) -> T) -> Blocks<T> {
        let each = |blocks: Partition, now: &[T], next: &[T]| {
            core::array::from_fn(|k| square(&now[blocks.range(k)], &next[blocks.range(k)]).sqrt())
        };
        let all = &self.variables;
        Blocks {
            primal: each(self.links.primal, all.x, all.next_x),
            dual: each(self.links.dual, all.y, all.next_y),
        }
    }

    /// The step lengths, with the projection's on its blocks.
    fn lengths(&self, steps: &Steps<T>) -> Blocks<T> {
        let mut lengths = steps.lengths;
        if let (Some(length), Some(projection)) = (steps.projected, self.structure.projection) {
            for block in 0..MAX_BLOCKS {
                if self.structure.convexity.primal[block] == projection.convexity {
                    lengths.primal[block] = length;
                }
            }
        }
        lengths
    }

    fn propose(&mut self, steps: &Steps<T>) {
        let (lengths, theta) = (&self.lengths(steps), steps.extrapolation);
        let (g, k, f) = (&mut self.functions, &mut self.links, &mut self.penalties);
        self.variables.propose(g, k, f, lengths, theta);
    }
}

impl<T: Real> SaddlePoint<T> for Composed<'_, T> {
    fn structure(&self) -> Structure<T> {
        let mut structure = self.structure;
        let norms = structure.norms.iter_mut().flatten();
        for (norm, &derivative) in norms.zip(self.links.derivative_norms.as_flattened()) {
            *norm += derivative;
        }
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.propose(steps);
        self.variables.accept(steps.relaxation);
    }

    /// Estimates the error from the primal and the dual residual, as if it fell like `1/k`.
    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        self.propose(steps);
        let movement = self.roots(|now, next| distance_squared(self.lanes, now, next));
        // Unrelaxed, the iterate is the output of the proximal maps, and so keeps their constraints.
        self.variables.accept(T::ONE);
        let lengths = self.lengths(steps);
        let in_use = &lengths.primal[..self.functions.functions.len()];
        let longest = in_use.iter().copied().fold(T::ZERO, larger);
        let step = (longest * lengths.energy(&movement)).sqrt();
        let way_left = T::TWO * T::of_count(checkpoint.iteration as usize) * step;
        let size = dot(self.lanes, self.primal(), self.primal()).sqrt();
        Measurement::new(Some(fraction(way_left, size)), movement)
    }
}

impl<T: Real> Linearisable<T> for Composed<'_, T> {
    fn anchor(&mut self) {
        self.links.move_anchor(self.variables.x);
    }

    fn drift(&mut self) -> T {
        let squared = distance_squared(self.lanes, self.primal(), self.links.anchor);
        fraction(squared, dot(self.lanes, self.primal(), self.primal())).sqrt()
    }

    fn sizes(&mut self) -> Blocks<T> {
        self.roots(|now, _| dot(self.lanes, now, now))
    }
}

fn strongest_blocks<T: Real>(structure: &Structure<T>) -> Option<Projection<T>> {
    let (convexities, mut norms) = (structure.convexity.primal, structure.norms);
    let strongest = convexities.into_iter().fold(T::ZERO, larger);
    for block in (0..MAX_BLOCKS).filter(|&block| convexities[block] != strongest) {
        norms.iter_mut().for_each(|row| row[block] = T::ZERO);
    }
    (strongest > T::ZERO).then(|| Projection::new(strongest, Structure::new(norms).norm()))
}
