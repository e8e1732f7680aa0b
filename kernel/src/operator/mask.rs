//! The data term of inpainting.

use super::data_term::{DataTerm, Gains, Spectral};
use crate::base::{Engine, Real};
use crate::linalg::SymmetricOperator;

/// `M`, as 1 or 0 for each point.
pub(crate) struct Known<'a, T> {
    pub engine: Engine<'a>,
    pub marks: &'a mut [T],
    pub width: usize,
    pub least: T,
}

impl<T: Real> Known<'_, T> {
    /// The marks of each line of an image with this many scalars.
    pub fn lines(&self, len: usize) -> impl Iterator<Item = &[T]> {
        let channels = len / self.marks.len();
        self.marks
            .chunks_exact(self.width)
            .flat_map(move |marks| core::iter::repeat_n(marks, channels))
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

    fn least_above(&self, _: T) -> T {
        T::ONE
    }

    fn combine(&mut self, gains: &Gains<T>, x: &mut [T], y: &[T]) {
        let (unknown, known) = (gains.at(T::ZERO), gains.at(T::ONE));
        let gain = |mark: T, which: usize| mark * known[which] + (T::ONE - mark) * unknown[which];
        let (width, channels) = (self.width, x.len() / self.marks.len());
        self.engine.for_each_row(x, width, &|line, x| {
            let marks = &self.marks[line / channels * width..];
            x.iter_mut()
                .zip(marks)
                .for_each(|(x, &mark)| *x *= gain(mark, 0));
            let y = y.get(line * width..).unwrap_or_default();
            for ((x, &y), &mark) in x.iter_mut().zip(y).zip(marks) {
                *x += gain(mark, 1) * y;
            }
        });
    }
}
