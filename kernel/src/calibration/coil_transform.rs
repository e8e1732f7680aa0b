//! Linear combinations of coils: noise whitening and compression.

use crate::base::{
    Complex, Engine, Error, Layout, Real, Supported, check_len, checked_peak, dot, product, require,
};
use crate::encoding::Scan;
use crate::linalg::cholesky::inverse_factor;
use crate::linalg::dense::{Rows, rescale};
use crate::linalg::eigen::Eigen;

/// Points are handled this many at a time.
const STRIP: usize = 128;

/// A matrix that mixes coils into new ones.
///
/// Estimate the maps first, then [`apply`](Self::apply) it to k-space and to the maps alike. The
/// image then keeps the input's units and its root-sum-of-squares shading.
pub struct CoilTransform<'w, T> {
    matrix: &'w mut [T],
    /// Room for a strip of every coil, and of one more.
    strip: &'w mut [T],
    line: &'w mut [T],
    lanes: Supported,
    points: usize,
    inputs: usize,
    outputs: usize,
}

impl<'w, T: Real> CoilTransform<'w, T> {
    const fn layout(coils: usize) -> Layout<5> {
        let matrix = product([2, coils, coils]);
        let strip = product([2, STRIP, coils]);
        let eigen = Eigen::<T>::scratch_len(coils);
        Layout([matrix, matrix, strip, 2 * STRIP, eigen])
    }

    /// The scalars of workspace that a transform of this many coils lives in.
    pub const fn workspace_len(coils: usize) -> usize {
        Self::layout(coils).len()
    }

    /// A transform whose matrix is yet to be set, with room for a covariance and for its eigenvalues.
    fn unset(
        scan: &Scan<T>,
        outputs: usize,
        workspace: &'w mut [T],
        engine: Engine,
    ) -> Result<(Self, [&'w mut [T]; 2]), Error> {
        let [matrix, covariance, strip, line, scratch] =
            Self::layout(scan.coils).carve(workspace)?;
        let transform = Self {
            matrix,
            strip,
            line,
            lanes: engine.lanes(),
            points: scan.mask.len(),
            inputs: scan.coils,
            outputs,
        };
        Ok((transform, [covariance, scratch]))
    }

    /// Makes the coils' noise independent and equally strong, and keeps the scan's energy.
    ///
    /// `noise` is `[coil][sample]`, interleaved complex, acquired without excitation.
    ///
    /// # Errors
    /// If `noise` is not finite, not as long for every coil, or has a singular covariance, or if the
    /// workspace is too short.
    #[inline(never)]
    pub fn whitening(
        scan: &Scan<T>,
        noise: &[T],
        workspace: &'w mut [T],
        engine: Engine,
    ) -> Result<Self, Error> {
        let (coils, lanes) = (scan.coils, engine.lanes());
        let (mut transform, [covariance, scratch]) = Self::unset(scan, coils, workspace, engine)?;
        let (name, samples) = ("the noise scan", noise.len() / (2 * coils));
        let is_whole = noise.len() == 2 * coils * samples;
        require(is_whole, name, "equally long for every coil")?;
        let peak = checked_peak(lanes, name, noise)?;
        let is_regular = peak > T::ZERO && {
            transform.sum_covariance(noise, peak, 0..samples, covariance);
            // A dead coil has no noise to whiten, and any will do for it.
            for (coil, samples) in scan.each_coil().enumerate() {
                if samples.values.iter().all(|value| value.is_zero())
                    && scan.kspace.iter().any(|value| !value.is_zero())
                {
                    covariance[2 * coil * (coils + 1)] += T::ONE;
                }
            }
            inverse_factor(covariance, transform.matrix, &mut scratch[..2 * coils])
        };
        let need = "longer than the number of coils, with none silent or repeated";
        require(is_regular, name, need)?;

        // The energy before is the trace of S, and after it is that of W·S·Wᴴ.
        transform.sum_covariance(scan.kspace, scan.peak, scan.sampled(), covariance);
        let signal = Rows::new(covariance, coils, coils);
        let (mut before, mut after) = (T::ZERO, T::ZERO);
        for (i, row) in transform.matrix.chunks_exact(2 * coils).enumerate() {
            let mixed = &mut scratch[..2 * coils];
            mixed.fill(T::ZERO);
            signal.add_combination(lanes, mixed, |j| Complex::read(row, j));
            before += signal.entry(i, i).re;
            after += dot(lanes, mixed, row);
        }
        if after > T::ZERO {
            rescale(transform.matrix, (before / after).sqrt());
        }
        Ok(transform)
    }

    /// Keeps the `coils` principal components of the scan, strongest first. White noise stays white.
    ///
    /// # Errors
    /// If `coils` is zero or more than the scan has, or if the workspace is too short.
    #[inline(never)]
    pub fn compression(
        scan: &Scan<T>,
        coils: usize,
        workspace: &'w mut [T],
        engine: Engine,
    ) -> Result<Self, Error> {
        let (inputs, need) = (scan.coils, "from 1 to the number in the scan");
        let is_possible = (1..=inputs).contains(&coils);
        require(is_possible, "the number of coils to keep", need)?;
        let (mut transform, [covariance, scratch]) = Self::unset(scan, coils, workspace, engine)?;
        transform.sum_covariance(scan.kspace, scan.peak, scan.sampled(), covariance);
        let eigen = Eigen::new(engine.lanes(), inputs, covariance, scratch);
        let rows = transform.matrix.chunks_exact_mut(2 * inputs).take(coils);
        rows.enumerate()
            .for_each(|(index, row)| eigen.left_vector(index, row));
        Ok(transform)
    }

    /// Transforms k-space, or any number of sets of maps, in place. Returns the result, which is
    /// the front of `data`.
    ///
    /// # Errors
    /// If `data` is not a whole number of sets of the scan's size.
    #[inline(never)]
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
                let rows = self.matrix.chunks_exact(2 * self.inputs);
                for (line, row) in strip.chunks_exact_mut(len).zip(rows) {
                    coils.add_combination(self.lanes, line, |coil| Complex::read(row, coil));
                }
                for (coil, line) in (set * self.outputs..).zip(strip.chunks_exact(len)) {
                    data[2 * (coil * points + start)..][..len].copy_from_slice(line);
                }
            }
        }
        Ok(&mut data[..2 * sets * self.outputs * points])
    }

    /// `Σ x·xᴴ` over these points of `[coil][point]` data, divided by the square of its peak.
    fn sum_covariance(
        &mut self,
        data: &[T],
        peak: T,
        points: impl Iterator<Item = usize>,
        covariance: &mut [T],
    ) {
        let (coils, unit, mut points) = (self.inputs, T::ONE / peak, points.peekable());
        let data = Rows::new(data, coils, data.len() / (2 * coils));
        covariance.fill(T::ZERO);
        while points.peek().is_some() {
            self.strip.fill(T::ZERO);
            for (slot, point) in points.by_ref().take(STRIP).enumerate() {
                for coil in 0..coils {
                    let sample = data.entry(coil, point).scale(unit);
                    sample.write(self.strip, coil * STRIP + slot);
                }
            }
            let strips = Rows::new(self.strip, coils, STRIP);
            strips.add_inner_products(self.lanes, covariance, self.line);
        }
    }
}
