//! The samples, checked and scaled.

use super::defects::{Defects, Screening};
use super::memory::{CopyOnWrite, Resources, keep_mask};
use super::units::{Scale, finite_peak};
use crate::base::{Error, Pace, Real, Shape, check_len, product, require, row_of};
use crate::calibration::screening::filler;
use crate::encoding::{Scan, Storage};
use crate::linalg::dense::rescale;
use crate::operator::zero_unsampled;

/// Fewer points are too few to tell a defect from data.
const FEWEST_POINTS: usize = 256;

/// Any number of frames, `[frame][coil][point]`.
pub(super) struct Samples<'k, T> {
    pub shape: Shape,
    /// If not, the shape is that of the readouts, and tests that need the grid are left out.
    pub is_on_grid: bool,
    pub coils: usize,
    /// Zero where it was not sampled.
    pub kspace: CopyOnWrite<'k, T>,
    /// Those of its [`Storage`], and the rows that a coil has room for.
    pub slots: &'k mut [T],
    pub rows: usize,
    pub mask: &'k [u8],
    /// What the k-space was multiplied by, and its largest part after that.
    pub scale: Scale,
    pub peak: T,
    /// What each coil was multiplied by, or nothing if that is 1 for all.
    pub weights: &'k [T],
    pub found: Screening,
}

impl<'k, T: Real> Samples<'k, T> {
    /// On the whole grid, and not yet checked.
    pub fn new(shape: Shape, coils: usize, kspace: CopyOnWrite<'k, T>) -> Self {
        Self {
            shape,
            is_on_grid: true,
            coils,
            kspace,
            slots: &mut [],
            rows: shape.rows(),
            mask: &[],
            scale: Scale::default(),
            peak: T::ZERO,
            weights: &[],
            found: Screening::default(),
        }
    }

    /// Finds the mask of so many frames, unless one is `given`, and puts right the `sought` defects.
    pub async fn check<'a: 'k>(
        &mut self,
        (frames, given): (usize, &[u8]),
        sought: Defects,
        with: &mut Resources<'_, 'a, T>,
    ) -> Result<(), Error> {
        self.shape.check()?;
        require(self.coils > 0, "coils", "at least 1")?;
        let (points, frame_len) = (self.shape.points(), product([self.coils, self.coil_len()]));
        check_len("k-space", self.kspace.get(), product([frames, frame_len]))?;

        let (mask, mut is_clear) = (keep_mask(with.memory, frames * points)?, true);
        for (index, coil) in self.kspace.get().chunks_exact(self.coil_len()).enumerate() {
            with.pace.spend(coil.len() / 2).await;
            mark_support(
                coil,
                self.storage(),
                &mut mask[index / self.coils * points..],
            );
        }
        if !given.is_empty() {
            check_len("mask", given, mask.len())?;
            let mut pairs = mask.iter().zip(given);
            is_clear = !pairs.any(|(&filled, &sampled)| filled != 0 && sampled == 0);
            mask.copy_from_slice(given);
        }
        // What the mask rules out may be of any size, and must not decide the scale.
        if let Err(refusal) = self.rescale((!is_clear).then_some(mask), with).await {
            if sought.has(Defects::FILLER) {
                let mut filled = 0;
                for (frame, mask) in mask.chunks_exact_mut(points).enumerate() {
                    filled += filler::unsample_nan(self.frame(frame), mask, with.pace).await;
                }
                self.found.filler = filled;
            }
            if self.found.filler == 0 || mask.iter().all(|&sampled| sampled == 0) {
                return Err(refusal);
            }
            self.rescale(Some(mask), with).await?;
        }
        if self.is_on_grid && points >= FEWEST_POINTS && self.peak > T::ZERO {
            self.screen(mask, sought, given.is_empty(), with).await?;
        }
        self.mask = mask;
        self.note(Defects::FILLER, self.found.filler > 0);
        self.note(Defects::SPIKES, self.found.spikes > 0);
        Ok(())
    }

    /// The scalars that a coil has in a frame.
    pub fn coil_len(&self) -> usize {
        product([2, self.rows, self.shape.width()])
    }

    pub fn storage(&self) -> Storage<'_, T> {
        Storage::rows(self.slots, self.shape.width(), self.rows)
    }

    pub fn frame(&self, frame: usize) -> (&[T], Storage<'_, T>) {
        (
            row_of(self.kspace.get(), frame, self.coils * self.coil_len()),
            self.storage(),
        )
    }

    pub fn all_frames(&self) -> (&[T], Storage<'_, T>) {
        (self.kspace.get(), self.storage())
    }

    /// As one frame.
    pub fn scan(&self) -> Scan<'_, T> {
        Scan::stored(self.shape, self.all_frames(), self.mask, self.peak)
    }

    pub fn note(&mut self, defect: Defects, is_found: bool) {
        if is_found {
            self.found.defects |= defect;
        }
    }

    /// Clears what a changed mask rules out, and brings the rest into the solvers' range.
    pub async fn rescale<'a: 'k>(
        &mut self,
        mask: Option<&[u8]>,
        with: &mut Resources<'_, 'a, T>,
    ) -> Result<(), Error> {
        if let Some(mask) = mask {
            let (points, len) = (self.shape.points(), self.coil_len());
            let storage = Storage::rows(self.slots, self.shape.width(), self.rows);
            for (index, coil) in self
                .kspace
                .to_mut(with)
                .await?
                .chunks_exact_mut(len)
                .enumerate()
            {
                with.pace.spend(len / 2).await;
                for [on_grid, stored] in storage.runs() {
                    let mask = &row_of(mask, index / self.coils, points)[on_grid];
                    zero_unsampled(mask, &mut coil[2 * stored.start..]);
                }
            }
        }
        let peak = finite_peak((with.engine, with.pace), "k-space", self.kspace.get())
            .await?
            .as_f64();
        let scale = Scale::for_data(peak);
        (self.scale, self.peak) = (self.scale.times(scale), T::of(scale.of(peak)));
        self.kspace.scale(scale, with).await
    }
}

/// Marks the points at which a coil is not zero.
fn mark_support<T: Real>(coil: &[T], storage: Storage<'_, T>, marks: &mut [u8]) {
    for [on_grid, stored] in storage.runs() {
        for (mark, [re, im]) in marks[on_grid].iter_mut().zip(&coil.as_chunks().0[stored]) {
            *mark |= u8::from(re.abs() + im.abs() != T::ZERO);
        }
    }
}

/// Multiplies each coil of `[frame or set][coil][value]` by its weight, or divides it unless that is 0.
pub(super) async fn weigh<T: Real>(
    values: &mut [T],
    coil_len: usize,
    weights: &[T],
    undo: bool,
    pace: &Pace,
) {
    for (coil, &weight) in values
        .chunks_exact_mut(coil_len)
        .zip(weights.iter().cycle())
    {
        pace.spend(coil_len / 2).await;
        rescale(
            coil,
            if undo && weight > T::ZERO {
                T::ONE / weight
            } else {
                weight
            },
        );
    }
}
