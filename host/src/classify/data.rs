//! Samples and labels, checked.

use crate::job::Float;
use crate::words::show_shape;
use crate::{Array, Result};

pub(super) fn sample_values<T: Float>(samples: &Array) -> Result<Vec<T>> {
    if samples.is_complex() {
        return Err(samples.error("is complex; give magnitudes, or the parts as separate values"));
    }
    samples.check_finite::<T>()?;
    Ok(samples.to_vec())
}

pub(super) fn whole_numbers(array: &Array) -> Result<Vec<i64>> {
    let whole = |value: f64| match value.fract() == 0.0 && value.abs() < 9e15 {
        true => Ok(value as i64),
        false => Err(array.error(format!(
            "holds {value}; give whole numbers of at most 15 digits"
        ))),
    };
    sample_values(array)?.into_iter().map(whole).collect()
}

/// The labels as whole numbers. There must be one for each of `samples`.
pub(super) fn labels_for(samples: &Array, labels: &Array) -> Result<Vec<i64>> {
    let count = samples.shape().first().copied().unwrap_or(1);
    let found = whole_numbers(labels)?;
    if found.len() != count {
        return Err(labels.error(format!(
            "shape {} does not suit the {count} samples along the first axis of {}; give one label for each",
            show_shape(labels.shape()),
            samples.name()
        )));
    }
    Ok(found)
}
