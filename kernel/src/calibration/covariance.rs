//! The covariance of the coils, summed as their samples come.

use crate::base::{Complex, Layout, Pace, Real, Supported, larger, peak, product};
use crate::linalg::dense::{Rows, rescale};

/// Samples are handled this many at a time.
pub(super) const STRIP: usize = 128;

/// `Σ x·xᴴ`, at a scale of its own. It depends on the order of the samples, and not on how they were cut.
pub(crate) struct Covariance<'w, T> {
    /// Interleaved rows, with both triangles.
    pub(super) sums: &'w mut [T],
    /// The samples that are yet to be added, as `[coil][sample]`.
    pub(super) strip: &'w mut [T],
    line: &'w mut [T],
    pub(super) lanes: Supported,
    waiting: usize,
    /// What samples are multiplied by, once one is not zero.
    unit: Option<T>,
}

impl<'w, T: Real> Covariance<'w, T> {
    pub const fn layout(coils: usize) -> Layout<3> {
        Layout([
            product([2, coils, coils]),
            product([2, STRIP, coils]),
            2 * STRIP,
        ])
    }

    /// Of no samples, in the parts of its layout.
    pub fn new([sums, strip, line]: [&'w mut [T]; 3], lanes: Supported) -> Self {
        sums.fill(T::ZERO);
        Self {
            sums,
            strip,
            line,
            lanes,
            waiting: 0,
            unit: None,
        }
    }

    pub fn coils(&self) -> usize {
        self.strip.len() / (2 * STRIP)
    }

    /// Begins anew. Without the samples' peak the first strip sets the scale, which suits only noise.
    pub fn restart(&mut self, peak: Option<T>) {
        self.sums.fill(T::ZERO);
        (self.waiting, self.unit) = (0, peak.map(|peak| T::ONE / peak));
    }

    /// Adds the samples at `places`, which `sample` gives for a coil and a place.
    pub async fn add(
        &mut self,
        places: impl Iterator<Item = usize>,
        sample: impl Fn(usize, usize) -> Complex<T>,
        pace: &Pace,
    ) {
        let coils = self.coils();
        for place in places {
            for coil in 0..coils {
                sample(coil, place).write(self.strip, coil * STRIP + self.waiting);
            }
            self.waiting += 1;
            if self.waiting == STRIP {
                self.flush(pace).await;
            }
        }
    }

    /// Adds the samples that are waiting, and lends the sums.
    pub async fn flush(&mut self, pace: &Pace) -> &mut [T] {
        let waiting = core::mem::take(&mut self.waiting);
        if waiting > 0 {
            pace.spend(2 * self.strip.len()).await;
            for coil in self.strip.chunks_exact_mut(2 * STRIP) {
                coil[2 * waiting..].fill(T::ZERO);
            }
            self.unit = self.unit.or_else(|| {
                let peak = peak(self.lanes, self.strip).filter(|&peak| peak > T::ZERO)?;
                Some(T::ONE / larger(peak, T::min_positive_value()))
            });
            rescale(self.strip, self.unit.unwrap_or(T::ONE));
            let strips = Rows::new(self.strip, self.coils(), STRIP);
            strips
                .add_inner_products((self.lanes, pace), self.sums, self.line)
                .await;
        }
        self.sums
    }
}
