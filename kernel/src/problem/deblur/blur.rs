//! Convolution with a known kernel, through the FFT.
//!
//! With an open boundary the unknown image is larger than the picture by the kernel's reach, and
//! lies at the origin of a grid of convenient size. Nothing that wraps around reaches the picture.

use super::{Boundary, DeblurPlan};
use crate::base::complex::Complex;
use crate::base::engine::Engine;
use crate::base::error::Error;
use crate::base::real::{Real, larger, smaller};
use crate::base::shape::Shape;
use crate::base::workspace::{Layout, product};
use crate::linalg::{Fft, SymmetricOperator};
use crate::problem::convex::{DataTerm, Gains, Spectral};

/// A box within the grid.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub start: [usize; 3],
    pub sizes: [usize; 3],
}

impl Window {
    /// The first point of each of its rows, in an array of sizes `outer`.
    pub fn rows(self, outer: [usize; 3]) -> impl Iterator<Item = usize> {
        let [z, y, x] = self.start;
        (0..self.sizes[0] * self.sizes[1]).map(move |row| {
            ((z + row / self.sizes[1]) * outer[1] + y + row % self.sizes[1]) * outer[2] + x
        })
    }
}

pub(super) struct Blur<'a, T> {
    grid: [usize; 3],
    image: Window,
    picture: Window,
    channels: usize,
    is_periodic: bool,
    fft: Fft<'a, T>,
    /// The kernel's transfer function.
    transfer: &'a mut [T],
    /// Two real planes, as one complex one: a real kernel keeps them apart.
    pair: &'a mut [T],
    /// `Σ kernel²`.
    energy: T,
}

/// The least length from `len` on whose only prime factors are 2, 3 and 5.
pub(crate) const fn convenient(len: usize) -> usize {
    let mut best = len.saturating_mul(2);
    let mut threes = 1usize;
    while threes < best {
        let mut odd = threes;
        while odd < best {
            if let Some(twos) = len.div_ceil(odd).checked_next_power_of_two()
                && twos.saturating_mul(odd) < best
            {
                best = twos * odd;
            }
            odd = odd.saturating_mul(5);
        }
        threes = threes.saturating_mul(3);
    }
    best
}

impl<'a, T: Real> Blur<'a, T> {
    const fn grid(plan: &DeblurPlan) -> Shape {
        let [z, y, x] = plan.unknown_shape().zyx();
        match plan.boundary {
            Boundary::Periodic => plan.shape,
            Boundary::Open => Shape::volume(convenient(z), convenient(y), convenient(x)),
        }
    }

    const fn layout(plan: &DeblurPlan, workers: usize) -> Layout<3> {
        let grid = Self::grid(plan);
        let complex = product([2, grid.points()]);
        Layout([Fft::<T>::workspace_len(grid, workers), complex, complex])
    }

    pub const fn workspace_len(plan: &DeblurPlan, workers: usize) -> usize {
        Self::layout(plan, workers).len()
    }

    #[inline(never)]
    pub fn new(
        plan: &DeblurPlan,
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let [fft, transfer, pair] = Self::layout(plan, engine.workers()).carve(workspace)?;
        Ok(Self {
            grid: Self::grid(plan).zyx(),
            image: Window {
                start: [0; 3],
                sizes: plan.unknown_shape().zyx(),
            },
            picture: plan.picture(),
            channels: plan.channels,
            is_periodic: plan.boundary == Boundary::Periodic,
            fft: Fft::new(Self::grid(plan), fft, engine)?,
            transfer,
            pair,
            energy: T::ZERO,
        })
    }

    /// Adopts a kernel of these sizes, and returns the norm of the convolution.
    pub fn set_kernel(&mut self, sizes: [usize; 3], kernel: &[T]) -> T {
        let centred = Window {
            start: [0, 1, 2].map(|axis| self.grid[axis] / 2 - sizes[axis] / 2),
            sizes,
        };
        let unitary = T::of_count(self.transfer.len() / 2).sqrt();
        self.transfer.fill(T::ZERO);
        for (start, row) in centred.rows(self.grid).zip(kernel.chunks_exact(sizes[2])) {
            (start..)
                .zip(row)
                .for_each(|(point, &value)| self.transfer[2 * point] = unitary * value);
        }
        self.fft.transform(self.transfer, false);
        self.energy = kernel
            .iter()
            .fold(T::ZERO, |sum, &value| sum + value * value);
        self.eigenvalues().fold(T::ZERO, larger).sqrt()
    }

    fn eigenvalues(&self) -> impl Iterator<Item = T> {
        self.transfer
            .as_chunks()
            .0
            .iter()
            .map(|&[re, im]| re * re + im * im)
    }

