//! Brings features of any units to a common size. A scaling is all their means, then all their gains.

use crate::base::{Real, Total, larger, smaller};

/// The mean squared length of a scaled sample.
const SQUARED_LENGTH: f64 = 16.0;

/// Features are divided by their range: their deviation would blow up those that are seldom other than 0.
pub(super) fn measure<T: Real>(samples: &[T], scaling: &mut [T]) {
    let features = scaling.len() / 2;
    let (means, gains) = scaling.split_at_mut(features);
    let (count, mut spread) = (T::of_count(samples.len() / features), Total::default());
    for (feature, (mean, gain)) in means.iter_mut().zip(&mut *gains).enumerate() {
        let values = || samples[feature..].iter().step_by(features);
        let (mut low, mut high, mut total) = (samples[feature], samples[feature], Total::default());
        for &value in values() {
            (low, high) = (smaller(low, value), larger(high, value));
            total.add(value);
        }
        *mean = total.value() / count;
        let varies = high - low > T::min_positive_value().sqrt();
        *gain = if varies {
            T::ONE / (high - low)
        } else {
            T::ZERO
        };
        values()
            .map(|&value| (value - *mean) * *gain)
            .for_each(|x| spread.add(x * x));
    }
    if spread.value() > T::ZERO {
        let common = (T::of(SQUARED_LENGTH) * count / spread.value()).sqrt();
        gains.iter_mut().for_each(|gain| *gain *= common);
    }
}

pub(super) fn standardise<T: Real>(scaling: &[T], sample: &[T], out: &mut [T]) {
    let (means, gains) = scaling.split_at(sample.len());
    for ((out, &value), (&mean, &gain)) in out.iter_mut().zip(sample).zip(means.iter().zip(gains)) {
        *out = (value - mean) * gain;
    }
}
