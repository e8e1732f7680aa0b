//! The loss of a network on a batch, and its gradient by back-propagation.

use super::scaling::standardise;
use super::{Activation, Loss, Network, TrainingPlan, TrainingSettings};
use crate::base::{Lanes, Real, Single, Supported, Total, blend, dot, larger, ln};
use crate::linalg::Matrix;
use crate::solver::Energy;

/// The share of a label that cross-entropy spreads over all classes, so that weights stay bounded.
const SMOOTHING: f64 = 0.1;

pub(super) struct BatchLoss<'a, T> {
    pub network: Network,
    pub loss: Loss,
    pub lanes: Supported,
    damping: T,
    /// A gradient longer than this shortens the step in proportion.
    longest_gradient: T,
    pub samples: &'a [T],
    pub labels: &'a [u32],
    batch: usize,
    /// The batch's first sample, and the distance to each next one.
    first: usize,
    stride: usize,
    /// For each layer, `[sample][row]` of its inputs and then `[sample][column]` of its sums.
    signals: &'a mut [T],
    /// The gradient in one layer's sums, and room for that in the layer before.
    errors: [&'a mut [T]; 2],
    /// The network's output for one sample.
    output: &'a mut [T],
}

/// A step through `count` samples that visits each once, and spreads any run of them evenly, so
/// that a batch is mixed even if the labels are sorted.
fn golden_stride(count: usize) -> usize {
    let is_coprime = |&stride: &usize| {
        let (mut a, mut b) = (count, stride);
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a == 1
    };
    let golden = (count as u64 * 40_503 / 65_536) as usize;
    (golden..count).find(is_coprime).unwrap_or(1)
}

impl<'a, T: Real> BatchLoss<'a, T> {
    #[inline(always)]
    pub fn new(
        plan: &TrainingPlan,
        settings: &TrainingSettings<T>,
        (samples, labels): (&'a [T], &'a [u32]),
        [signals, errors, next_errors, output]: [&'a mut [T]; 4],
        lanes: Supported,
    ) -> Self {
        Self {
            network: plan.network,
            loss: settings.loss,
            lanes,
            damping: settings.damping,
            longest_gradient: match plan.batch {
                0 => T::infinity(),
                _ => T::ONE,
            },
            samples,
            labels,
            batch: plan.batch_len(),
            first: 0,
            stride: golden_stride(plan.samples),
            signals,
            errors: [errors, next_errors],
            output,
        }
    }

    fn members(&self) -> impl Iterator<Item = usize> + use<T> {
        let (stride, count) = (self.stride, self.labels.len());
        core::iter::successors(Some(self.first), move |index| {
            Some((index + stride) % count)
        })
    }

    pub fn next_batch(&mut self, scaling: &[T]) {
        self.first = self.members().nth(self.batch).unwrap_or(0);
        let (features, members) = (self.network.features(), self.members());
        let inputs = self.signals.chunks_exact_mut(features + 1);
        for (input, index) in inputs.take(self.batch).zip(members) {
            let sample = &self.samples[index * features..][..features];
            standardise(scaling, sample, input);
            input[features] = T::ONE;
        }
    }

    /// The mean loss. It leaves its gradient in the last layer's sums in `errors[0]`.
    fn mean_loss(&mut self) -> T {
        let (classes, share) = (self.network.classes(), T::ONE / T::of_count(self.batch));
        let (members, mut total) = (self.members(), Total::default());
        let sums = self.signals[self.signals.len() - self.batch * classes..].chunks_exact(classes);
        let errors = self.errors[0].chunks_exact_mut(classes);
        for ((sums, errors), index) in sums.zip(errors).zip(members) {
            let label = self.labels[index] as usize;
            let activation = match self.loss {
                Loss::CrossEntropy => Activation::SoftMax,
                Loss::Squared => self.network.activation(),
            };
            activation.apply(sums, self.output);
            errors.copy_from_slice(self.output);
            errors[label] -= T::ONE;
            if self.loss == Loss::Squared {
                total.add(T::HALF * dot(self.lanes, errors, errors));
                activation.back_propagate(sums, self.output, errors);
            } else {
                // Taken from the likeliest class, whose probability cannot underflow.
                let top = |values: &[T]| values.iter().fold(values[0], |top, &x| larger(top, x));
                let logarithm = ln::<T, Single<T>>(Lanes::splat(top(self.output))).first();
                let spread = T::of(SMOOTHING) / T::of_count(classes);
                errors.iter_mut().for_each(|error| *error -= spread);
                errors[label] += T::of(SMOOTHING);
                let of_label = T::of(1.0 - SMOOTHING) * sums[label];
                let expected = sums.iter().fold(of_label, |sum, &x| sum + spread * x);
                total.add(top(sums) - expected - logarithm);
            }
            errors.iter_mut().for_each(|error| *error *= share);
        }
        total.value() * share
    }
}

impl<T: Real> Energy<T> for BatchLoss<'_, T> {
    fn value(&mut self, x: &[T]) -> T {
        let (mut signals, mut weights) = (&mut *self.signals, x);
        for (rows, columns) in self.network.matrices() {
            let (inputs, rest) = signals.split_at_mut(self.batch * rows);
            let (sums, rest) = rest.split_at_mut(self.batch * columns);
            Matrix::new(inputs, rows).multiply(self.lanes, weights, sums);
            let next_inputs = rest.chunks_exact_mut(columns + 1);
            for (sums, next) in sums.chunks_exact(columns).zip(next_inputs) {
                self.network.activation().apply(sums, next);
                next[columns] = T::ONE;
            }
            (signals, weights) = (rest, &weights[rows * columns..]);
        }
        self.mean_loss() + T::HALF * self.damping * dot(self.lanes, x, x)
    }

