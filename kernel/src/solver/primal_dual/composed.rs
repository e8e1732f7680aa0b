//! A saddle-point problem put together from operators and proximal maps.

use super::links::{Curves, NonlinearLink};
use super::partition::Cuts;
use super::saddle_point::{Checkpoint, Measurement, SaddlePoint};
use crate::base::error::{Error, check_len, require, require_positive};
use crate::base::lanes::Supported;
use crate::base::real::{Real, fraction, larger};
use crate::base::vector::{blend, distance_squared, dot};
use crate::base::workspace::{Layout, at_least};
use crate::operator::LinearOperator;
use crate::prox::Proximal;
use crate::prox::steps::{Blocks, MAX_BLOCKS, Projection, Steps, Structure};

/// One operator `Kᵢⱼ` of a [`Composed`] problem.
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
    functions: &'a mut [&'a mut dyn Proximal<T>],
    links: &'a mut [Link<'a, T>],
    pub(crate) curves: Curves<'a, T>,
    penalties: &'a mut [&'a mut dyn Proximal<T>],
    structure: Structure<T>,
    primal_blocks: Cuts,
    dual_blocks: Cuts,
    x: &'a mut [T],
    y: &'a mut [T],
    next_x: &'a mut [T],
    next_y: &'a mut [T],
    scratch: &'a mut [T],
}

impl<'a, T: Real> Composed<'a, T> {
    const fn layout(primal_len: usize, dual_len: usize) -> Layout<4> {
        Layout([
            dual_len,
            primal_len,
            dual_len,
            at_least(primal_len, dual_len),
        ])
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
        let cuts = Self::cut(functions, links, &[], penalties, x)?;
        let none = Curves::new(&mut [], &mut [], &mut []);
        Self::with_curves(functions, links, none, penalties, cuts, x, workspace)
    }

    /// The primal and the dual blocks, if all parts agree on them.
    pub(crate) fn cut(
        functions: &[&mut dyn Proximal<T>],
        links: &[Link<'_, T>],
        nonlinear_links: &[NonlinearLink<'_, T>],
        penalties: &[&mut dyn Proximal<T>],
        x: &[T],
    ) -> Result<[Cuts; 2], Error> {
        let few = functions.len().max(penalties.len()) <= MAX_BLOCKS;
        require(few, "the blocks", "at most four of each kind")?;
        let (mut primal, mut dual) = (Cuts::default(), Cuts::default());
        for Link { from, operator, to } in links {
            primal.claim(*from, functions.len(), operator.input_len())?;
            dual.claim(*to, penalties.len(), operator.output_len())?;
        }
        for NonlinearLink { from, operator, to } in nonlinear_links {
            primal.claim(*from, functions.len(), operator.input_len())?;
            dual.claim(*to, penalties.len(), operator.output_len())?;
        }
        primal.check(functions)?;
        dual.check(penalties)?;
        check_len("x", x, primal.total())?;
        Ok([primal, dual])
    }

    pub(crate) fn with_curves(
        functions: &'a mut [&'a mut dyn Proximal<T>],
        links: &'a mut [Link<'a, T>],
        mut curves: Curves<'a, T>,
        penalties: &'a mut [&'a mut dyn Proximal<T>],
        [primal_blocks, dual_blocks]: [Cuts; 2],
        x: &'a mut [T],
        workspace: &'a mut [T],
    ) -> Result<Self, Error> {
        let mut structure = Structure::new([[T::ZERO; MAX_BLOCKS]; MAX_BLOCKS]);
        for link in &*links {
            let norm = link.operator.norm_bound();
            require_positive("an operator's norm bound", norm)?;
            structure.norms[link.to][link.from] += norm;
        }
        curves.start(x, primal_blocks)?;
        for (convexity, function) in structure.convexity.primal.iter_mut().zip(&*functions) {
            *convexity = function.convexity().0;
        }
        for (convexity, penalty) in structure.convexity.dual.iter_mut().zip(&*penalties) {
            *convexity = penalty.convexity().1;
        }
        structure.projection = strongest_blocks(&structure);
        let [y, next_x, next_y, scratch] =
            Self::layout(x.len(), dual_blocks.total()).carve(workspace)?;
        y.fill(T::ZERO);
        Ok(Self {
            lanes: Supported::detect(),
            functions,
            links,
            curves,
            penalties,
            structure,
            primal_blocks,
            dual_blocks,
            x,
            y,
            next_x,
            next_y,
            scratch,
        })
    }

    /// The iterate `x`.
    pub fn primal(&self) -> &[T] {
        self.x
    }

    pub(crate) fn move_anchor(&mut self) {
        self.curves.move_anchor(self.x, self.primal_blocks);
    }

    /// Relative to the iterate's norm.
    pub(crate) fn distance_from_anchor(&self) -> T {
        let squared = distance_squared(self.lanes, self.x, self.curves.anchor);
        fraction(squared, dot(self.lanes, self.x, self.x)).sqrt()
    }

    pub(crate) fn block_norms(&self) -> Blocks<T> {
        let norms = |cuts: Cuts, all: &[T]| {
            core::array::from_fn(|block| {
                let values = &all[cuts.range(block)];
                dot(self.lanes, values, values).sqrt()
            })
        };
        Blocks {
            primal: norms(self.primal_blocks, self.x),
            dual: norms(self.dual_blocks, self.y),
        }
    }

    /// The step lengths, with the projection's on its blocks.
    fn lengths(&self, steps: &Steps<T>) -> Blocks<T> {
        let mut lengths = steps.lengths;
        if let (Some(length), Some(projection)) = (steps.projected, self.structure.projection) {
            for (own, convexity) in lengths
                .primal
                .iter_mut()
                .zip(self.structure.convexity.primal)
            {
                *own = if convexity == projection.convexity {
                    length
                } else {
                    *own
                };
            }
        }
        lengths
    }

    /// Sets `next_x` and `next_y` to `x̃` and `ỹ`.
    fn propose(&mut self, steps: &Steps<T>) {
        let (lengths, primal, dual) = (self.lengths(steps), self.primal_blocks, self.dual_blocks);
        self.next_x.copy_from_slice(self.x);
        for Link { from, operator, to } in &mut *self.links {
            let (y, x) = (
                &self.y[dual.range(*to)],
                &mut self.next_x[primal.range(*from)],
            );
            operator.add_adjoint(-lengths.primal[*from], y, x);
        }
        self.curves
            .descend(&lengths, [primal, dual], self.y, self.next_x);
        for (block, function) in self.functions.iter_mut().enumerate() {
            function.apply(lengths.primal[block], &mut self.next_x[primal.range(block)]);
        }
        let ahead = &mut self.scratch[..self.x.len()];
        ahead.copy_from_slice(self.next_x);
        blend(
            self.lanes,
            ahead,
            T::ONE + steps.extrapolation,
            self.x,
            -steps.extrapolation,
        );
        self.next_y.copy_from_slice(self.y);
        for Link { from, operator, to } in &mut *self.links {
            let (x, y) = (
                &ahead[primal.range(*from)],
                &mut self.next_y[dual.range(*to)],
            );
            operator.add_forward(lengths.dual[*to], x, y);
        }
        let rates = (&lengths, steps.extrapolation);
        self.curves
            .ascend(rates, [primal, dual], ahead, self.next_y);
        for (block, penalty) in self.penalties.iter_mut().enumerate() {
            let range = dual.range(block);
            penalty.apply_conjugate(
                lengths.dual[block],
                &mut self.next_y[range.clone()],
                &mut self.scratch[range],
            );
        }
    }

    fn accept(&mut self, relaxation: T) {
        blend(
            self.lanes,
            self.x,
            T::ONE - relaxation,
            self.next_x,
            relaxation,
        );
        blend(
            self.lanes,
            self.y,
            T::ONE - relaxation,
            self.next_y,
            relaxation,
        );
    }
}

