//! Convolution with a known kernel, through the FFT.
//!
//! With an open boundary the unknown image is larger than the picture by the kernel's reach, and
//! lies at the origin of a grid whose FFT is fast. Nothing that wraps around reaches the picture.

use super::extent::{Boundary, Extent, Window, gaps};
use crate::base::folds::gather;
use crate::base::{
    Complex, Engine, Error, Lanes, Layout, Real, Shape, larger, product, row_of, smaller,
    with_lanes,
};
use crate::linalg::Fft;
use crate::linalg::fft::fast_len;
use crate::operator::data_term::{Gains, Spectral};

pub(super) struct Fourier<'a, T> {
    grid: [usize; 3],
    image: Window,
    picture: Window,
    channels: usize,
    pub is_periodic: bool,
    engine: Engine<'a>,
    fft: Fft<'a, T>,
    /// The kernel's transfer function.
    transfer: &'a mut [T],
    /// Two real planes, as one complex one: a real kernel keeps them apart.
    pair: &'a mut [T],
}

impl<'a, T: Real> Fourier<'a, T> {
    const fn grid(extent: &Extent) -> Shape {
        let [z, y, x] = extent.unknown_shape().zyx();
        match extent.boundary {
            Boundary::Periodic => extent.shape,
            Boundary::Open => Shape::volume(fast_len(z), fast_len(y), fast_len(x)),
        }
    }

    const fn layout(extent: &Extent, workers: usize) -> Layout<3> {
        let grid = Self::grid(extent);
        let complex = product([2, grid.points()]);
        Layout([Fft::<T>::workspace_len(grid, workers), complex, complex])
    }

    pub const fn workspace_len(extent: &Extent, workers: usize) -> usize {
        Self::layout(extent, workers).len()
    }

