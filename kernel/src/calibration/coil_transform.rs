//! Linear combinations of coils: noise whitening and compression.

use super::covariance::{Covariance, STRIP};
use crate::base::{
    Complex, Engine, Error, Layout, Pace, Real, block_on, check_len, checked_peak, dot, require,
};
use crate::encoding::Scan;
use crate::linalg::cholesky::inverse_factor;
use crate::linalg::dense::{Rows, rescale};
use crate::linalg::eigen::Eigen;

const NOISE: &str = "the noise scan";

/// A matrix that mixes coils into new ones.
///
/// Estimate the maps first, then [`apply`](Self::apply) it to k-space and to the maps alike. The
/// image then keeps the input's units and its root-sum-of-squares shading.
pub struct CoilTransform<'w, T> {
    matrix: &'w mut [T],
    covariance: Covariance<'w, T>,
    scratch: &'w mut [T],
    points: usize,
    inputs: usize,
    outputs: usize,
}

impl<'w, T: Real> CoilTransform<'w, T> {
    const fn layout(coils: usize) -> Layout<5> {
        let [matrix, strip, line] = Covariance::<T>::layout(coils).0;
        Layout([matrix, matrix, strip, line, Eigen::<T>::scratch_len(coils)])
    }

    /// The scalars of workspace that a transform of this many coils lives in.
    pub const fn workspace_len(coils: usize) -> usize {
        Self::layout(coils).len()
    }

    /// A transform whose matrix is yet to be set.
    pub(crate) fn unset(
        scan: &Scan<T>,
        workspace: &'w mut [T],
        engine: Engine,
    ) -> Result<Self, Error> {
        let [matrix, sums, strip, line, scratch] = Self::layout(scan.coils).carve(workspace)?;
        Ok(Self {
            matrix,
            covariance: Covariance::new([sums, strip, line], engine.lanes()),
            scratch,
            points: scan.storage.points,
            inputs: scan.coils,
            outputs: scan.coils,
        })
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
        let (mut transform, pace) = (Self::unset(scan, workspace, engine)?, &Pace::unbounded());
        checked_peak(engine.lanes(), NOISE, noise)?;
        block_on(transform.whiten(scan, Noise::Samples(noise), &[], pace)).map(|()| transform)
    }

    /// Sets the matrix as [`whitening`](Self::whitening) does, for a scan whose coils were multiplied
    /// by `weights`, if there are any.
    pub(crate) async fn whiten(
        &mut self,
        scan: &Scan<'_, T>,
        noise: Noise<'_, T>,
        weights: &[T],
        pace: &Pace,
    ) -> Result<(), Error> {
        let (coils, lanes) = (scan.coils, self.covariance.lanes);
        self.decorrelate(scan, noise, weights, pace).await?;

        // The energy before is the trace of S, and after it is that of W·S·Wᴴ.
        sum_covariance(&mut self.covariance, scan, pace).await;
        let signal = Rows::new(self.covariance.sums, coils, coils);
        let (mut before, mut after) = (T::ZERO, T::ZERO);
        for (i, row) in self.matrix.chunks_exact(2 * coils).enumerate() {
            let mixed = &mut self.scratch[..2 * coils];
            pace.spend(coils * coils).await;
            mixed.fill(T::ZERO);
            signal.add_combination(lanes, mixed, |j| Complex::read(row, j));
            before += signal.entry(i, i).re;
            after += dot(lanes, mixed, row);
        }
        if after > T::ZERO {
            rescale(self.matrix, (before / after).sqrt());
        }
        Ok(())
    }

