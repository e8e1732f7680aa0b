//! Brings data of any magnitude to where the kernel can square it.
//!
//! The factors are powers of two, so they round nothing.

use std::borrow::Cow;

use larmor_kernel::Real;

use super::Precision;
use crate::Element;

/// A type to solve in.
pub(crate) trait Float: Real + Element {
    const PRECISION: Precision;
    /// The kernel takes weights from the inverse of this up to this.
    const WEIGHT_LIMIT: f64;

    /// Beyond the limits a weight is as good as zero or infinite.
    fn weight(weight: f64) -> Self {
        Self::of(weight.clamp(Self::WEIGHT_LIMIT.recip(), Self::WEIGHT_LIMIT))
    }
}

impl Float for f32 {
    const PRECISION: Precision = Precision::F32;
    const WEIGHT_LIMIT: f64 = 5e13;
}

impl Float for f64 {
    const PRECISION: Precision = Precision::F64;
    const WEIGHT_LIMIT: f64 = 1e140;
}

/// Multiplication by two to this power.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Scale(i32);

impl Scale {
    /// For data with this peak, which must leave room for weights far below it.
    pub fn for_data(peak: f64) -> Self {
        Self::beyond(20, peak)
    }

    /// For an operator with this peak. Conjugate gradients raises it to the fourth power.
    pub fn for_operator(peak: f64) -> Self {
        Self::beyond(4, peak)
    }

    /// Takes `peak` to about 1, unless it is within so many octaves already.
    fn beyond(octaves: i32, peak: f64) -> Self {
        let exponent = libm::frexp(peak).1;
        Self(if exponent.abs() > octaves {
            -exponent
        } else {
            0
        })
    }

    pub fn inverse(self) -> Self {
        Self(-self.0)
    }

    pub fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    pub fn of(self, value: f64) -> f64 {
        libm::scalbn(value, self.0)
    }

    /// The scaled values, which are copied only if they change.
    pub fn of_all<T: Float>(self, values: &[T]) -> Cow<'_, [T]> {
        match self.0 {
            0 => values.into(),
            _ => values
                .iter()
                .map(|value| T::of(self.of(value.as_f64())))
                .collect(),
        }
    }

    /// The scaled values, unless they would leave the range of `T`.
    fn checked<T: Float>(self, values: Vec<T>) -> Option<Vec<T>> {
        if self.0 == 0 {
            return Some(values);
        }
        let before = peak(&values);
        let after = T::of(self.of(before));
        (before == 0.0 || (after > T::ZERO && after.is_finite()))
            .then(|| self.of_all(&values).into())
    }
}

/// What `f` and `A` in `½‖Au − f‖² + R(u)` were multiplied by, and what follows for the rest.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Units {
    pub data: Scale,
    pub operator: Scale,
}

impl Units {
    pub fn weight(self) -> Scale {
        self.data.times(self.operator)
    }

    /// For the weights of squares: damping and smoothing.
    pub fn quadratic(self) -> Scale {
        self.operator.times(self.operator)
    }

    pub fn objective(self) -> Scale {
        self.data.times(self.data)
    }

    /// The image in the input's units, if `T` can hold it.
    pub(super) fn restore<T: Float>(self, image: Vec<T>) -> Option<Vec<T>> {
        self.operator.times(self.data.inverse()).checked(image)
    }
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