    fn gradient(&mut self, x: &[T], _: usize, gradient: &mut [T]) -> T {
        let (batch, lanes, activation) = (self.batch, self.lanes, self.network.activation());
        let (mut signals, mut end) = (&*self.signals, x.len());
        for layer in (0..self.network.layers()).rev() {
            let (rows, columns) = self.network.matrix(layer);
            let (earlier, own) = signals.split_at(signals.len() - batch * (rows + columns));
            let (inputs, place) = (&own[..batch * rows], end - rows * columns..end);
            let [errors, next] = &mut self.errors;
            let transposed = Matrix::new(inputs, rows).transposed();
            transposed.multiply(lanes, errors, &mut gradient[place.clone()]);
            if layer > 0 {
                let width = rows - 1;
                let sums = earlier[earlier.len() - batch * width..].chunks_exact(width);
                for (sample, (sums, next)) in sums.zip(next.chunks_exact_mut(width)).enumerate() {
                    let errors = &errors[sample * columns..][..columns];
                    for (next, row) in next.iter_mut().zip(x[place.clone()].chunks_exact(columns)) {
                        *next = dot(lanes, row, errors);
                    }
                    activation.back_propagate(sums, &inputs[sample * rows..], next);
                }
                self.errors.swap(0, 1);
            }
            (signals, end) = (earlier, place.start);
        }
        blend(lanes, gradient, T::ONE, x, self.damping);
        let length = dot(lanes, gradient, gradient).sqrt();
        T::ONE / larger(T::ONE, length / self.longest_gradient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_is_the_slope_of_the_loss() {
        let chirp = |index: usize| libm::sin((index * index) as f64);
        let samples: [f64; 15] = core::array::from_fn(|index| chirp(index + 90));
        let x: [f64; 16 + 10 + 9] = core::array::from_fn(|index| chirp(index + 1));
        for activation in [
            Activation::Rectifier,
            Activation::SmoothMax,
            Activation::SoftMax,
        ] {
            for loss in [Loss::CrossEntropy, Loss::Squared] {
                let network = Network::new(&[3, 4, 2, 3], activation);
                let plan = TrainingPlan::new(network, 5).with_batch(4);
                let settings = TrainingSettings::new(&plan)
                    .with_loss(loss)
                    .with_damping(0.1);
                let mut workspace = [f64::NAN; 1024];
                let [_, _, _, parts @ ..] = plan.layout().carve(&mut workspace).unwrap();
                let (data, lanes) = ((&samples[..], &[0, 2, 1, 1, 0][..]), Supported::detect());
                let mut batch_loss = BatchLoss::new(&plan, &settings, data, parts, lanes);
                batch_loss.next_batch(&[0.1, 0.0, -0.2, 1.0, 2.0, 0.5]);
                let mut gradient = x;
                batch_loss.value(&x);
                batch_loss.gradient(&x, 0, &mut gradient);
                for (index, found) in gradient.into_iter().enumerate() {
                    let [above, below] = [1e-6, -1e-6].map(|shift| {
                        let mut x = x;
                        x[index] += shift;
                        batch_loss.value(&x)
                    });
                    assert!(
                        ((above - below) / 2e-6 - found).abs() < 1e-7,
                        "{activation:?}, {loss:?}"
                    );
                }
            }
        }
    }
}
