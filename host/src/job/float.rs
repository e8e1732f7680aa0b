//! The two types to solve in.

use std::borrow::Cow;

use larmor_kernel::Real;
use larmor_kernel::pipeline::Scale;

use super::Precision;
use crate::Element;

pub(crate) trait Float: Real + Element {
    const PRECISION: Precision;
}

impl Float for f32 {
    const PRECISION: Precision = Precision::F32;
}

impl Float for f64 {
    const PRECISION: Precision = Precision::F64;
}

/// The scaled values, which are copied only if they change.
pub(crate) fn scaled<T: Float>(scale: Scale, values: &[T]) -> Cow<'_, [T]> {
    let mut values = Cow::from(values);
    if scale != Scale::default() {
        scale.apply(values.to_mut());
    }
    values
}

/// The largest magnitude.
pub(crate) fn peak<T: Float>(values: &[T]) -> f64 {
    let larger = |peak: T, value: &T| {
        if value.abs() > peak {
            value.abs()
        } else {
            peak
        }
    };
    // Separate maxima let the loop vectorise.
    let (blocks, rest) = values.as_chunks::<32>();
    let mut peaks = [T::ZERO; 32];
    for block in blocks {
        for (peak, value) in peaks.iter_mut().zip(block) {
            *peak = larger(*peak, value);
        }
    }
    peaks.iter().chain(rest).fold(T::ZERO, larger).as_f64()
}