impl<T: Real> SaddlePoint<T> for Composed<'_, T> {
    fn structure(&self) -> Structure<T> {
        let mut structure = self.structure;
        let norms = structure.norms.iter_mut().flatten();
        for (norm, &curved) in norms.zip(self.curves.norms.as_flattened()) {
            *norm += curved;
        }
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.propose(steps);
        self.accept(steps.relaxation);
    }

    /// Estimates the error from the primal and the dual residual, as if it fell like `1/k`.
    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        self.propose(steps);
        let moved = |cuts: Cuts, old: &[T], new: &[T]| {
            core::array::from_fn(|block| {
                let range = cuts.range(block);
                distance_squared(self.lanes, &old[range.clone()], &new[range]).sqrt()
            })
        };
        let movement = Blocks {
            primal: moved(self.primal_blocks, self.x, self.next_x),
            dual: moved(self.dual_blocks, self.y, self.next_y),
        };
        // Unrelaxed, the iterate is the output of the proximal maps, and so keeps their constraints.
        self.accept(T::ONE);
        let lengths = self.lengths(steps);
        let longest = lengths
            .primal
            .into_iter()
            .take(self.functions.len())
            .fold(T::ZERO, larger);
        let step = (longest * lengths.energy(&movement)).sqrt();
        let way_left = T::TWO * T::of_count(checkpoint.iteration as usize) * step;
        Measurement::new(
            Some(fraction(way_left, dot(self.lanes, self.x, self.x).sqrt())),
            movement,
        )
    }
}

fn strongest_blocks<T: Real>(structure: &Structure<T>) -> Option<Projection<T>> {
    let convexities = structure.convexity.primal;
    let strongest = convexities.into_iter().fold(T::ZERO, larger);
    let within = |row: [T; MAX_BLOCKS]| {
        core::array::from_fn(|j| {
            if convexities[j] == strongest {
                row[j]
            } else {
                T::ZERO
            }
        })
    };
    (strongest > T::ZERO).then(|| {
        Projection::new(
            strongest,
            Structure::new(structure.norms.map(within)).norm(),
        )
    })
}
