//! The noise and signal levels of a scan.
//!
//! The edge of k-space is not noise alone. But signal is predictable, from the other coils and from
//! neighbouring samples, and noise is not: in the covariance of small patches, signal takes a few
//! large eigenvalues and leaves the rest at the noise's variance.

use super::grid::{Triple, flat, long_axes, per_axis, positions};
use crate::base::{Engine, Error, Layout, Real, Supported, Total, larger, product, smaller};
use crate::encoding::Scan;
use crate::linalg::dense::{Rows, conj};
use crate::linalg::eigen::{eigenvalues, eigenvalues_scratch_len};

/// The most coils, and the most samples over all of them, in a patch.
const MAX_COILS: usize = 16;
const MAX_ORDER: usize = 72;
/// The most points in a patch.
const MAX_TAPS: usize = 16;
/// A covariance takes about this many samples, and at least this many patches per dimension.
const SAMPLES: usize = 24_576;
const MIN_PATCHES: usize = 3;
/// Patches are added to the covariance this many at a time.
const BATCH: usize = 32;
/// Patches are ranked by their distance from the centre in this many shells.
const SHELLS: usize = 32;
/// A band is a quarter of the patches, and begins this many eighths of them from the outermost.
const EDGE: usize = 0;
const MIDDLE: usize = 5;
/// An eigenvalue is noise if it is below this many times the mean of those under it.
const NOISE_SPREAD: f64 = 3.5;

/// The levels that thresholds and weights follow from, in the units of the data.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScanLevels<T> {
    /// The standard deviation of the noise in a real or imaginary part of one sample.
    pub noise: T,
    /// The root mean square of the zero-filled root-sum-of-squares image.
    pub signal: T,
    /// The share of k-space that was sampled.
    pub sampled: T,
    pub(crate) axes: usize,
    pub(super) coils: usize,
    /// The noise nearer the centre, which is more if a filter has weakened the edge.
    pub(super) unfiltered: T,
}

const LAYOUT: Layout<3> = Layout([
    2 * MAX_ORDER * MAX_ORDER,
    2 * MAX_ORDER * BATCH,
    eigenvalues_scratch_len(MAX_ORDER),
]);

/// The scalars of workspace that [`estimate_scan_levels`] needs, for any scan.
pub const fn scan_levels_workspace_len() -> usize {
    LAYOUT.len()
}

/// Measures a scan with any mask. Zero padding and silent coils do not count as quiet samples.
///
/// # Errors
/// If the workspace is too short.
pub fn estimate_scan_levels<T: Real>(
    scan: &Scan<T>,
    workspace: &mut [T],
    engine: Engine,
) -> Result<ScanLevels<T>, Error> {
    let mut parts = LAYOUT.carve(workspace)?;
    let (mut energy, mut sampled) = (Total::default(), 0);
    let unit = T::ONE / scan.peak;
    for point in scan.sampled() {
        let coils = (0..scan.coils).map(|coil| scan.sample(coil, point).scale(unit));
        energy.add(coils.fold(T::ZERO, |sum, sample| sum + sample.norm_squared()));
        sampled += 1;
    }
    let points = T::of_count(scan.mask.len());
    let variance = noise_variance(scan, sampled, engine.lanes(), &mut parts);
    let filtering = filtering(scan, engine.lanes(), &mut parts).unwrap_or(T::ONE);
    Ok(ScanLevels {
        noise: variance.sqrt() * scan.peak,
        unfiltered: (variance * filtering).sqrt() * scan.peak,
        coils: scan.coils,
        signal: (energy.value() / points).sqrt() * scan.peak,
        sampled: T::of_count(sampled) / points,
        axes: long_axes(scan.shape.zyx()),
    })
}

