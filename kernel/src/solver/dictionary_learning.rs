//! Dictionary learning on its own, as a solver.

use super::progress::{Monitor, Progress, Solver, Status, Stopping};
use crate::base::{
    Engine, Error, Layout, Real, Shape, Supported, check_len, checked_peak, require_non_negative,
};
use crate::prior::dictionary::Learner;

/// Learns an orthogonal dictionary in which an image's patches are sparse.
///
/// A step codes the patches and then refits the atoms. The objective never rises, and the error is
/// how far an atom moved in the last step.
///
/// ```
/// use larmor_kernel::solver::{DictionaryLearning, Solver, Stopping};
/// use larmor_kernel::{Engine, Shape};
///
/// const SHAPE: Shape = Shape::plane(12, 12);
/// let stripes: [f32; 144] = core::array::from_fn(|at| ((at / 12 + at % 12) % 4) as f32);
/// let mut workspace = [0.0; DictionaryLearning::<f32>::workspace_len(SHAPE, 3)];
/// let (stopping, engine) = (Stopping::default(), Engine::serial());
/// let mut learning = DictionaryLearning::new(SHAPE, 3, 0.3, stopping, &stripes, &mut workspace, engine)?;
///
/// let mut approximation = [0.0; 144];
/// let with_cosines = learning.approximate(&mut approximation)?;
/// learning.run();
/// assert!(learning.approximate(&mut approximation)? < 0.9 * with_cosines);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct DictionaryLearning<'a, T> {
    learner: Learner,
    lanes: Supported,
    threshold: T,
    monitor: Monitor<T>,
    image: (&'a [T], usize),
    atoms: &'a mut [T],
    scratch: &'a mut [T],
}

impl<'a, T: Real> DictionaryLearning<'a, T> {
    const fn layout(learner: Learner) -> Layout<2> {
        Layout([learner.atoms_len(), learner.scratch_len()])
    }

    /// The scalars of workspace that [`new`](Self::new) needs.
    pub const fn workspace_len(shape: Shape, side: usize) -> usize {
        Self::layout(Learner::new(shape, side)).len()
    }

    /// Starts from the DCT. Patches are squares of this side in the planes of `image`, and wrap
    /// around its edges. `threshold` is β.
    ///
    /// # Errors
    /// If a length does not match, a setting is out of range, or the image is not finite.
    pub fn new(
        shape: Shape,
        side: usize,
        threshold: T,
        stopping: Stopping<T>,
        image: &'a [T],
        workspace: &'a mut [T],
        engine: Engine,
    ) -> Result<Self, Error> {
        shape.check()?;
        Learner::check(side)?;
        require_non_negative("the threshold", threshold)?;
        check_len("image", image, shape.points())?;
        checked_peak(engine.lanes(), "image", image)?;
        let learner = Learner::new(shape, side);
        let [atoms, scratch] = Self::layout(learner).carve(workspace)?;
        learner.start(atoms);
        Ok(Self {
            learner,
            lanes: engine.lanes(),
            threshold,
            monitor: Monitor::new(stopping)?,
            image: (image, shape.width()),
            atoms,
            scratch,
        })
    }

    /// The atoms, one after another. The first is the constant.
    pub fn atoms(&self) -> &[T] {
        self.atoms
    }

    /// Sets `image` to the mean of the coded patches at each point, and returns the objective.
    ///
    /// # Errors
    /// If `image` has another length.
    pub fn approximate(&mut self, image: &mut [T]) -> Result<T, Error> {
        check_len("image", image, self.image.0.len())?;
        Ok(self.learner.approximate(
            self.lanes,
            self.threshold,
            self.image,
            self.atoms,
            image,
            self.scratch,
        ))
    }
}

impl<T: Real> Solver<T> for DictionaryLearning<'_, T> {
    fn step(&mut self) -> Status {
        self.monitor.stopped().unwrap_or_else(|| {
            let moved = self.learner.learn(
                self.lanes,
                self.threshold,
                self.image,
                self.atoms,
                self.scratch,
            );
            self.monitor.count(Some(moved))
        })
    }

    fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }
}
