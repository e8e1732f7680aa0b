//! Images with unknown points, which have no effect on the rest and stay as they were.

use std::borrow::Cow;

use larmor_kernel::calibration::{ImageLevels, estimate_restoration_levels};

use super::{Correction, Float, Job, Task};
use crate::Result;

impl<'a> Job<'a> {
    /// Takes the input's NaN and fully transparent pixels as unknown.
    pub fn keep_gaps(&mut self) {
        let Some((known, gaps)) = self.arrangement.present(None) else {
            return;
        };
        // With nothing else, NaN is refused and transparency means nothing.
        // A test vector has no place for gaps.
        if known.any(|&is_known| is_known) && !self.run.test_vector {
            let line = format!(
                "{}: {gaps}, so they have no effect on the rest, and stay as they are; `larmor inpaint` fills them",
                self.input.name()
            );
            self.note(Correction::Unknown, line);
            self.known = Some(known);
        }
    }

    /// Every item. Each is finite once it is [`filled`](Task::filled).
    pub fn items<T: Float>(&self) -> Result<Vec<Cow<'a, [T]>>> {
        match self.known {
            Some(_) => Ok(self.arrangement.unchecked_items()),
            None => self.arrangement.items(),
        }
    }
}

impl<'a> Task<'a> {
    fn marks(&self) -> &'a [bool] {
        (self.job.known.as_ref()).map_or(&[], |known| known.item(self.index))
    }

    /// A byte for each point that is zero in the gaps. It is empty if all points are known, or none.
    pub fn known(&self) -> &'a [u8] {
        match self.marks() {
            marks if marks.contains(&true) && marks.contains(&false) => bytemuck::cast_slice(marks),
            _ => &[],
        }
    }

    /// The levels of the known points alone, if the image has gaps.
    pub fn levels_among_gaps<T: Float>(&self, image: &[T]) -> Result<Option<ImageLevels<T>>> {
        let (shape, known) = (self.job.shape, self.known());
        if known.is_empty() {
            return Ok(None);
        }
        let levels = estimate_restoration_levels(shape, image.len() / known.len(), image, known);
        Ok(Some(self.accept(levels)?.image_levels()))
    }

    /// The item, continued into its gaps so that a solver finds no edge there.
    pub fn filled<'i, T: Float>(&self, item: &'i [T]) -> Result<Cow<'i, [T]>> {
        let (known, mut item) = (self.marks(), Cow::from(item));
        if known.contains(&false) {
            let (mut sizes, shape) = ([1; 3], self.job.shape);
            sizes[3 - shape.axes()..].copy_from_slice(shape.sizes());
            fill(sizes, known, item.to_mut());
        }
        if !known.is_empty() && item.iter().any(|value| !value.is_finite()) {
            self.job.input.check_finite::<T>()?;
        }
        Ok(item)
    }

    /// A result, with what the item held at its unknown points.
    pub fn with_gaps_of<T: Float>(&self, item: &[T], mut image: Vec<T>) -> Vec<T> {
        let channels = item.len() / self.job.shape.points();
        let points = image.chunks_mut(channels).zip(item.chunks(channels));
        for ((result, given), _) in points.zip(self.marks()).filter(|pair| !pair.1) {
            result.copy_from_slice(given);
        }
        image
    }
}

/// Fills gaps from their rim inwards, a layer at a time, with the mean of the neighbours filled before.
fn fill<T: Float>(sizes: [usize; 3], known: &[bool], image: &mut [T]) {
    let channels = image.len() / known.len();
    let (mut is_done, mut is_queued, mut layer) = (known.to_vec(), known.to_vec(), Vec::new());
    for point in (0..known.len()).filter(|&point| !known[point]) {
        image[point * channels..][..channels].fill(T::ZERO);
        for_each_neighbour(sizes, point, |other| is_queued[point] |= known[other]);
        layer.extend(is_queued[point].then_some(point));
    }
    while !layer.is_empty() {
        let mut next = Vec::new();
        for &point in &layer {
            let (mut sources, mut count) = ([0; 27], 0);
            for_each_neighbour(sizes, point, |other| {
                if is_done[other] {
                    (sources[count], count) = (other, count + 1);
                } else if !std::mem::replace(&mut is_queued[other], true) {
                    next.push(other);
                }
            });
            for channel in 0..channels {
                let values = sources[..count]
                    .iter()
                    .map(|at| image[at * channels + channel].as_f64());
                image[point * channels + channel] = T::of(values.sum::<f64>() / count as f64);
            }
        }
        layer.iter().for_each(|&point| is_done[point] = true);
        layer = next;
    }
}

/// Visits the block of up to 3×3×3 points around one.
fn for_each_neighbour(
    [depth, height, width]: [usize; 3],
    point: usize,
    mut visit: impl FnMut(usize),
) {
    let around = |at: usize, size: usize| at.saturating_sub(1)..size.min(at + 2);
    let (row, columns) = (point / width, around(point % width, width));
    for z in around(row / height, depth) {
        for y in around(row % height, height) {
            columns
                .clone()
                .for_each(|x| visit((z * height + y) * width + x));
        }
    }
}