/// Signal only ever raises an estimate, so the least from three kinds of patch is taken: a square
/// predicts best but may fit only in the bright centre, a run fits whole lines, and a point fits
/// any mask.
fn noise_variance<T: Real>(
    scan: &Scan<T>,
    sampled: usize,
    lanes: Supported,
    parts: &mut [&mut [T]; 3],
) -> T {
    let is_live = |&coil: &usize| scan.sampled().any(|point| holds_data(scan, coil, point));
    let live = (0..scan.coils).filter(is_live);
    let most = (sampled / (2 * MIN_PATCHES)).clamp(1, MAX_COILS);
    let step = live.clone().count().div_ceil(most).max(1);
    let coils: heapless::Vec<usize, MAX_COILS> = live.step_by(step).collect();
    if coils.is_empty() {
        return T::ZERO;
    }
    let (sizes, taps) = (scan.shape.zyx(), MAX_ORDER / coils.len());
    let mut estimate = |extent: Triple| {
        Some(noise_floor(
            Patches::new(scan, &coils, extent)?.spectrum(EDGE, lanes, parts)?,
        ))
    };
    let side = taps.min(MAX_TAPS).isqrt();
    let square = [[1, side, side], [side, side, 1], [side, 1, side]]
        .into_iter()
        .filter(|_| long_axes(sizes) > 1)
        .find_map(&mut estimate);
    let run = (0..3)
        .rev()
        .find_map(|axis| estimate(per_axis(|a| if a == axis { taps.min(MAX_TAPS) } else { 1 })));
    let estimates = [square, run, estimate([1; 3])].into_iter().flatten();
    estimates.reduce(smaller).unwrap_or(T::ZERO)
}

/// How many times the variance at the edge the noise has in the middle band, if it is clearly more.
///
/// It must show there as a level floor in one coil's eigenvalues, which the air around the object
/// gives. Signal alone leaves a slope, or if it is texture everywhere, no rise above the floor.
fn filtering<T: Real>(scan: &Scan<T>, lanes: Supported, parts: &mut [&mut [T]; 3]) -> Option<T> {
    let coil =
        [(0..scan.coils)
            .find(|&coil| scan.sampled().any(|point| holds_data(scan, coil, point)))?];
    let (patches, middle) = [[1, 4, 4], [1, 1, MAX_TAPS]]
        .into_iter()
        .find_map(|extent| {
            let patches = Patches::new(scan, &coil, extent)?;
            let spectrum = patches.spectrum(MIDDLE, lanes, parts)?;
            let [largest, high, low] = [0, MAX_TAPS - 5, MAX_TAPS - 1].map(|at| spectrum.0[at]);
            let is_resolved = low > T::of(100.0) * T::epsilon() * largest;
            let is_floor = is_resolved && high < T::of(1.4) * low && largest > T::of(3.0) * low;
            is_floor.then(|| (patches, noise_floor(spectrum)))
        })?;
    let edge = noise_floor(patches.spectrum(EDGE, lanes, parts)?);
    (middle > T::of(1.5) * edge && edge > T::ZERO).then(|| middle / edge)
}

#[inline]
fn holds_data<T: Real>(scan: &Scan<T>, coil: usize, point: usize) -> bool {
    scan.mask[point] != 0 && scan.sample(coil, point) != Default::default()
}

type Spectrum<'a, T> = (&'a [T], T);

/// The fully sampled patches of one size.
struct Patches<'a, T> {
    scan: &'a Scan<'a, T>,
    coils: &'a [usize],
    extent: Triple,
    /// How many places a patch has along each axis.
    places: Triple,
}

impl<'a, T: Real> Patches<'a, T> {
    fn new(scan: &'a Scan<T>, coils: &'a [usize], extent: Triple) -> Option<Self> {
        let places = per_axis(|axis| (scan.shape.zyx()[axis] + 1).saturating_sub(extent[axis]));
        (product(places) > 0).then_some(Self {
            scan,
            coils,
            extent,
            places,
        })
    }

