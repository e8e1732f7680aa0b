//! The power of k-space at each point, which most tests read.

use crate::base::{Pace, Real, Shape, Total, larger};
use crate::calibration::grid::{Triple, flat, per_axis, positions};
use crate::encoding::Storage;

/// The sum over coils of each sample's squared magnitude, in units of the squared peak. It is zero
/// where nothing was sampled.
pub(crate) struct Power<'a, T> {
    pub(super) sizes: Triple,
    pub(super) values: &'a mut [T],
}

impl<'a, T: Real> Power<'a, T> {
    /// Of any number of coils and frames, whose largest part is `peak`.
    pub async fn new(
        shape: Shape,
        (kspace, storage): (&[T], Storage<'_, T>),
        peak: T,
        values: &'a mut [T],
        pace: &Pace,
    ) -> Self {
        let unit = T::ONE / peak;
        values.fill(T::ZERO);
        for coil in kspace.as_chunks::<2>().0.chunks_exact(storage.points) {
            pace.spend(coil.len()).await;
            for [on_grid, stored] in storage.runs() {
                for (sum, &[re, im]) in values[on_grid].iter_mut().zip(&coil[stored]) {
                    *sum += (unit * re) * (unit * re) + (unit * im) * (unit * im);
                }
            }
        }
        let sizes = shape.zyx();
        Self { sizes, values }
    }

    pub(super) fn at(&self, place: Triple) -> T {
        self.values[flat(self.sizes, place)]
    }

    pub(super) fn place(&self, point: usize) -> Triple {
        let [_, height, width] = self.sizes;
        [
            point / (height * width),
            point / width % height,
            point % width,
        ]
    }

    pub(super) fn centre(&self) -> Triple {
        self.sizes.map(|size| size / 2)
    }

    /// The place and the power of the highest point.
    pub(super) fn highest(&self) -> (Triple, T) {
        let (mut best, mut most) = (0, T::ZERO);
        for (point, &value) in self.values.iter().enumerate() {
            if value > most {
                (best, most) = (point, value);
            }
        }
        (self.place(best), most)
    }

    /// The sum, and the mean over the sampled points.
    pub(super) fn total_and_mean(&self) -> (T, T) {
        let mut total = Total::default();
        for line in self.values.chunks(256) {
            total.add(line.iter().fold(T::ZERO, |sum, &value| sum + value));
        }
        let sampled = self.values.iter().filter(|&&value| value > T::ZERO).count();
        (total.value(), total.value() / T::of_count(sampled.max(1)))
    }

    /// The shortest way between two places, on a grid that wraps around.
    pub(super) fn offset(&self, from: Triple, to: Triple) -> [isize; 3] {
        core::array::from_fn(|axis| {
            let (size, half) = (self.sizes[axis], self.sizes[axis] / 2);
            ((to[axis] + size + half - from[axis]) % size) as isize - half as isize
        })
    }

    pub(super) fn distance(&self, from: Triple, to: Triple) -> usize {
        let [z, y, x] = self.offset(from, to).map(isize::unsigned_abs);
        z.max(y).max(x)
    }

    /// The place opposite `place`, seen from `origin`.
    pub(super) fn mirror(&self, origin: Triple, place: Triple) -> Triple {
        per_axis(|axis| (2 * origin[axis] + self.sizes[axis] - place[axis]) % self.sizes[axis])
    }

    /// The places within `reach` of one, each once, on a grid that wraps around.
    pub(super) fn around(
        &self,
        place: Triple,
        reach: Triple,
    ) -> impl Iterator<Item = Triple> + Clone + use<T> {
        let sizes = self.sizes;
        let extent = per_axis(|axis| (2 * reach[axis] + 1).min(sizes[axis]));
        let first = per_axis(|axis| (place[axis] + sizes[axis] - extent[axis] / 2) % sizes[axis]);
        let wrap = |index: usize, size: usize| if index < size { index } else { index - size };
        positions(extent).map(move |at| per_axis(|axis| wrap(first[axis] + at[axis], sizes[axis])))
    }

    pub(super) fn highest_around(&self, place: Triple, reach: usize) -> T {
        let values = self.around(place, [reach; 3]).map(|place| self.at(place));
        values.fold(T::ZERO, larger)
    }
}

/// The indices along an axis at which `holds` is true of any point.
pub(super) fn steps_with<'a, V: Copy>(
    sizes: Triple,
    axis: usize,
    values: &'a [V],
    holds: impl Fn(V) -> bool + Clone + 'a,
) -> impl DoubleEndedIterator<Item = usize> + Clone + 'a {
    let stride: usize = sizes[axis + 1..].iter().product();
    (0..sizes[axis]).filter(move |index| {
        let mut runs = values[index * stride..].chunks(sizes[axis] * stride);
        runs.any(|run| run[..stride].iter().any(|&value| holds(value)))
    })
}
