//! A kernel as a chain of convolutions with few taps.

use crate::base::Real;
use crate::base::folds::argmax;

/// One factor for each long axis if the kernel is their product, as a Gaussian is, and else itself.
pub(super) struct Factors<'k, T> {
    sizes: [usize; 3],
    kernel: &'k [T],
    /// Where the kernel is largest, if it is such a product.
    pivot: Option<usize>,
}

impl<'k, T: Real> Factors<'k, T> {
    /// The kernel must not be all zero.
    pub fn of(sizes: [usize; 3], kernel: &'k [T]) -> Self {
        let pivot = argmax(kernel.len(), |at| kernel[at].abs());
        let whole = Self {
            sizes,
            kernel,
            pivot: None,
        };
        let rounding = T::of(8.0) * T::epsilon() * kernel[pivot].abs();
        let is_product = (0..kernel.len()).all(|at| {
            let share =
                |axis| kernel[whole.moved(pivot, axis, whole.place(at)[axis])] / kernel[pivot];
            (kernel[pivot] * share(0) * share(1) * share(2) - kernel[at]).abs() <= rounding
        });
        Self {
            pivot: is_product.then_some(pivot),
            ..whole
        }
    }

    /// Calls `visit` with the factor, the place along z, y and x, and the weight of each tap that
    /// is not zero. Factors are numbered from 0, and come in order.
    pub fn for_each_tap(&self, visit: &mut dyn FnMut(usize, [usize; 3], T)) {
        let mut visit = |factor, at, weight: T| {
            if weight != T::ZERO {
                visit(factor, at, weight);
            }
        };
        let Some(pivot) = self.pivot.filter(|_| self.kernel.len() > 1) else {
            return (0..self.kernel.len()).for_each(|at| visit(0, self.place(at), self.kernel[at]));
        };
        let peak = self.kernel[pivot];
        for (factor, axis) in (0..3).filter(|&axis| self.sizes[axis] > 1).enumerate() {
            for index in 0..self.sizes[axis] {
                // Along its other axes a factor does not move the image, as the last tap does not.
                let mut place = self.sizes.map(|size| size - 1);
                place[axis] = index;
                let tap = self.kernel[self.moved(pivot, axis, index)];
                visit(factor, place, if factor == 0 { tap } else { tap / peak });
            }
        }
    }

    fn place(&self, at: usize) -> [usize; 3] {
        let [_, height, width] = self.sizes;
        [at / width / height, at / width % height, at % width]
    }

    /// The tap like `at`, but at `index` along `axis`.
    fn moved(&self, at: usize, axis: usize, index: usize) -> usize {
        let mut place = self.place(at);
        place[axis] = index;
        (place[0] * self.sizes[1] + place[1]) * self.sizes[2] + place[2]
    }
}
