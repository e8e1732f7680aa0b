//! Images of which only some points are known, and the data term of inpainting.

use super::data_term::{DataTerm, Gains, Spectral};
use crate::base::folds::total;
use crate::base::{
    Engine, Error, Real, Shape, check_len, check_scale, larger, product, require, smaller,
    split_channels,
};
use crate::linalg::SymmetricOperator;

/// An image with interleaved channels, and a mask that is zero where it is unknown or else empty.
pub(crate) struct MaskedImage<'a, T> {
    pub values: &'a [T],
    pub channels: usize,
    mask: &'a [u8],
    /// How many points are known, and their largest magnitude.
    pub known: usize,
    pub peak: T,
}

impl<'a, T: Real> MaskedImage<'a, T> {
    /// Refuses a wrong length, a mask without a known point, and known values that cannot be squared.
    pub fn new(
        name: &'static str,
        shape: Shape,
        channels: usize,
        values: &'a [T],
        mask: &'a [u8],
    ) -> Result<Self, Error> {
        check_len(name, values, product([shape.points(), channels]))?;
        if !mask.is_empty() {
            check_len("mask", mask, shape.points())?;
        }
        let known = shape.points() - mask.iter().filter(|&&byte| byte == 0).count();
        require(known > 0, "the mask", "other than zero somewhere")?;
        let image = Self {
            values,
            channels,
            mask,
            known,
            peak: T::ZERO,
        };
        let mut peak = T::ZERO;
        for (point, values) in values.chunks_exact(channels).enumerate() {
            for value in values.iter().filter(|_| image.is_known(point)) {
                if !value.is_finite() {
                    return Err(Error::NotFinite { name });
                }
                peak = larger(peak, value.abs());
            }
        }
        check_scale(name, peak).map(|()| Self { peak, ..image })
    }

    pub fn is_known(&self, point: usize) -> bool {
        self.mask.get(point) != Some(&0)
    }

    /// The known values of one channel.
    pub fn channel(&self, channel: usize) -> impl Iterator<Item = T> {
        let values = self.values[channel..].iter().step_by(self.channels);
        values
            .enumerate()
            .filter_map(|(point, &value)| self.is_known(point).then_some(value))
    }
}

/// `M`, as 1 or 0 for each point; or `MᴴM`, as a weight above 0 and up to 1.
pub(crate) struct Known<'a, T> {
    engine: Engine<'a>,
    marks: &'a mut [T],
    width: usize,
    least: T,
}

impl<'a, T: Real> Known<'a, T> {
    pub fn new(width: usize, marks: &'a mut [T], engine: Engine<'a>) -> Self {
        Self {
            engine,
            marks,
            width,
            least: T::ZERO,
        }
    }

    /// Adopts the mask of `input`, and sets `out` to `Mf`.
    pub fn back_project(&mut self, input: &MaskedImage<'_, T>, out: &mut [T]) {
        for (point, mark) in self.marks.iter_mut().enumerate() {
            *mark = T::of_count(usize::from(input.is_known(point)));
        }
        self.least = T::of_count(usize::from(input.known == self.marks.len()));
        split_channels(self.width, input.channels, input.values, out);
        let marks = self.lines(out.len());
        for (line, marks) in out.chunks_exact_mut(self.width).zip(marks) {
            for (value, &mark) in line.iter_mut().zip(marks) {
                *value = if mark == T::ZERO { mark } else { *value };
            }
        }
    }

    /// Adopts a weight for each point, and turns `f` into `MᴴMf`.
    pub fn weigh(&mut self, weights: &[T], image: &mut [T]) {
        self.marks.copy_from_slice(weights);
        self.least = weights.iter().copied().fold(T::ONE, smaller);
        let marks = self.lines(image.len());
        for (line, marks) in image.chunks_exact_mut(self.width).zip(marks) {
            line.iter_mut()
                .zip(marks)
                .for_each(|(value, &mark)| *value *= mark);
        }
    }

    /// Turns `Mf` into a first guess, by linear interpolation along each line.
    pub fn interpolate(&self, input: &MaskedImage<'_, T>, image: &mut [T]) {
        for channel in 0..input.channels {
            let mean = total(input.channel(channel)) / T::of_count(input.known);
            let lines = image.chunks_exact_mut(self.width).skip(channel);
            let marks = self.marks.chunks_exact(self.width);
            for (line, marks) in lines.step_by(input.channels).zip(marks) {
                bridge_gaps(line, marks, mean);
            }
        }
    }

    /// The marks of each line of an image with this many scalars.
    fn lines(&self, len: usize) -> impl Iterator<Item = &[T]> {
        let channels = len / self.marks.len();
        self.marks
            .chunks_exact(self.width)
            .flat_map(move |marks| core::iter::repeat_n(marks, channels))
    }
}

/// Draws straight lines across the gaps of a line, or fills it with `mean` if it is all gap.
fn bridge_gaps<T: Real>(line: &mut [T], marks: &[T], mean: T) {
    let mut start = 0;
    for run in marks.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        if run[0] == T::ZERO {
            let (left, right) = (line[..start].last().copied(), line.get(end).copied());
            let (left, right) = (left.or(right), right.or(left));
            let (left, right) = (left.unwrap_or(mean), right.unwrap_or(mean));
            for (step, value) in (1..).zip(&mut line[start..end]) {
                *value = left + (right - left) * (T::of_count(step) / T::of_count(run.len() + 1));
            }
        }
        start = end;
    }
}

impl<T: Real> SymmetricOperator<T> for Known<'_, T> {
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]) {
        let lines = out
            .chunks_exact_mut(self.width)
            .zip(x.chunks_exact(self.width));
        for ((out, x), marks) in lines.zip(self.lines(x.len())) {
            for ((out, &x), &mark) in out.iter_mut().zip(x).zip(marks) {
                *out += gain * mark * x;
            }
        }
    }
}

impl<T: Real> DataTerm<T> for Known<'_, T> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        Some(self)
    }

    fn diagonal(&self, points: &mut [T]) {
        points.copy_from_slice(self.marks);
    }
}

impl<T: Real> Spectral<T> for Known<'_, T> {
    fn least(&self) -> T {
        self.least
    }

    fn least_above(&self, threshold: T) -> T {
        if self.least > T::ZERO {
            larger(self.least, threshold)
        } else {
            T::ONE
        }
    }

    fn combine(&mut self, gains: &Gains<T>, x: &mut [T], y: &[T]) {
        let (unknown, known) = (gains.at(T::ZERO), gains.at(T::ONE));
        let gain = |mark: T, which: usize| mark * known[which] + (T::ONE - mark) * unknown[which];
        let (width, channels) = (self.width, x.len() / self.marks.len());
        let is_weighted = self.least > T::ZERO && self.least < T::ONE;
        self.engine.for_each_row(x, width, &|line, x| {
            let marks = &self.marks[line / channels * width..];
            let y = y.get(line * width..).unwrap_or_default();
            if is_weighted {
                for (at, (x, &mark)) in x.iter_mut().zip(marks).enumerate() {
                    let [g, h] = gains.at(mark);
                    *x = g * *x + h * y.get(at).copied().unwrap_or(T::ZERO);
                }
                return;
            }
            x.iter_mut()
                .zip(marks)
                .for_each(|(x, &mark)| *x *= gain(mark, 0));
            for ((x, &y), &mark) in x.iter_mut().zip(y).zip(marks) {
                *x += gain(mark, 1) * y;
            }
        });
    }
}