    /// Sets `out` to `Aᴴ` of an interleaved picture.
    pub fn back_project(&mut self, picture: &[T], out: &mut [T]) {
        let (channels, width) = (self.channels, self.picture.sizes[2]);
        out.fill(T::ZERO);
        for first in (0..channels).step_by(2) {
            self.pair.fill(T::ZERO);
            for (start, row) in self
                .picture
                .rows(self.grid)
                .zip(picture.chunks_exact(width * channels))
            {
                for (pair, values) in self.pair[2 * start..]
                    .chunks_exact_mut(2)
                    .zip(row.chunks_exact(channels))
                {
                    pair.iter_mut()
                        .zip(&values[first..])
                        .for_each(|(part, &value)| *part = value);
                }
            }
            self.filter(|value, transfer| value.mul_conj(transfer));
            self.add_pair(first, T::ONE, out);
        }
    }

    /// Replaces the pair's spectrum by `apply(spectrum, transfer)`.
    fn filter(&mut self, apply: impl Fn(Complex<T>, Complex<T>) -> Complex<T>) {
        self.fft.transform(self.pair, false);
        for (value, transfer) in self
            .pair
            .as_chunks_mut::<2>()
            .0
            .iter_mut()
            .zip(self.transfer.as_chunks::<2>().0)
        {
            apply(Complex::read(value, 0), Complex::read(transfer, 0)).write(value, 0);
        }
        self.fft.transform(self.pair, true);
    }

    /// Sets one part of the pair to a channel of `image`.
    fn load(&mut self, part: usize, image: &[T], channel: usize) {
        let lines = image
            .chunks_exact(self.image.sizes[2])
            .skip(channel)
            .step_by(self.channels);
        for (start, line) in self.image.rows(self.grid).zip(lines) {
            for (pair, &value) in self.pair[2 * start..]
                .as_chunks_mut::<2>()
                .0
                .iter_mut()
                .zip(line)
            {
                pair[part] = value;
            }
        }
    }

    /// Calls `update(value, part)` along a channel of `image` and one part of the pair.
    fn store(&self, part: usize, image: &mut [T], channel: usize, update: impl Fn(&mut T, T)) {
        let lines = image
            .chunks_exact_mut(self.image.sizes[2])
            .skip(channel)
            .step_by(self.channels);
        for (start, line) in self.image.rows(self.grid).zip(lines) {
            for (value, pair) in line
                .iter_mut()
                .zip(self.pair[2 * start..].as_chunks::<2>().0)
            {
                update(value, pair[part]);
            }
        }
    }

    fn add_pair(&self, first: usize, gain: T, out: &mut [T]) {
        for (part, channel) in (first..self.channels).take(2).enumerate() {
            self.store(part, out, channel, |sum, value| *sum += gain * value);
        }
    }

    /// Zeroes the pair outside the picture.
    fn crop(&mut self) {
        let mut done = 0;
        for start in self.picture.rows(self.grid) {
            self.pair[done..2 * start].fill(T::ZERO);
            done = 2 * (start + self.picture.sizes[2]);
        }
        self.pair[done..].fill(T::ZERO);
    }
}

impl<T: Real> SymmetricOperator<T> for Blur<'_, T> {
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]) {
        for first in (0..self.channels).step_by(2) {
            self.pair.fill(T::ZERO);
            for (part, channel) in (first..self.channels).take(2).enumerate() {
                self.load(part, x, channel);
            }
            if self.is_periodic {
                self.filter(|value, transfer| value.scale(transfer.norm_squared()));
            } else {
                self.filter(|value, transfer| value * transfer);
                self.crop();
                self.filter(|value, transfer| value.mul_conj(transfer));
            }
            self.add_pair(first, gain, out);
        }
    }
}

impl<T: Real> DataTerm<T> for Blur<'_, T> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        self.is_periodic.then_some(self)
    }

    fn diagonal(&self, points: &mut [T]) {
        points.fill(self.energy);
    }
}

impl<T: Real> Spectral<T> for Blur<'_, T> {
    fn least(&self) -> T {
        self.eigenvalues().fold(T::infinity(), smaller)
    }

    fn least_above(&self, threshold: T) -> T {
        self.eigenvalues()
            .filter(|&value| value > threshold)
            .fold(T::infinity(), smaller)
    }

    /// The real part of `(g − ih)(x + iy)` is `gx + hy`, so one pair of transforms serves both.
    fn combine(&mut self, gains: &Gains<T>, x: &mut [T], y: &[T]) {
        for channel in 0..self.channels {
            if y.is_empty() {
                self.pair.fill(T::ZERO);
            }
            self.load(0, x, channel);
            self.load(1, y, channel);
            self.filter(|value, transfer| {
                let [g, h] = gains.at(transfer.norm_squared());
                value * Complex::new(g, -h)
            });
            self.store(0, x, channel, |x, value| *x = value);
        }
    }
}
