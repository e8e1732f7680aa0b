//! What keeps a kernel like one of a real blur.

use crate::base::folds::sum;
use crate::base::{Real, larger};

/// A point is a speck if its 3×3 surroundings hold less than this share of the fullest such.
const SPECK: f64 = 0.12;
/// A blur is slight if 3×3 points hold more than this share of it.
const SLIGHT: f64 = 0.85;

/// Scales to sum 1. A kernel with nothing in it becomes the one that does not blur.
pub(super) fn normalise<T: Real>(kernel: &mut [T], [rows, columns]: [usize; 2]) {
    let mass = sum(kernel.iter().copied());
    if mass > T::ZERO {
        kernel.iter_mut().for_each(|value| *value /= mass);
    } else {
        kernel.fill(T::ZERO);
        kernel[rows / 2 * columns + columns / 2] = T::ONE;
    }
}

/// The mass of the 3×3 points around one.
fn mass_around<T: Real>(kernel: &[T], sizes: [usize; 2], index: usize) -> T {
    let near = |axis: usize, at: usize| at.saturating_sub(1)..(at + 2).min(sizes[axis]);
    let line = |y| &kernel[y * sizes[1]..][near(1, index % sizes[1])];
    sum(near(0, index / sizes[1]).flat_map(line).copied())
}

/// Drops the specks that noise leaves.
pub(super) fn prune<T: Real>(kernel: &mut [T], sizes: [usize; 2], scratch: &mut [T]) {
    let masses = &mut scratch[..kernel.len()];
    for (index, mass) in masses.iter_mut().enumerate() {
        *mass = mass_around(kernel, sizes, index);
    }
    let least = T::of(SPECK) * masses.iter().copied().fold(T::ZERO, larger);
    for (value, &mass) in kernel.iter_mut().zip(&*masses) {
        *value = if mass < least { T::ZERO } else { *value };
    }
    normalise(kernel, sizes);
}

/// Takes a blur of about a pixel for none. The edges of a sharp picture are as soft as that, and
/// undoing it would spoil them.
pub(super) fn drop_if_slight<T: Real>(kernel: &mut [T], sizes: [usize; 2]) {
    if (0..kernel.len()).any(|index| mass_around(kernel, sizes, index) > T::of(SLIGHT)) {
        kernel.fill(T::ZERO);
        normalise(kernel, sizes);
    }
}

/// Moves the centre of mass a pixel towards the middle, unless that would cut the kernel. The data
/// cannot tell a shift of the kernel from one of the image.
pub(super) fn recentre<T: Real>(kernel: &mut [T], sizes: [usize; 2]) {
    for (size, stride) in [(sizes[0], sizes[1]), (sizes[1], 1)] {
        let place = |index: usize| index / stride % size;
        let weighted = |weight: &dyn Fn(usize) -> usize| {
            sum((0..kernel.len()).map(|index| kernel[index] * T::of_count(weight(place(index)))))
        };
        let offset = weighted(&|at| at) - T::of_count(size / 2);
        let edge = if offset > T::ZERO { 0 } else { size - 1 };
        if offset.abs() <= T::of(0.55) || weighted(&|at| usize::from(at == edge)) > T::of(0.01) {
            continue;
        }
        for index in (0..kernel.len()).filter(|&index| place(index) == edge) {
            kernel[index] = T::ZERO;
        }
        let (len, step) = (kernel.len(), stride.min(kernel.len()));
        let (source, target, vacated) = match offset > T::ZERO {
            true => (step..len, 0, len - step..len),
            false => (0..len - step, step, 0..step),
        };
        kernel.copy_within(source, target);
        kernel[vacated].fill(T::ZERO);
    }
    normalise(kernel, sizes);
}
