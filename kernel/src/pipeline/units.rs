//! Brings data of any magnitude to where the solvers can square it, and results back.

use crate::base::{Engine, Error, Pace, Real, Supported, is_positive, larger, peak};

/// Multiplication by a power of two, which rounds nothing. The default is 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scale(i32);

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

    /// What undoes it.
    #[must_use]
    pub fn inverse(self) -> Self {
        Self(-self.0)
    }

    pub(super) fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    /// The scaled value.
    pub fn of(self, value: f64) -> f64 {
        libm::scalbn(value, self.0)
    }

    /// Scales every value.
    pub fn apply<T: Real>(self, values: &mut [T]) {
        if self.0 != 0 {
            values
                .iter_mut()
                .for_each(|value| *value = T::of(self.of(value.as_f64())));
        }
    }
}

/// What `f` and `A` in `½‖Au − f‖² + R(u)` were multiplied by, and what follows for the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Units {
    /// For `f`.
    pub data: Scale,
    /// For `A`.
    pub operator: Scale,
}

impl Units {
    /// For α and β.
    pub(super) fn weight(self) -> Scale {
        self.data.times(self.operator)
    }

    /// For the weights of squares: damping and smoothing.
    pub(super) fn quadratic(self) -> Scale {
        self.operator.times(self.operator)
    }

    /// What the objective was multiplied by.
    pub fn objective(self) -> Scale {
        self.data.times(self.data)
    }

    /// A noise level of the scaled data, in the input's units.
    pub fn noise<T: Real>(self, scaled: T) -> f64 {
        self.data.inverse().of(scaled.as_f64())
    }

    /// Takes a solver's image to the input's units.
    ///
    /// # Errors
    /// [`Error::NotFinite`] if the solver has diverged, and [`Error::Scale`] if `T` cannot hold the image.
    #[inline(never)]
    pub fn restore<T: Real>(self, image: &mut [T]) -> Result<(), Error> {
        let (name, scale) = ("the result", self.operator.times(self.data.inverse()));
        let before = peak(Supported::baseline(), image).ok_or(Error::NotFinite { name })?;
        if before > T::ZERO && !is_positive(T::of(scale.of(before.as_f64()))) {
            return Err(Error::Scale { name });
        }
        scale.apply(image);
        Ok(())
    }
}

/// The solvers take weights from the inverse of this up to this.
pub(super) fn weight_limit<T>() -> f64 {
    if size_of::<T>() == size_of::<f32>() {
        5e13
    } else {
        1e140
    }
}

/// Beyond the limits a weight is as good as zero or infinite.
pub(super) fn limited<T: Real>(weight: f64) -> T {
    let limit = weight_limit::<T>();
    T::of(weight.clamp(limit.recip(), limit))
}

pub(super) async fn finite_peak<T: Real>(
    (engine, pace): (Engine<'_>, &Pace),
    name: &'static str,
    values: &[T],
) -> Result<T, Error> {
    let mut most = T::ZERO;
    for block in values.chunks(pace.items(1)) {
        pace.spend(block.len()).await;
        most = larger(
            most,
            peak(engine.lanes(), block).ok_or(Error::NotFinite { name })?,
        );
    }
    Ok(most)
}
