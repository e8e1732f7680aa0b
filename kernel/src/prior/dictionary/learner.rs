//! Orthogonal dictionary learning on overlapping patches: algorithm 5 of Dong, Hintermüller and
//! Sirotenko (2024), for `min over D and C of ½‖Pu − DC‖² + β‖C‖₁`.
//!
//! The codes `C` follow from `D` and `u` by shrinkage, so they are made a row at a time and never
//! stored. Each patch's mean is free, so that an offset of the image costs nothing.

use super::codes::{correlate, shrink};
use super::patches::{Channel, Patches};
use crate::base::{
    Error, Layout, MAX_WIDTH, Real, Shape, Supported, Total, blend, distance_squared, dot, peak,
    product, require, with_lanes,
};
use crate::linalg::{Matrix, cosine, nearest_orthogonal};

/// `λ_D`, the weight of the last dictionary, beside the norm of `C·(Pu)ᵀ`. It holds unused atoms still.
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
        let matrix = product([self.patch_len(), self.patches.stride()]);
        let atoms = self.atoms_len();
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
        image: Channel<'_, T>,
        atoms: &[T],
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
        image: Channel<'_, T>,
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
            image,
            atoms,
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
        image: Channel<'_, T>,
        atoms: &[T],
        out: &mut [T],
        scratch: &mut [T],
    ) -> T {
        let Ok([patches, codes, means, ..]) = self.layout().carve(scratch) else {
            return T::nan();
        };
        out.fill(T::ZERO);
        let cost = self.code(
            (lanes, threshold),
            image,
            atoms,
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