    /// Calls `visit` with the first point and the shell of each patch.
    fn for_each(&self, mut visit: impl FnMut(usize, usize)) {
        let sizes = self.scan.shape.zyx();
        let per_size = sizes.map(|size| 1.0 / size as f32);
        let shells = (SHELLS / long_axes(sizes).max(1)) as f32;
        let squared = |axis: usize, at: usize| {
            let offset = (2 * at + 1).abs_diff(self.places[axis]) as f32 * per_size[axis];
            offset * offset
        };
        // Integer samples can be zero by chance, but hardly in every coil.
        let (scan, coils) = (self.scan, self.coils);
        let has_data = |point| coils.iter().any(|&coil| holds_data(scan, coil, point));
        let lines: heapless::Vec<usize, MAX_TAPS> = positions([self.extent[0], self.extent[1], 1])
            .map(|tap| flat(sizes, tap))
            .collect();
        let last = lines[lines.len() - 1];
        for [z, y, _] in positions([self.places[0], self.places[1], 1]) {
            let (start, across) = (flat(sizes, [z, y, 0]), squared(0, z) + squared(1, y));
            let mask = &self.scan.mask[start..];
            let is_unsampled = |&line: &usize| mask[line..][..sizes[2]].iter().all(|&at| at == 0);
            if lines.iter().any(is_unsampled) {
                continue;
            }
            let mut run = 0;
            for x in 0..sizes[2] {
                // Padding lies outside the data, so it shows at one end of the column.
                let whole = lines.iter().all(|&line| mask[line + x] != 0)
                    && has_data(start + x)
                    && (last == 0 || has_data(start + last + x));
                run = if whole { run + 1 } else { 0 };
                if run >= self.extent[2] {
                    let first = x + 1 - self.extent[2];
                    let shell = (shells * (across + squared(2, first))) as usize;
                    visit(start + first, shell.min(SHELLS - 1));
                }
            }
        }
    }

    /// The eigenvalues of a band's covariance, from the largest down, and what to divide them by.
    fn spectrum<'p>(
        &self,
        band: usize,
        lanes: Supported,
        [covariance, batch, scratch]: &'p mut [&mut [T]; 3],
    ) -> Option<Spectrum<'p, T>> {
        let order = product(self.extent) * self.coils.len();
        let mut counts = [0usize; SHELLS];
        self.for_each(|_, shell| counts[shell] += 1);
        let total: usize = counts.iter().sum();
        if total < MIN_PATCHES * order {
            return None;
        }
        let (mut end, mut beyond) = (SHELLS, 0);
        while beyond + counts[end - 1] < total / 8 * band {
            end -= 1;
            beyond += counts[end];
        }
        let (mut inmost, mut outer) = (end, 0);
        while inmost > 0 && outer < (total / 4).max(6 * order) {
            inmost -= 1;
            outer += counts[inmost];
        }
        let step = (outer / (SAMPLES / order.max(16))).max(1);

        let covariance = &mut covariance[..2 * order * order];
        covariance.fill(T::ZERO);
        let (unit, wanted) = (T::ONE / self.scan.peak, outer.div_ceil(step));
        let (mut seen, mut taken) = (0, 0);
        self.for_each(|corner, shell| {
            seen += usize::from((inmost..end).contains(&shell));
            if seen <= taken * step {
                return;
            }
            let patch = &mut batch[2 * order * (taken % BATCH)..];
            for (tap, offset) in positions(self.extent).enumerate() {
                let point = corner + flat(self.scan.shape.zyx(), offset);
                for (index, &coil) in (tap * self.coils.len()..).zip(self.coils) {
                    let sample = self.scan.sample(coil, point).scale(unit);
                    sample.write(patch, index);
                }
            }
            taken += 1;
            if taken % BATCH == 0 || taken == wanted {
                let patches = Rows::new(batch, (taken - 1) % BATCH + 1, order);
                for (i, row) in covariance.chunks_exact_mut(2 * order).enumerate() {
                    patches.add_combination(lanes, row, |j| conj(patches.entry(j, i)));
                }
            }
        });
        Some((
            eigenvalues(lanes, order, covariance, scratch),
            T::of_count(2 * taken),
        ))
    }
}

/// The variance over the squared peak, from the mean of the lowest cluster of eigenvalues.
fn noise_floor<T: Real>((values, terms): Spectrum<'_, T>) -> T {
    let (mut sum, mut count) = (T::ZERO, 0);
    for &value in values.iter().rev() {
        if count >= values.len().div_ceil(4)
            && value * T::of_count(count) > T::of(NOISE_SPREAD) * sum
        {
            break;
        }
        (sum, count) = (sum + value, count + 1);
    }
    // Below the rounding error of the largest, eigenvalues say nothing.
    larger(sum / T::of_count(count), values[0] * T::epsilon()) / terms
}
