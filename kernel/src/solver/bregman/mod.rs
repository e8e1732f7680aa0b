//! The linearised Bregman iteration of Benning, Betcke, Ehrhardt and Schönlieb, *Choose your path
//! wisely: gradient descent in a Bregman distance framework*, and the descents that it generalises.

mod descent;
mod update;

pub(crate) use descent::Descent;
pub use update::{Mirror, Update};

use super::{Progress, Solver, Status, Stopping};
use crate::base::{Error, Real, Supported, builders};

/// A smooth function `E` of blocks that lie end to end. It need not be convex.
pub trait Energy<T> {
    /// `E(x)`.
    fn value(&mut self, x: &[T]) -> T;

    /// Sets the gradient in one block. `x` is that of the last call to [`value`](Self::value), so
    /// what was computed there can serve again.
    ///
    /// Returns the unit of the block's step: the inverse of this gradient's Lipschitz constant if
    /// that is known, and otherwise 1.
    fn gradient(&mut self, x: &[T], block: usize, gradient: &mut [T]) -> T;
}

/// A part of the unknowns, with its own method and step.
pub struct Block<'a, T> {
    len: usize,
    update: Update<'a, T>,
    /// `τ`, in the unit that the energy states. Backtracking shortens it.
    pub step: T,
    unit: T,
}

impl<'a, T: Real> Block<'a, T> {
    /// A block of `len` values, with its first step.
    pub fn new(len: usize, update: Update<'a, T>, step: T) -> Self {
        Self {
            len,
            update,
            step,
            unit: T::ONE,
        }
    }
}

/// The order in which blocks move.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// One after another, each from a fresh gradient and with its own backtracking: section 4.2.
    #[default]
    Alternating,
    /// All from one gradient, and all steps shortened together.
    Joint,
}

/// How a [`Bregman`] run proceeds and ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BregmanSettings<T> {
    /// The order of the blocks.
    pub schedule: Schedule,
    /// Whether a step that raises the energy is shortened to three quarters, for good, and tried
    /// again: section 6.
    pub backtracking: bool,
    /// The most that Nesterov's inertia grows to, from 0 to below 1, which the paper leaves as an outlook. The path is then
    /// covered about `1/(1 − inertia)` times as fast, but the energy no longer falls at every step.
    /// Where it rises, the momentum is dropped.
    pub inertia: T,
    /// `η`: the run ends as soon as the energy is no higher. 0 for never.
    pub discrepancy: T,
    /// The other ends. The error is the length of the last step, relative to the iterate's.
    pub stopping: Stopping<T>,
}

impl<T: Real> BregmanSettings<T> {
    /// Alternating, with backtracking, and with no end but this one.
    pub const fn new(stopping: Stopping<T>) -> Self {
        Self {
            schedule: Schedule::Alternating,
            backtracking: true,
            inertia: T::ZERO,
            discrepancy: T::ZERO,
            stopping,
        }
    }

    builders! { with_schedule(schedule: Schedule), with_backtracking(backtracking: bool) }

    /// The same, with this inertia and so without backtracking.
    #[must_use]
    pub const fn with_inertia(self, inertia: T) -> Self {
        Self {
            inertia,
            backtracking: false,
            ..self
        }
    }

    /// The same, ending where half a sum of squares is `share` of what noise of this standard
    /// deviation gives it in so many real samples. A model that can fit some noise needs less than 1.
    #[must_use]
    pub fn with_discrepancy(self, noise: T, samples: usize, share: T) -> Self {
        Self {
            discrepancy: T::HALF * share * T::of_count(samples) * noise * noise,
            ..self
        }
    }
}

/// Descends a smooth energy along a path that regularisers steer from coarse to fine.
///
/// With [`Update::Bregman`] the regulariser is not added to the energy. It decides what appears
/// first, and stopping early does the regularising.
///
/// ```
/// use larmor_kernel::prox::GroupNorm;
/// use larmor_kernel::solver::*;
///
/// /// ½(x₀ + 2x₁ − 2)², which has a whole line of minimisers.
/// struct Line(f64);
/// impl Energy<f64> for Line {
///     fn value(&mut self, x: &[f64]) -> f64 {
///         self.0 = x[0] + 2.0 * x[1] - 2.0;
///         0.5 * self.0 * self.0
///     }
///     fn gradient(&mut self, _: &[f64], _: usize, gradient: &mut [f64]) -> f64 {
///         gradient.copy_from_slice(&[self.0, 2.0 * self.0]);
///         1.0 / 5.0
///     }
/// }
///
/// let (mut energy, mut sparsity) = (Line(0.0), GroupNorm::new(50.0, 1)?);
/// let mut blocks = [Block::new(2, Update::Bregman(&mut sparsity), 1.0)];
/// let (mut x, mut workspace) = ([0.0; 2], [0.0; Bregman::<f64>::workspace_len(2)]);
/// let settings = BregmanSettings::new(Stopping::new(1e-9, 1000));
/// Bregman::new(&mut energy, &mut blocks, settings, &mut x, &mut workspace)?.run();
/// assert!(x[0] == 0.0 && (x[1] - 1.0).abs() < 1e-8); // the sparsest one
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Bregman<'a, 'b, T> {
    energy: &'a mut dyn Energy<T>,
    blocks: &'a mut [Block<'b, T>],
    descent: Descent<'a, T>,
}

impl<'a, 'b, T: Real> Bregman<'a, 'b, T> {
    /// The scalars of workspace for an `x` of this length.
    pub const fn workspace_len(len: usize) -> usize {
        Descent::<T>::workspace_len(len)
    }

    /// `x` holds the blocks end to end, and its values are the start.
    ///
    /// # Errors
    /// If the lengths do not fit together, a setting is out of range, the energy at the start is
    /// not finite, or the workspace is too short.
    pub fn new(
        energy: &'a mut dyn Energy<T>,
        blocks: &'a mut [Block<'b, T>],
        settings: BregmanSettings<T>,
        x: &'a mut [T],
        workspace: &'a mut [T],
    ) -> Result<Self, Error> {
        let mut descent = Descent::new(settings, x, workspace, Supported::detect())?;
        descent.start(energy, blocks)?;
        Ok(Self {
            energy,
            blocks,
            descent,
        })
    }

    /// The iterate.
    pub fn primal(&self) -> &[T] {
        self.descent.x
    }

    /// The subgradients that go with it: `q` or `p` in the Bregman blocks, and 0 in the others.
    pub fn dual(&self) -> &[T] {
        self.descent.dual
    }

    /// The energy at the iterate.
    pub fn energy(&self) -> T {
        self.descent.energy
    }
}

impl<T: Real> Solver<T> for Bregman<'_, '_, T> {
    fn step(&mut self) -> Status {
        self.descent.step(self.energy, self.blocks)
    }

    fn progress(&self) -> Progress<T> {
        self.descent.progress()
    }
}
