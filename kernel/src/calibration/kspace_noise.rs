//! The noise and signal levels of a scan.
//!
//! The edge of k-space is not noise alone. But signal is predictable, from the other coils and from
//! neighbouring samples, and noise is not: in the covariance of small patches, signal takes a few
//! large eigenvalues and leaves the rest at the noise's variance.

use core::ops::Range;

use super::grid::{Triple, flat, long_axes, per_axis, positions};
use crate::base::{
    Complex, Engine, Error, Layout, Pace, Real, Supported, Total, block_on, larger, product,
    smaller,
};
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
    /// Off the grid, the samples are as good as the mean of so many scans, whose noise `unfiltered` is.
    pub(super) repeats: T,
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
/// If the workspace is too short, or the scan is not on the grid.
#[inline(never)]
pub fn estimate_scan_levels<T: Real>(
    scan: &Scan<T>,
    workspace: &mut [T],
    engine: Engine,
) -> Result<ScanLevels<T>, Error> {
    scan.require_grid()?;
    block_on(measure_scan(
        scan,
        workspace,
        (engine.lanes(), &Pace::unbounded()),
    ))
}

/// [`estimate_scan_levels`], in steps.
pub(crate) async fn measure_scan<T: Real>(
    scan: &Scan<'_, T>,
    workspace: &mut [T],
    (lanes, pace): (Supported, &Pace),
) -> Result<ScanLevels<T>, Error> {
    let mut parts = LAYOUT.carve(workspace)?;
    let (mut energy, mut sampled) = (Total::default(), 0);
    let (unit, width) = (T::ONE / scan.peak, scan.shape.width());
    for (row, mask) in scan.mask.chunks_exact(width).enumerate() {
        pace.spend(width * (2 + scan.coils)).await;
        for x in (0..width).filter(|&x| mask[x] != 0) {
            let coils = scan.storage.across(scan.kspace, row * width + x);
            energy.add(coils.fold(T::ZERO, |sum, &[re, im]| {
                sum + Complex::new(re, im).scale(unit).norm_squared()
            }));
            sampled += 1;
        }
    }
    let (points, coils) = (
        T::of_count(scan.mask.len()),
        chosen_coils(scan, sampled, pace).await,
    );
    let (mut variance, mut filtering) = (T::ZERO, T::ONE);
    if !coils.is_empty() {
        variance = noise_variance(scan, &coils, (lanes, pace), &mut parts).await;
        filtering = self::filtering(scan, &coils[..1], (lanes, pace), &mut parts)
            .await
            .unwrap_or(T::ONE);
    }
    Ok(ScanLevels {
        noise: variance.sqrt() * scan.peak,
        unfiltered: (variance * filtering).sqrt() * scan.peak,
        repeats: T::ONE,
        coils: scan.coils,
        signal: (energy.value() / points).sqrt() * scan.peak,
        sampled: T::of_count(sampled) / points,
        axes: long_axes(scan.shape.zyx()),
    })
}

/// The coils to measure, from the first that holds data on and evenly among those that do.
async fn chosen_coils<T: Real>(
    scan: &Scan<'_, T>,
    sampled: usize,
    pace: &Pace,
) -> heapless::Vec<usize, MAX_COILS> {
    let is_live = async |coil| {
        let first = scan
            .sampled()
            .position(|point| holds_data(scan, coil, point));
        pace.spend(3 * first.unwrap_or(scan.mask.len())).await;
        first.is_some()
    };
    let (mut live, mut coils) = (0, heapless::Vec::new());
    for coil in 0..scan.coils {
        live += usize::from(is_live(coil).await);
    }
    let most = (sampled / (2 * MIN_PATCHES)).clamp(1, MAX_COILS);
    let mut turns = (0..live.div_ceil(most).max(1)).cycle();
    for coil in 0..scan.coils {
        if is_live(coil).await && turns.next() == Some(0) {
            coils.extend([coil]);
        }
    }
    coils
}

