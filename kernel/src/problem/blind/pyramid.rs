//! The picture and the kernel at coarser scales.

use core::ops::Range;

use crate::base::{Real, Shape, at_least, at_most, larger};
use crate::linalg::fft::fast_len;

/// The weight of each neighbour in [`Level::soften`].
const SOFTENING: f64 = 0.15;

/// The sizes at one scale, as rows and columns.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// The width of its pixels, in sixteenths of the picture's.
    pitch: usize,
    pub picture: [usize; 2],
    pub kernel: [usize; 2],
    /// The picture with the margin that its blur reaches, at a size that suits the FFT.
    pub grid: [usize; 2],
}

impl Level {
    /// Depth 0 is the picture itself, and each further one is about √2 coarser.
    pub const fn new(shape: Shape, kernel: Shape, depth: u32) -> Self {
        let pitch = [16, 23][depth as usize % 2] << (depth / 2);
        let ([_, height, width], [_, rows, columns]) = (shape.zyx(), kernel.zyx());
        let (mut picture, mut kernel, mut grid) = ([height, width], [rows, columns], [0; 2]);
        let mut axis = 0;
        while axis < 2 {
            if depth > 0 {
                picture[axis] = at_least(picture[axis].saturating_mul(16) / pitch, 1);
                let odd = 2 * (kernel[axis] / 2).saturating_mul(16).div_ceil(pitch) + 1;
                kernel[axis] = at_most(odd, kernel[axis]);
            }
            grid[axis] = fast_len(picture[axis].saturating_add(kernel[axis]).saturating_add(1));
            axis += 1;
        }
        Self {
            pitch,
            picture,
            kernel,
            grid,
        }
    }

    pub const fn is_finest(&self) -> bool {
        self.pitch == 16
    }

    pub const fn grid_shape(&self) -> Shape {
        Shape::plane(self.grid[0], self.grid[1])
    }

    pub const fn kernel_len(&self) -> usize {
        self.kernel[0] * self.kernel[1]
    }

    /// The scalars of each row of a complex box of these sizes, in the middle of the grid.
    pub fn rows(&self, sizes: [usize; 2]) -> impl Iterator<Item = Range<usize>> + use<> {
        let [top, left] = [0, 1].map(|axis| self.grid[axis] / 2 - sizes[axis] / 2);
        let width = self.grid[1];
        (top..top + sizes[0])
            .map(move |y| 2 * (y * width + left)..2 * (y * width + left + sizes[1]))
    }

    /// The points of the picture that have both differences, as their neighbours do.
    pub fn seen(&self) -> [usize; 2] {
        self.picture.map(|size| size.saturating_sub(3))
    }

    /// How many of this level's pixels one of `other`'s spans.
    pub fn ratio<T: Real>(&self, other: &Self) -> T {
        T::of_count(other.pitch) / T::of_count(self.pitch)
    }

    /// Sets the grid to the picture's forward differences, along x and y as one complex value.
    pub fn differentiate<T: Real>(&self, picture: &[T], differences: &mut [T], scratch: &mut [T]) {
        let width = self.picture[1];
        differences.fill(T::ZERO);
        for (y, row) in self.rows(self.picture.map(|size| size - 1)).enumerate() {
            for (at, pair) in (y * width..).zip(differences[row].as_chunks_mut().0) {
                *pair = [picture[at + 1], picture[at + width]].map(|next| next - picture[at]);
            }
        }
        self.soften(differences, scratch);
        self.crop(differences);
    }

    /// Weighs down the highest frequencies, where differences hold mostly noise. It is done to the
    /// data and to the model alike, so it does not widen the kernel.
    pub fn soften<T: Real>(&self, field: &mut [T], scratch: &mut [T]) {
        let side = T::of(SOFTENING);
        for stride in [2, 2 * self.grid[1]] {
            scratch.copy_from_slice(field);
            let around = scratch.iter().zip(scratch.iter().skip(2 * stride));
            for (value, (&before, &after)) in field.iter_mut().skip(stride).zip(around) {
                *value += side * (before + after - T::TWO * *value);
            }
        }
    }

    /// Zeroes what is not [`seen`](Self::seen).
    pub fn crop<T: Real>(&self, field: &mut [T]) {
        let mut done = 0;
        for row in self.rows(self.seen()) {
            field[done..row.start].fill(T::ZERO);
            done = row.end;
        }
        field[done..].fill(T::ZERO);
    }
}

/// Samples `from` about its centre at `stride` times its pitch, by a tent that is as wide as the
/// coarser of the two. Beyond the edges it takes zeros, or with `renormalise` nothing.
pub(super) fn resample<T: Real>(
    (from, from_sizes): (&[T], [usize; 2]),
    (to, to_sizes): (&mut [T], [usize; 2]),
    stride: T,
    renormalise: bool,
) {
    let reach = larger(stride, T::ONE);
    let taps = |axis: usize, index: usize| {
        let offset = T::of_count(index) - T::of_count(to_sizes[axis] / 2);
        let centre = T::of_count(from_sizes[axis] / 2) + stride * offset;
        let bound = |at: T| (at + T::ONE).to_usize().unwrap_or(0).min(from_sizes[axis]);
        let tent = move |at| larger(reach - (T::of_count(at) - centre).abs(), T::ZERO);
        (bound(centre - reach)..bound(centre + reach)).map(move |at| (at, tent(at)))
    };
    for (y, row) in (0..to_sizes[0]).zip(to.chunks_exact_mut(to_sizes[1])) {
        for (x, value) in row.iter_mut().enumerate() {
            let (mut sum, mut total, across) = (T::ZERO, T::ZERO, taps(1, x));
            for (line, outer) in taps(0, y) {
                for (column, inner) in across.clone() {
                    sum += outer * inner * from[line * from_sizes[1] + column];
                    total += outer * inner;
                }
            }
            let is_mean = renormalise && total > T::ZERO;
            *value = if is_mean { sum / total } else { sum };
        }
    }
}
