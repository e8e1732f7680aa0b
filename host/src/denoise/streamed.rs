//! Denoising from file to file, for data that need not fit in memory.

use std::path::Path;

use larmor_kernel::problem::Store;

use super::tiles::{self, Budget, FallibleStore};
use super::{DenoiseOptions, with_warnings};
use crate::array::Kind;
use crate::io::{Spool, Stream};
use crate::job::{BEYOND_RANGE, Float, Job, Scale, scaled, with_precision, zeros};
use crate::{Array, Correction, Error, Report, Result};

const TO_REORDER: &str = "to be reordered; it stays on the disk if the output has its format and each image lies in one piece";

/// Returns the result and the report, or else why the input must be read whole.
pub(crate) fn denoise_stream(
    input: &Stream,
    output: &Path,
    options: &DenoiseOptions,
) -> Result<std::result::Result<(Spool, Report), &'static str>> {
    let mut job = Job::on_images(&input.outline, &options.model, &options.run)?;
    job.is_repeatable = false;
    let Some((starts, len)) = job.arrangement.runs() else {
        return Ok(Err(TO_REORDER));
    };
    if !Spool::can_keep(output, &outline::<f32>(&job)) {
        return Ok(Err(TO_REORDER));
    }
    let input = &input.unpacked(output)?;
    let peaks = starts.iter().map(|&start| input.peak(start, len));
    let peaks = peaks.collect::<Result<Vec<f64>>>()?;
    if peaks.iter().any(|peak| peak.is_nan()) {
        return match job.corrects(Correction::Unknown) {
            true => Ok(Err(
                "since it holds NaN; with zeros in their place it stays on the disk",
            )),
            false => Err(input
                .outline
                .error("holds NaN; replace them with finite values")),
        };
    }
    let mut extremes = Array::real(&[peaks.len()], peaks.clone())?;
    extremes.origin.clone_from(&input.outline.origin);
    let is_double = input.outline.values().kind() == Kind::F64;
    let precision = job.precision(&[is_double.then_some(&extremes)]);
    let budget = Budget::new(&mut job, options, precision)?;
    let items: Vec<_> = starts.into_iter().zip(peaks).collect();
    let (spool, report) =
        with_precision!(precision, T => solve::<T>(&job, budget, input, (&items, len), output))?;
    Ok(Ok((spool, with_warnings(report, options))))
}

/// The result, without its values.
fn outline<T: Float>(job: &Job) -> Array {
    job.arrangement
        .image::<T>(Vec::new(), job.arrangement.is_complex())
}

/// `items` has each item's offset in the input and its peak. Every item has `len` scalars.
fn solve<T: Float>(
    job: &Job,
    budget: Budget,
    input: &Stream,
    (items, len): (&[(usize, f64)], usize),
    output: &Path,
) -> Result<(Spool, Report)> {
    let spool = Spool::new(output, outline::<T>(job))?;
    let (_, report) = job.solve(|task, workspace| {
        let (start, peak) = items[task.index];
        if budget.needs_tiles() {
            task.units.data = Scale::for_data(peak);
            let mut item = Item {
                input,
                output: &spool,
                starts: [start, task.index * len],
                scale: task.units.data,
                failure: None,
            };
            return tiles::solve::<T>(task, budget, None, &mut item, workspace);
        }
        let mut noisy = zeros::<T>(len)?;
        input.read_into(start, &mut noisy)?;
        let image = super::solve(task, budget, &noisy, workspace)?;
        spool.write(task.index * len, &image)
    })?;
    Ok((spool, report))
}

/// One item of the two files, in the solver's units.
struct Item<'a> {
    input: &'a Stream,
    output: &'a Spool,
    /// The item's offset in the input, and in the output.
    starts: [usize; 2],
    scale: Scale,
    failure: Option<Error>,
}

impl Item<'_> {
    fn note(&mut self, outcome: Result<()>) {
        self.failure = self.failure.take().or(outcome.err());
    }
}

impl<T: Float> Store<T> for Item<'_> {
    fn read(&mut self, start: usize, values: &mut [T]) {
        let found = self.input.read_into(self.starts[0] + start, values);
        self.scale.apply(values);
        self.note(found);
    }

    fn write(&mut self, start: usize, values: &[T]) {
        let values = scaled(self.scale.inverse(), values);
        let written = match values.iter().all(|value| value.is_finite()) {
            true => self.output.write(self.starts[1] + start, &values),
            false => Err(self.input.outline.error(BEYOND_RANGE)),
        };
        self.note(written);
    }
}

impl<T: Float> FallibleStore<T> for Item<'_> {
    fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }
}