    #[inline(never)]
    pub fn new(extent: &Extent, workspace: &'a mut [T], engine: Engine<'a>) -> Result<Self, Error> {
        let [fft, transfer, pair] = Self::layout(extent, engine.workers()).carve(workspace)?;
        Ok(Self {
            grid: Self::grid(extent).zyx(),
            image: Window::at_origin(extent.unknown_shape()),
            picture: extent.picture(),
            channels: extent.channels,
            is_periodic: extent.boundary == Boundary::Periodic,
            engine,
            fft: Fft::new(Self::grid(extent), fft, engine)?,
            transfer,
            pair,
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
        self.eigenvalues().fold(T::ZERO, larger).sqrt()
    }

    fn eigenvalues(&self) -> impl Iterator<Item = T> {
        let transfer = self.transfer.as_chunks().0;
        transfer.iter().map(|&[re, im]| re * re + im * im)
    }

    /// Adds `Aᴴ` of an interleaved picture to `out`.
    pub fn add_back_projection(&mut self, picture: &[T], known: &[u8], out: &mut [T]) {
        let (channels, width) = (self.channels, self.picture.sizes[2]);
        for first in (0..channels).step_by(2) {
            self.pair.fill(T::ZERO);
            let rows = picture.chunks_exact(width * channels);
            for (start, row) in self.picture.rows(self.grid).zip(rows) {
                let pairs = self.pair[2 * start..].chunks_exact_mut(2);
                for (pair, values) in pairs.zip(row.chunks_exact(channels)) {
                    gather(pair, &values[first..], 1);
                }
            }
            self.crop(known);
            self.filter(Response::Adjoint);
            self.store(out, [first, 2], [T::ONE; 2]);
        }
    }

    fn filter(&mut self, response: Response<'_, T>) {
        self.fft.transform(self.pair, false);
        self.engine.for_each_block([self.pair], &|at, [values]| {
            let (lanes, transfer) = (self.engine.lanes(), &self.transfer[at]);
            with_lanes!(lanes, respond::<T, _>(response, transfer, values));
        });
        self.fft.transform(self.pair, true);
    }

    /// Sets each part of the pair to a channel of an image, or to zero where there is none.
    fn load(&mut self, parts: [(&[T], usize); 2]) {
        let (engine, window, [_, height, width]) = (self.engine, self.image, self.grid);
        let (channels, len) = (self.channels, window.sizes[2]);
        engine.for_each_row(self.pair, 2 * width, &|row, pairs| {
            pairs.fill(T::ZERO);
            let Some(row) = window.row_at(row, height) else {
                return;
            };
            for (part, (image, channel)) in parts.into_iter().enumerate() {
                if channel < channels && !image.is_empty() {
                    let line = row_of(image, row * channels + channel, len);
                    for (pair, &value) in pairs.as_chunks_mut::<2>().0.iter_mut().zip(line) {
                        pair[part] = value;
                    }
                }
            }
        });
    }

    /// `image ← keep·image + gain·pair`, for so many channels from `first` on.
    fn store(&self, image: &mut [T], [first, count]: [usize; 2], [keep, gain]: [T; 2]) {
        let (engine, window, [_, height, width]) = (self.engine, self.image, self.grid);
        engine.for_each_row(image, self.channels * window.sizes[2], &|row, lines| {
            let pairs = &self.pair.as_chunks::<2>().0[width * window.row_in(row, height)..];
            let lines = lines.chunks_exact_mut(window.sizes[2]).skip(first);
            for (part, line) in (0..count.min(2)).zip(lines) {
                for (value, pair) in line.iter_mut().zip(pairs) {
                    *value = keep * *value + gain * pair[part];
                }
            }
        });
    }

    /// Zeroes the pair but at the picture's known points.
    fn crop(&mut self, known: &[u8]) {
        let (engine, picture, [_, height, width]) = (self.engine, self.picture, self.grid);
        engine.for_each_row(self.pair, 2 * width, &|row, pairs| {
            let kept = picture.row_at(row, height).map_or(0, |_| picture.sizes[2]);
            pairs[..2 * picture.start[2]].fill(T::ZERO);
            pairs[2 * (picture.start[2] + kept)..].fill(T::ZERO);
            for x in gaps(known, picture.row_at(row, height).unwrap_or(0), kept) {
                pairs[2 * (picture.start[2] + x)..][..2].fill(T::ZERO);
            }
        });
    }

    /// Adds `gain·AᴴA·x` to `out`.
    pub fn add_product(&mut self, gain: T, x: &[T], known: &[u8], out: &mut [T]) {
        for first in (0..self.channels).step_by(2) {
            self.load([(x, first), (x, first + 1)]);
            if self.is_periodic && known.is_empty() {
                self.filter(Response::Normal);
            } else {
                self.filter(Response::Blur);
                self.crop(known);
                self.filter(Response::Adjoint);
            }
            self.store(out, [first, 2], [T::ONE, gain]);
        }
    }
}

impl<T: Real> Spectral<T> for Fourier<'_, T> {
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
            self.load([(x, channel), (y, channel)]);
            self.filter(Response::Mixed(gains));
            self.store(x, [channel, 1], [T::ZERO, T::ONE]);
        }
    }
}

/// What a spectrum is multiplied by.
#[derive(Clone, Copy)]
enum Response<'a, T> {
    Blur,
    Adjoint,
    Normal,
    /// `g − ih`.
    Mixed(&'a Gains<T>),
}

#[inline(always)]
fn respond<T: Real, V: Lanes<T>>(response: Response<'_, T>, transfer: &[T], values: &mut [T]) {
    let lanes = values.chunks_mut(2 * V::WIDTH);
    for (values, transfer) in lanes.zip(transfer.chunks(2 * V::WIDTH)) {
        let value = V::load_complex_up_to(values);
        let transfer = V::load_complex_up_to(transfer);
        let product = match response {
            Response::Blur => value * transfer,
            Response::Adjoint => value.mul_conj(transfer),
            Response::Normal => value.scale(transfer.norm_squared()),
            Response::Mixed(gains) => {
                let [g, h] = gains.at_each(transfer.norm_squared());
                value.mul_conj(Complex::new(g, h))
            }
        };
        V::store_complex_up_to(product, values);
    }
}
