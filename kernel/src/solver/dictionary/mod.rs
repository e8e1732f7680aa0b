//! Orthogonal dictionary learning on overlapping patches: algorithm 5 of Dong, Hintermüller and
//! Sirotenko (2024), for `min over D and C of ½‖Pu − DC‖² + β‖C‖₁`.
//!
//! The codes `C` follow from `D` and `u` by shrinkage, so they are made a row at a time and never
//! stored. Each patch's mean is free, so that an offset of the image costs nothing.

mod codes;
mod patches;

use codes::{correlate, shrink};
use patches::Patches;

use super::{Monitor, Progress, Solver, Status, Stopping};
use crate::base::engine::Engine;
use crate::base::error::{Error, check_len, require, require_non_negative};
use crate::base::lanes::{MAX_WIDTH, Supported, with_lanes};
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::vector::{Total, blend, checked_peak, distance_squared, dot, peak};
use crate::base::workspace::{Layout, product};
use crate::linalg::{Matrix, cosine, nearest_orthogonal};

/// `λ_D`, the pull of the last dictionary, beside the norm of `C·(Pu)ᵀ`. It holds unused atoms still.
const STEADINESS: f64 = 1e-4;

/// The work on one image's dictionary, whose atoms are the rows of a square matrix.
#[derive(Clone, Copy)]
pub(crate) struct Learner {
    patches: Patches,
}

impl Learner {
    pub const fn new(shape: Shape, side: usize) -> Self {
        Self {
            patches: Patches::new(shape, side),
        }
    }

    pub fn check(side: usize) -> Result<(), Error> {
        require(
            (1..=16).contains(&side),
            "the side of a patch",
            "from 1 to 16",
        )
    }

    /// The points in a patch.
    pub const fn patch_len(&self) -> usize {
        self.patches.len()
    }

    /// The scalars in a dictionary.
    pub const fn atoms_len(&self) -> usize {
        product([self.patch_len(), self.patch_len()])
    }

    const fn layout(&self) -> Layout<7> {
        let (matrix, atoms) = (
            product([self.patch_len(), self.patches.stride()]),
            self.atoms_len(),
        );
        Layout([
            matrix,
            matrix,
            self.patches.stride(),
            product([atoms, MAX_WIDTH]),
            atoms,
            atoms,
            atoms,
        ])
    }

    pub const fn scratch_len(&self) -> usize {
        self.layout().len()
    }

    /// The DCT.
    pub fn start<T: Real>(&self, atoms: &mut [T]) {
        let ([down, across], len) = (self.patches.sides, self.patch_len());
        for (index, entry) in atoms.iter_mut().enumerate() {
            let (atom, point) = (index / len, index % len);
            *entry = cosine::<T>(point / across, atom / across, down)
                * cosine(point % across, atom % across, across);
        }
    }

    /// Codes every row and shows it to `visit(row, patches, codes, means)`. Returns the objective.
    fn code<T: Real>(
        &self,
        (lanes, threshold): (Supported, T),
        [image, atoms]: [&[T]; 2],
        [patches, codes, means]: [&mut [T]; 3],
        visit: &mut dyn FnMut(usize, [&mut [T]; 3]),
    ) -> T {
        let mut cost = Total::default();
        for row in 0..self.patches.shape.rows() {
            self.patches.gather(lanes, image, row, patches, means);
            Matrix::new(atoms, self.patch_len()).multiply(lanes, patches, codes);
            let coefficients = &mut *codes;
            cost.add(with_lanes!(lanes, shrink::<T, _>(threshold, coefficients)));
            visit(row, [patches, codes, means]);
        }
        cost.value()
    }

    /// One round: the best codes for the atoms, and then the best atoms for those codes. Returns
    /// how far an atom moved, in the mean.
    pub fn learn<T: Real>(
        &self,
        lanes: Supported,
        threshold: T,
        image: &[T],
        atoms: &mut [T],
        scratch: &mut [T],
    ) -> T {
        let Ok([patches, codes, means, slots, next, first, second]) = self.layout().carve(scratch)
        else {
            return T::ZERO;
        };
        slots.fill(T::ZERO);
        let stride = self.patches.stride();
        self.code(
            (lanes, threshold),
            [image, atoms],
            [patches, codes, means],
            &mut |_, [patches, codes, _]| {
                let (codes, patches, slots) = (&*codes, &*patches, &mut *slots);
                with_lanes!(lanes, correlate::<T, _>(stride, codes, patches, slots));
            },
        );
        for (entry, slots) in next.iter_mut().zip(slots.chunks_exact(MAX_WIDTH)) {
            *entry = slots.iter().fold(T::ZERO, |sum, &slot| sum + slot);
        }
        let Some(peak) = peak(lanes, next).filter(|&peak| peak > T::min_positive_value()) else {
            return T::ZERO;
        };
        blend(lanes, next, T::ONE / peak, atoms, T::ZERO);
        let size = dot(lanes, next, next).sqrt();
        blend(lanes, next, T::ONE / size, atoms, T::of(STEADINESS));
        if !nearest_orthogonal(lanes, self.patch_len(), next, [first, second]) {
            return T::ZERO;
        }
        let moved = distance_squared(lanes, next, atoms);
        atoms.copy_from_slice(next);
        (moved / T::of_count(self.patch_len())).sqrt()
    }

    /// Sets `out` to the mean of the coded patches at each point, and returns the objective.
    pub fn approximate<T: Real>(
        &self,
        lanes: Supported,
        threshold: T,
        [image, atoms]: [&[T]; 2],
        out: &mut [T],
        scratch: &mut [T],
    ) -> T {
        let Ok([patches, codes, means, ..]) = self.layout().carve(scratch) else {
            return T::nan();
        };
        out.fill(T::ZERO);
        let cost = self.code(
            (lanes, threshold),
            [image, atoms],
            [patches, codes, means],
            &mut |row, [patches, codes, means]| {
                Matrix::new(atoms, self.patch_len())
                    .transposed()
                    .multiply(lanes, codes, patches);
                self.patches.scatter(lanes, patches, means, row, out);
            },
        );
        let count = T::of_count(self.patch_len());
        out.iter_mut().for_each(|sum| *sum /= count);
        cost
    }
}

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
    image: &'a [T],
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
            image,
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
        check_len("image", image, self.image.len())?;
        Ok(self.learner.approximate(
            self.lanes,
            self.threshold,
            [self.image, self.atoms],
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
