//! Blurs and masks as plain matrices, and the minimisers that go with them.

use larmor_kernel::Shape;
use larmor_kernel::operator::LinearOperator;
use larmor_kernel::problem::{Boundary, DeblurPlan, InpaintPlan, Weights};

use crate::reference::minimiser;

/// A matrix, as `(row, column, value)`, that acts on each of the interleaved channels.
struct Sparse {
    entries: Vec<(usize, usize, f64)>,
    rows: usize,
    columns: usize,
    channels: usize,
}

impl LinearOperator<f64> for Sparse {
    fn input_len(&self) -> usize {
        self.columns * self.channels
    }
    fn output_len(&self) -> usize {
        self.rows * self.channels
    }
    fn norm_bound(&self) -> f64 {
        let sums = |side: fn(&(usize, usize, f64)) -> usize| {
            let mut sums = vec![0.0; self.rows.max(self.columns)];
            self.entries
                .iter()
                .for_each(|entry| sums[side(entry)] += entry.2.abs());
            sums.into_iter().fold(0.0, f64::max)
        };
        (sums(|entry| entry.0) * sums(|entry| entry.1)).sqrt()
    }
    fn add_forward(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        for &(row, column, value) in &self.entries {
            (0..self.channels).for_each(|c| {
                y[row * self.channels + c] += gain * value * x[column * self.channels + c]
            });
        }
    }
    fn add_adjoint(&mut self, gain: f64, y: &[f64], x: &mut [f64]) {
        for &(row, column, value) in &self.entries {
            (0..self.channels).for_each(|c| {
                x[column * self.channels + c] += gain * value * y[row * self.channels + c]
            });
        }
    }
}

fn position(mut point: usize, sizes: &[usize]) -> Vec<usize> {
    let mut position = vec![0; sizes.len()];
    for (index, size) in position.iter_mut().zip(sizes).rev() {
        (*index, point) = (point % size, point / size);
    }
    position
}

/// The deblurred picture, with the convolution written out from its definition.
pub fn deblurred_by_definition(
    plan: DeblurPlan,
    weights: Weights<f64>,
    input: &[f64],
    kernel: &[f64],
) -> Vec<f64> {
    let (sizes, reach, open) = (
        plan.shape.sizes(),
        plan.kernel.sizes(),
        plan.boundary == Boundary::Open,
    );
    let outer: Vec<usize> = sizes
        .iter()
        .zip(reach)
        .map(|(n, k)| if open { n + k - 1 } else { *n })
        .collect();
    let source = |point: usize, tap: &[usize]| {
        (0..sizes.len()).fold(0, |index, axis| {
            let margin = if open {
                (reach[axis] - 1) / 2
            } else {
                outer[axis]
            };
            index * outer[axis]
                + (position(point, sizes)[axis] + margin + reach[axis] / 2 - tap[axis])
                    % outer[axis]
        })
    };
    let taps = |point| {
        kernel
            .iter()
            .enumerate()
            .map(move |(tap, &value)| (point, source(point, &position(tap, reach)), value))
    };
    let unknown = Shape::new(&outer).unwrap();
    let (rows, channels) = (plan.shape.points(), plan.channels);
    let mut blur = Sparse {
        entries: (0..rows).flat_map(taps).collect(),
        rows,
        columns: unknown.points(),
        channels,
    };
    let whole = minimiser(
        (unknown, channels),
        (plan.regulariser, weights),
        Some(&mut blur),
        input,
    );
    let centre: Vec<usize> = reach.iter().map(|k| k / 2).collect();
    (0..rows)
        .flat_map(|point| whole[source(point, &centre) * channels..][..channels].to_vec())
        .collect()
}

pub fn filled_by_definition(
    plan: InpaintPlan,
    weights: Weights<f64>,
    input: &[f64],
    mask: &[u8],
) -> Vec<f64> {
    let (rows, channels) = (mask.len(), plan.channels);
    let entries = (0..rows)
        .filter(|&point| mask[point] != 0)
        .map(|point| (point, point, 1.0))
        .collect();
    let mut known = Sparse {
        entries,
        rows,
        columns: rows,
        channels,
    };
    minimiser(
        (plan.shape, channels),
        (plan.regulariser, weights),
        Some(&mut known),
        input,
    )
}
