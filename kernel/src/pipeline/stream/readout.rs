//! What a receiver delivers.

use crate::base::{Complex, Error, Real, builders, require};

/// What a readout is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A line of the image's k-space. The fully sampled lines at its centre calibrate the maps too.
    Image,
    /// A line of a scan that is only for the maps, as when it has another contrast.
    Calibration,
    /// Samples without excitation, by which to whiten the coils. They need no line, and may be of any length.
    Noise,
}

/// One readout of every coil, of any type of number that `f64` can hold.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Readout<'a, S> {
    /// What it is for.
    pub role: Role,
    /// Its row of k-space: `y`, or `z·height + y` in a volume. The centre is at index `⌊N/2⌋` of each axis.
    pub line: usize,
    /// `[coil][sample]`, each a real and an imaginary part.
    pub values: &'a [S],
    /// How many samples of a whole readout are missing at its start, as in an asymmetric echo.
    pub first: usize,
    /// Whether the values are `[sample][coil]` instead.
    pub by_sample: bool,
}

impl<'a, S: Copy + Into<f64>> Readout<'a, S> {
    /// One that starts with the first sample.
    pub const fn new(role: Role, line: usize, values: &'a [S]) -> Self {
        Self {
            role,
            line,
            values,
            first: 0,
            by_sample: false,
        }
    }

    builders! { with_first(first: usize), with_by_sample(by_sample: bool) }

    /// The samples of each coil, and the largest part among them.
    pub(super) fn check<T: Real>(&self, coils: usize) -> Result<(usize, T), Error> {
        let (name, samples) = ("the readout", self.values.len() / 2 / coils);
        let is_whole = samples > 0 && self.values.len() == 2 * coils * samples;
        require(is_whole, name, "equally long for every coil, and not empty")?;
        let mut peak = T::ZERO;
        for &value in self.values {
            let size = T::of(value.into()).abs();
            if !size.is_finite() {
                return Err(Error::NotFinite { name });
            }
            peak = if size > peak { size } else { peak };
        }
        Ok((samples, peak))
    }

    /// Reads a sample by its coil and its index.
    pub(super) fn reader<T: Real>(&self, coils: usize) -> impl Fn(usize, usize) -> Complex<T> {
        let (values, samples) = (
            self.values.as_chunks::<2>().0,
            self.values.len() / 2 / coils,
        );
        let strides = if self.by_sample {
            [1, coils]
        } else {
            [samples, 1]
        };
        move |coil, index| {
            let [re, im] = values[coil * strides[0] + index * strides[1]];
            Complex::new(T::of(re.into()), T::of(im.into()))
        }
    }
}
