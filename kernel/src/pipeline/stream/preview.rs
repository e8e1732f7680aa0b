//! The zero-filled image of the readouts so far.

use super::Stream;
use super::lines::Lines;
use crate::base::{Error, FFT_WORK, Layout, Real, check_len, row_of};
use crate::linalg::Fft;
use crate::pipeline::Scale;

/// How far a preview has come.
#[derive(Default)]
pub(super) struct Preview {
    /// The coils whose squares the caller's image holds.
    coils: usize,
    /// What they were multiplied by.
    scale: Scale,
}

impl<T: Real> Stream<'_, T> {
    /// Takes one bounded step towards the root sum of squares of the zero-filled coil images, a value for each
    /// point, and says whether `image` now holds it. Until then, call it again with the same `image`.
    ///
    /// Nothing is corrected or whitened. Readouts may come between the calls.
    ///
    /// # Errors
    /// If `image` has another length, or the frame has been closed.
    #[inline(never)]
    pub fn preview(&mut self, image: &mut [T]) -> Result<bool, Error> {
        let (plan, grid, workers) = (&self.plan, self.plan.grid(), self.engine.workers());
        self.require_open()?;
        check_len("the preview", image, plan.shape.points())?;
        if self.preview.coils == 0 {
            self.preview.scale = Scale::for_data(self.peak.as_f64());
            image.fill(T::ZERO);
        }
        let [lines, calibration, scratch] = plan.stages(workers).carve(self.shared)?;
        let [lines, _] = Lines::open(plan, &mut self.counts, [lines, calibration])?;
        let [fft, spectrum] =
            Layout([Fft::<T>::workspace_len(grid, workers), 2 * grid.points()]).carve(scratch)?;
        let (mut fft, Preview { coils, scale }) =
            (Fft::new(grid, fft, self.engine)?, &mut self.preview);
        let work = grid.points() * (FFT_WORK + if *scale == Scale::default() { 0 } else { 8 });
        let (end, columns) = (
            plan.coils.min(*coils + (plan.step_work() / work).max(1)),
            plan.shape.width(),
        );
        for coil in *coils..end {
            lines.expand(coil, spectrum);
            scale.apply(spectrum);
            fft.transform(spectrum, true);
            for (row, sums) in image.chunks_exact_mut(columns).enumerate() {
                let values = &row_of(spectrum.as_chunks().0, row, plan.samples)
                    [plan.samples / 2 - columns / 2..];
                sums.iter_mut()
                    .zip(values)
                    .for_each(|(sum, &[re, im])| *sum += re * re + im * im);
            }
        }
        *coils = end % plan.coils;
        if *coils == 0 {
            image.iter_mut().for_each(|sum| *sum = sum.sqrt());
            scale.inverse().apply(image);
        }
        Ok(*coils == 0)
    }
}
