//! The discrete cosine transform, by Makhoul's method on the FFT.

use core::f64::consts::FRAC_1_SQRT_2;

use super::Fft;
use super::fft::root_of_unity;
use crate::base::{Complex, Engine, Error, Layout, Real, Shape, check_len, product};

/// The orthonormal DCT-II over all axes of a shape, on interleaved complex numbers: so on two real
/// arrays at once.
pub struct Dct<'w, T> {
    shape: Shape,
    fft: Fft<'w, T>,
    spectrum: &'w mut [T],
    /// `exp(−iπk/2N)/√2` along z, y and x.
    twiddles: [&'w mut [T]; 3],
}

/// An entry of the orthonormal DCT-II.
pub(crate) fn cosine<T: Real>(index: usize, order: usize, len: usize) -> T {
    let gain = (if order == 0 { T::ONE } else { T::TWO } / T::of_count(len)).sqrt();
    gain * root_of_unity::<T>((2 * index + 1) * order, 4 * len).re
}

/// Where the FFT wants a sample: the even ones forwards, and then the odd ones backwards.
fn folded(index: usize, len: usize) -> usize {
    match index.is_multiple_of(2) {
        true => centred(index / 2, len),
        false => centred(len - 1 - index / 2, len),
    }
}

fn centred(index: usize, len: usize) -> usize {
    (index + len / 2) % len
}

impl<'w, T: Real> Dct<'w, T> {
    const fn layout(shape: Shape, workers: usize) -> Layout<5> {
        let [z, y, x] = shape.zyx();
        let fft = Fft::<T>::workspace_len(shape, workers);
        let spectrum = product([2, shape.points()]);
        let [z, y, x] = [product([2, z]), product([2, y]), product([2, x])];
        Layout([fft, spectrum, z, y, x])
    }

    /// The scalars of workspace that [`new`](Self::new) needs.
    pub const fn workspace_len(shape: Shape, workers: usize) -> usize {
        Self::layout(shape, workers).len()
    }

    /// Prepares the tables.
    ///
    /// # Errors
    /// If the shape is empty or the workspace too short.
    pub fn new(shape: Shape, workspace: &'w mut [T], engine: Engine<'w>) -> Result<Self, Error> {
        shape.check()?;
        let [fft, spectrum, mut twiddles @ ..] =
            Self::layout(shape, engine.workers()).carve(workspace)?;
        for table in &mut twiddles {
            let len = table.len() / 2;
            for k in 0..len {
                let root = root_of_unity(k, 4 * len);
                root.scale(T::of(FRAC_1_SQRT_2)).write(table, k);
            }
        }
        let fft = Fft::new(shape, fft, engine)?;
        Ok(Self {
            shape,
            fft,
            spectrum,
            twiddles,
        })
    }

    /// Transforms, in place, any number of arrays that lie end to end. Index 0 is the constant.
    ///
    /// # Errors
    /// If `data` does not hold a whole number of them.
    pub fn forward(&mut self, data: &mut [T]) -> Result<(), Error> {
        self.for_each_array(data, false)
    }

    /// The inverse, and the adjoint, of [`forward`](Self::forward).
    ///
    /// # Errors
    /// If `data` does not hold a whole number of arrays.
    pub fn inverse(&mut self, data: &mut [T]) -> Result<(), Error> {
        self.for_each_array(data, true)
    }

    /// The scalars in one array.
    pub(crate) fn array_len(&self) -> usize {
        self.spectrum.len()
    }

    fn for_each_array(&mut self, data: &mut [T], inverse: bool) -> Result<(), Error> {
        check_len("data", data, data.len().next_multiple_of(self.array_len()))?;
        data.chunks_exact_mut(self.array_len())
            .for_each(|array| self.transform(array, inverse));
        Ok(())
    }

    pub(crate) fn transform(&mut self, array: &mut [T], inverse: bool) {
        if inverse {
            self.exchange(array, centred);
            self.pair_up(true);
            self.fft.transform(self.spectrum, true);
            self.exchange(array, folded);
        } else {
            self.exchange(array, folded);
            self.fft.transform(self.spectrum, false);
            self.pair_up(false);
            self.exchange(array, centred);
        }
    }

    /// Swaps each point of `array` with the one at its `place` in the spectrum.
    fn exchange(&mut self, array: &mut [T], place: fn(usize, usize) -> usize) {
        let [depth, height, width] = self.shape.zyx();
        let spectrum = self.spectrum.as_chunks_mut::<2>().0;
        for (row, points) in array.as_chunks_mut().0.chunks_exact_mut(width).enumerate() {
            let start = (place(row / height, depth) * height + place(row % height, height)) * width;
            for (x, point) in points.iter_mut().enumerate() {
                core::mem::swap(point, &mut spectrum[start + place(x, width)]);
            }
        }
    }

    /// Turns frequencies `k` and `N − k` into the cosines of those numbers, or back, along each axis.
    fn pair_up(&mut self, inverse: bool) {
        let mut block_len = self.spectrum.len();
        for (len, twiddles) in self.shape.zyx().into_iter().zip(&self.twiddles) {
            let stride = block_len / (2 * len);
            for block in self.spectrum.chunks_exact_mut(block_len) {
                for (k, offset) in
                    (1..len.div_ceil(2)).flat_map(|k| (0..stride).map(move |offset| (k, offset)))
                {
                    let places = [k, len - k].map(|k| centred(k, len) * stride + offset);
                    let [low, high] = places.map(|at| Complex::read(block, at));
                    let twiddle = Complex::read(twiddles, k);
                    let (low, high) = if inverse {
                        let (a, b) = low.minus_plus_i(high);
                        (a.mul_conj(twiddle), b * twiddle)
                    } else {
                        let (a, b) = (low * twiddle, high.mul_conj(twiddle));
                        (a + b, Complex::new(b.im - a.im, a.re - b.re))
                    };
                    low.write(block, places[0]);
                    high.write(block, places[1]);
                }
            }
            block_len /= len;
        }
    }
}