/// Signal only ever raises an estimate, so the least from three kinds of patch is taken: a square
/// predicts best but may fit only in the bright centre, a run fits whole lines, and a point fits
/// any mask.
async fn noise_variance<T: Real>(
    scan: &Scan<'_, T>,
    coils: &[usize],
    paced: (Supported, &Pace),
    parts: &mut [&mut [T]; 3],
) -> T {
    let taps = (MAX_ORDER / coils.len()).min(MAX_TAPS);
    let side = taps.isqrt();
    let kinds: [&[Triple]; 3] = [
        &[[1, side, side], [side, side, 1], [side, 1, side]],
        &[[1, 1, taps], [1, taps, 1], [taps, 1, 1]],
        &[[1; 3]],
    ];
    let mut least = None;
    for extents in &kinds[usize::from(long_axes(scan.shape.zyx()) < 2)..] {
        for &extent in *extents {
            if let Some(spectrum) = Patches::new(scan, coils, extent)
                .spectrum(EDGE, paced, parts)
                .await
            {
                let estimate = noise_floor(spectrum);
                least = Some(least.map_or(estimate, |least| smaller(least, estimate)));
                break;
            }
        }
    }
    least.unwrap_or(T::ZERO)
}

/// How many times the variance at the edge the noise has in the middle band, if it is clearly more.
///
/// It must show there as a level floor in one coil's eigenvalues, which the air around the object
/// gives. Signal alone leaves a slope, or if it is texture everywhere, no rise above the floor.
async fn filtering<T: Real>(
    scan: &Scan<'_, T>,
    coil: &[usize],
    paced: (Supported, &Pace),
    parts: &mut [&mut [T]; 3],
) -> Option<T> {
    for extent in [[1, 4, 4], [1, 1, MAX_TAPS]] {
        let patches = Patches::new(scan, coil, extent);
        let Some(spectrum) = patches.spectrum(MIDDLE, paced, parts).await else {
            continue;
        };
        let [largest, high, low] = [0, MAX_TAPS - 5, MAX_TAPS - 1].map(|at| spectrum.0[at]);
        let is_resolved = low > T::of(100.0) * T::epsilon() * largest;
        if is_resolved && high < T::of(1.4) * low && largest > T::of(3.0) * low {
            let middle = noise_floor(spectrum);
            let edge = noise_floor(patches.spectrum(EDGE, paced, parts).await?);
            return (middle > T::of(1.5) * edge && edge > T::ZERO).then(|| middle / edge);
        }
    }
    None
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
    fn new(scan: &'a Scan<T>, coils: &'a [usize], extent: Triple) -> Self {
        let places = per_axis(|axis| (scan.shape.zyx()[axis] + 1).saturating_sub(extent[axis]));
        Self {
            scan,
            coils,
            extent,
            places,
        }
    }

    /// The rows in which a patch may begin, and the work of finding those of one.
    fn rows(&self) -> (impl Iterator<Item = Triple> + use<T>, usize) {
        let rows = positions([self.places[0], self.places[1], self.places[2].min(1)]);
        (rows, 10 * self.scan.shape.width())
    }

    /// The first point and the shell of each patch that begins in a row.
    fn in_row(&self, [z, y, _]: Triple) -> impl Iterator<Item = (usize, usize)> {
        let (scan, sizes) = (self.scan, self.scan.shape.zyx());
        let per_size = sizes.map(|size| 1.0 / size as f32);
        let shells = (SHELLS / long_axes(sizes).max(1)) as f32;
        let squared = move |axis: usize, at: usize| {
            let offset = (2 * at + 1).abs_diff(self.places[axis]) as f32 * per_size[axis];
            offset * offset
        };
        // Integer samples can be zero by chance, but hardly in every coil.
        let has_data = |point| self.coils.iter().any(|&coil| holds_data(scan, coil, point));
        let [depth, height, length] = self.extent;
        let lines =
            move || (0..depth).flat_map(move |z| (0..height).map(move |y| flat(sizes, [z, y, 0])));
        let last = flat(sizes, [depth - 1, height - 1, 0]);
        let (start, across) = (flat(sizes, [z, y, 0]), squared(0, z) + squared(1, y));
        let mask = &scan.mask[start..];
        let is_unsampled = |line: usize| mask[line..][..sizes[2]].iter().all(|&at| at == 0);
        let (width, mut run) = (
            if lines().any(is_unsampled) {
                0
            } else {
                sizes[2]
            },
            0,
        );
        (0..width).filter_map(move |x| {
            // Padding lies outside the data, so it shows at one end of the column.
            let whole = lines().all(|line| mask[line + x] != 0)
                && has_data(start + x)
                && (last == 0 || has_data(start + last + x));
            run = if whole { run + 1 } else { 0 };
            (run >= length).then(|| {
                let shell = (shells * (across + squared(2, x + 1 - length))) as usize;
                (start + x + 1 - length, shell.min(SHELLS - 1))
            })
        })
    }

    /// How many patches there are, how many of them are in a band, and its shells.
    async fn band(&self, band: usize, order: usize, pace: &Pace) -> (usize, usize, Range<usize>) {
        let (mut counts, (rows, work)) = ([0usize; SHELLS], self.rows());
        for row in rows {
            pace.spend(work).await;
            self.in_row(row).for_each(|(_, shell)| counts[shell] += 1);
        }
        let total: usize = counts.iter().sum();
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
        (total, outer, inmost..end)
    }

    /// The eigenvalues of a band's covariance, from the largest down, and what to divide them by.
    async fn spectrum<'p>(
        &self,
        band: usize,
        (lanes, pace): (Supported, &Pace),
        [covariance, batch, scratch]: &'p mut [&mut [T]; 3],
    ) -> Option<Spectrum<'p, T>> {
        let order = product(self.extent) * self.coils.len();
        let (total, in_band, shells) = self.band(band, order, pace).await;
        if total < MIN_PATCHES * order {
            return None;
        }
        let step = (in_band / (SAMPLES / order.max(16))).max(1);

        let covariance = &mut covariance[..2 * order * order];
        covariance.fill(T::ZERO);
        let (wanted, (rows, work)) = (in_band.div_ceil(step), self.rows());
        let (mut seen, mut taken) = (0, 0);
        for row in rows {
            pace.spend(work).await;
            for (corner, shell) in self.in_row(row) {
                seen += usize::from(shells.contains(&shell));
                if seen <= taken * step {
                    continue;
                }
                pace.spend(3 * order).await;
                self.gather(corner, &mut batch[2 * order * (taken % BATCH)..]);
                taken += 1;
                if taken % BATCH == 0 || taken == wanted {
                    let patches = Rows::new(batch, (taken - 1) % BATCH + 1, order);
                    for (i, row) in covariance.chunks_exact_mut(2 * order).enumerate() {
                        pace.spend(BATCH * order).await;
                        patches.add_combination(lanes, row, |j| conj(patches.entry(j, i)));
                    }
                }
            }
        }
        let values = eigenvalues((lanes, pace), order, covariance, scratch).await;
        Some((values, T::of_count(2 * taken)))
    }

    /// Copies the patch that begins at `corner`, in units of the scan's peak.
    fn gather(&self, corner: usize, patch: &mut [T]) {
        let unit = T::ONE / self.scan.peak;
        for (tap, offset) in positions(self.extent).enumerate() {
            let point = corner + flat(self.scan.shape.zyx(), offset);
            for (index, &coil) in (tap * self.coils.len()..).zip(self.coils) {
                self.scan
                    .sample(coil, point)
                    .scale(unit)
                    .write(patch, index);
            }
        }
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
