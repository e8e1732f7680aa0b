//! Linear combinations of coils: noise whitening and compression.

use crate::base::{
    Complex, Engine, Error, Layout, Real, Supported, check_len, checked_peak, dot, product, require,
};
use crate::linalg::cholesky::inverse_factor;
use crate::linalg::dense::{Rows, rescale};
use crate::linalg::eigen::Eigen;
use crate::problem::Scan;

/// Points are handled this many at a time.
const STRIP: usize = 128;

/// A matrix that mixes coils into new ones.
///
/// Estimate the maps first, then [`apply`](Self::apply) it to k-space and to the maps alike. The
/// image then keeps the input's units and its root-sum-of-squares shading.
pub struct CoilTransform<'w, T> {
    matrix: &'w mut [T],
    strip: &'w mut [T],
    lanes: Supported,
    points: usize,
    inputs: usize,
    outputs: usize,
}

impl<'w, T: Real> CoilTransform<'w, T> {
    const fn layout(coils: usize) -> Layout<5> {
        let matrix = product([2, coils, coils]);
        let strip = product([2, STRIP, coils]);
        Layout([
            matrix,
            matrix,
            strip,
            2 * STRIP,
            Eigen::<T>::scratch_len(coils),
        ])
    }

    /// The scalars of workspace that a transform of this many coils lives in.
    pub const fn workspace_len(coils: usize) -> usize {
        Self::layout(coils).len()
    }

    /// Makes the coils' noise independent and equally strong, and keeps the scan's energy.
    ///
    /// `noise` is `[coil][sample]`, interleaved complex, acquired without excitation.
    ///
    /// # Errors
    /// If `noise` is not finite, not as long for every coil, or has a singular covariance, or if the
    /// workspace is too short.
    pub fn whitening(
        scan: &Scan<T>,
        noise: &[T],
        workspace: &'w mut [T],
        engine: Engine,
    ) -> Result<Self, Error> {
        let (coils, lanes) = (scan.coils, engine.lanes());
        let [matrix, covariance, strip, line, scratch] = Self::layout(coils).carve(workspace)?;
        let samples = noise.len() / (2 * coils);
        require(
            noise.len() == 2 * coils * samples,
            "the noise scan",
            "equally long for every coil",
        )?;
        let peak = checked_peak(lanes, "the noise scan", noise)?;
        let regular = peak > T::ZERO && {
            sum_covariance(lanes, (noise, peak), 0..samples, covariance, strip, line);
            inverse_factor(covariance, matrix, &mut scratch[..2 * coils])
        };
        require(
            regular,
            "the noise scan",
            "longer than the number of coils, with none silent or repeated",
        )?;

        // The energy before is the trace of S, and after it is that of W·S·Wᴴ.
        sum_covariance(
            lanes,
            (scan.kspace, scan.peak),
            scan.sampled(),
            covariance,
            strip,
            line,
        );
        let signal = Rows::new(covariance, coils, coils);
        let (mut before, mut after) = (T::ZERO, T::ZERO);
        for (i, row) in matrix.chunks_exact(2 * coils).enumerate() {
            let mixed = &mut scratch[..2 * coils];
            mixed.fill(T::ZERO);
            signal.add_combination(lanes, mixed, |j| Complex::read(row, j));
            before += signal.entry(i, i).re;
            after += dot(lanes, mixed, row);
        }
        if after > T::ZERO {
            rescale(matrix, (before / after).sqrt());
        }
        Ok(Self {
            matrix,
            strip,
            lanes,
            points: scan.mask.len(),
            inputs: coils,
            outputs: coils,
        })
    }

    /// Keeps the `coils` principal components of the scan, strongest first. White noise stays white.
    ///
    /// # Errors
    /// If `coils` is zero or more than the scan has, or if the workspace is too short.
    pub fn compression(
        scan: &Scan<T>,
        coils: usize,
        workspace: &'w mut [T],
        engine: Engine,
    ) -> Result<Self, Error> {
        let (inputs, lanes) = (scan.coils, engine.lanes());
        require(
            (1..=inputs).contains(&coils),
            "the number of coils to keep",
            "from 1 to the number in the scan",
        )?;
        let [matrix, covariance, strip, line, scratch] = Self::layout(inputs).carve(workspace)?;
        sum_covariance(
            lanes,
            (scan.kspace, scan.peak),
            scan.sampled(),
            covariance,
            strip,
            line,
        );
        let eigen = Eigen::new(lanes, inputs, covariance, scratch);
        for (index, row) in matrix.chunks_exact_mut(2 * inputs).take(coils).enumerate() {
            eigen.left_vector(index, row);
        }
        Ok(Self {
            matrix,
            strip,
            lanes,
            points: scan.mask.len(),
            inputs,
            outputs: coils,
        })
    }

    /// Transforms k-space, or any number of sets of maps, in place. Returns the result, which is
    /// the front of `data`.
    ///
    /// # Errors
    /// If `data` is not a whole number of sets of the scan's size.
    pub fn apply<'d>(&mut self, data: &'d mut [T]) -> Result<&'d mut [T], Error> {
        let (points, set_len) = (self.points, 2 * self.inputs * self.points);
        let sets = (data.len() / set_len).max(1);
        check_len("coil data", data, sets * set_len)?;
        for set in 0..sets {
            for start in (0..points).step_by(STRIP) {
                let len = 2 * STRIP.min(points - start);
                let strip = &mut self.strip[..len * self.outputs];
                strip.fill(T::ZERO);
                let coils = Rows::new(&data[set * set_len + 2 * start..], self.inputs, points);
                for (line, row) in strip
                    .chunks_exact_mut(len)
                    .zip(self.matrix.chunks_exact(2 * self.inputs))
                {
                    coils.add_combination(self.lanes, line, |coil| Complex::read(row, coil));
                }
                for (coil, line) in (set * self.outputs..).zip(strip.chunks_exact(len)) {
                    data[2 * (coil * points + start)..][..len].copy_from_slice(line);
                }
            }
        }
        Ok(&mut data[..2 * sets * self.outputs * points])
    }
}

/// `Σ x·xᴴ` over these points of `[coil][point]` data, divided by the square of its peak.
fn sum_covariance<T: Real>(
    lanes: Supported,
    (data, peak): (&[T], T),
    points: impl Iterator<Item = usize>,
    covariance: &mut [T],
    strip: &mut [T],
    line: &mut [T],
) {
    let coils = strip.len() / (2 * STRIP);
    let data = Rows::new(data, coils, data.len() / (2 * coils));
    let unit = T::ONE / peak;
    covariance.fill(T::ZERO);
    let mut points = points.peekable();
    while points.peek().is_some() {
        strip.fill(T::ZERO);
        for (slot, point) in points.by_ref().take(STRIP).enumerate() {
            for coil in 0..coils {
                data.entry(coil, point)
                    .scale(unit)
                    .write(strip, coil * STRIP + slot);
            }
        }
        Rows::new(strip, coils, STRIP).add_inner_products(lanes, covariance, line);
    }
}