    /// The same at any scale.
    pub(crate) async fn decorrelate(
        &mut self,
        scan: &Scan<'_, T>,
        noise: Noise<'_, T>,
        weights: &[T],
        pace: &Pace,
    ) -> Result<(), Error> {
        let coils = scan.coils;
        match noise {
            Noise::Covariance(sums) => self.covariance.sums.copy_from_slice(sums),
            Noise::Samples(noise) => {
                let samples = noise.len() / (2 * coils);
                let is_whole = noise.len() == 2 * coils * samples;
                require(is_whole, NOISE, "equally long for every coil")?;
                let sample = |coil, place| Complex::read(noise, coil * samples + place);
                self.covariance.add(0..samples, sample, pace).await;
            }
        }
        let sums = self.covariance.flush(pace).await;
        let is_audible = sums.iter().any(|sum| !sum.is_zero());
        for (row, &weight) in sums.chunks_exact_mut(2 * coils).zip(weights) {
            for (entry, &other) in row.chunks_exact_mut(2).zip(weights) {
                rescale(entry, weight * other);
            }
        }
        // A dead coil has no noise to whiten, and any will do for it.
        for coil in 0..coils {
            let first = scan.coil(coil).iter().position(|value| !value.is_zero());
            pace.spend(first.unwrap_or(scan.storage.points)).await;
            if first.is_none() {
                sums[2 * coil * (coils + 1)] += T::ONE;
            }
        }
        let scratch = &mut self.scratch[..2 * coils];
        let is_regular = is_audible
            && sums.iter().all(|sum| sum.is_finite())
            && inverse_factor(sums, self.matrix, scratch, pace).await;
        let need = "longer than the number of coils, with none silent or repeated";
        require(is_regular, NOISE, need)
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
        let need = "from 1 to the number in the scan";
        let is_possible = (1..=scan.coils).contains(&coils);
        require(is_possible, "the number of coils to keep", need)?;
        let mut transform = Self::unset(scan, workspace, engine)?;
        block_on(transform.compress(scan, coils, &Pace::unbounded()));
        Ok(transform)
    }

    /// Sets the matrix as [`compression`](Self::compression) does.
    pub(crate) async fn compress(&mut self, scan: &Scan<'_, T>, coils: usize, pace: &Pace) {
        sum_covariance(&mut self.covariance, scan, pace).await;
        let (inputs, paced) = (self.inputs, (self.covariance.lanes, pace));
        let eigen = Eigen::new(paced, inputs, self.covariance.sums, self.scratch).await;
        for (index, row) in self
            .matrix
            .chunks_exact_mut(2 * inputs)
            .take(coils)
            .enumerate()
        {
            pace.spend(inputs * inputs).await;
            eigen.left_vector(index, row);
        }
        self.outputs = coils;
    }

    /// Transforms k-space, or any number of sets of maps, in place. Returns the result, which is
    /// the front of `data`.
    ///
    /// # Errors
    /// If `data` is not a whole number of sets of the scan's size.
    #[inline(never)]
    pub fn apply<'d>(&mut self, data: &'d mut [T]) -> Result<&'d mut [T], Error> {
        let set_len = 2 * self.inputs * self.points;
        check_len("coil data", data, (data.len() / set_len).max(1) * set_len)?;
        Ok(block_on(self.mix(data, self.points, &Pace::unbounded())))
    }

    /// The same for whole sets with so many points a coil.
    pub(crate) async fn mix<'d>(
        &mut self,
        data: &'d mut [T],
        points: usize,
        pace: &Pace,
    ) -> &'d mut [T] {
        let (lanes, set_len) = (self.covariance.lanes, 2 * self.inputs * points);
        let sets = data.len() / set_len;
        for set in 0..sets {
            for start in (0..points).step_by(STRIP) {
                let len = 2 * STRIP.min(points - start);
                let strip = &mut self.covariance.strip[..len * self.outputs];
                strip.fill(T::ZERO);
                let coils = Rows::new(&data[set * set_len + 2 * start..], self.inputs, points);
                let rows = self.matrix.chunks_exact(2 * self.inputs);
                for (line, row) in strip.chunks_exact_mut(len).zip(rows) {
                    pace.spend(STRIP * (self.inputs + 1)).await;
                    coils.add_combination(lanes, line, |coil| Complex::read(row, coil));
                }
                for (coil, line) in (set * self.outputs..).zip(strip.chunks_exact(len)) {
                    data[2 * (coil * points + start)..][..len].copy_from_slice(line);
                }
            }
        }
        &mut data[..2 * sets * self.outputs * points]
    }
}

/// What is known of the coils' noise.
#[derive(Clone, Copy)]
pub(crate) enum Noise<'a, T> {
    /// `[coil][sample]`.
    Samples(&'a [T]),
    /// What a [`Covariance`] has made of them.
    Covariance(&'a [T]),
}

/// Over the sampled points, divided by the square of the scan's peak.
async fn sum_covariance<T: Real>(
    covariance: &mut Covariance<'_, T>,
    scan: &Scan<'_, T>,
    pace: &Pace,
) {
    covariance.restart(Some(scan.peak));
    covariance
        .add(scan.sampled(), |coil, point| scan.sample(coil, point), pace)
        .await;
    covariance.flush(pace).await;
}
