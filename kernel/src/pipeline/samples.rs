//! The first stage: the samples, checked, scaled and rid of their defects.

use super::acquisition::Acquisition;
use super::defects::{Defects, Screening};
use super::memory::{CopyOnWrite, Memory, keep_mask};
use super::units::{Scale, finite_peak};
use crate::base::{Engine, Error, Real, Shape, check_len, product, require, row_of};
use crate::calibration::screening::partial_fourier::Coverage;
use crate::calibration::screening::{Power, axes, coils, echo, filler, spikes};
use crate::encoding::Scan;
use crate::linalg::dense::rescale;
use crate::operator::zero_unsampled;

/// Fewer points are too few to tell a defect from data.
const FEWEST_POINTS: usize = 256;

/// Any number of frames, `[frame][coil][point]`.
pub(super) struct Samples<'a, T> {
    pub shape: Shape,
    pub coils: usize,
    /// Zero where it was not sampled.
    pub kspace: CopyOnWrite<'a, T>,
    pub mask: &'a [u8],
    /// What the k-space was multiplied by, and its largest part after that.
    pub scale: Scale,
    pub peak: T,
    /// What each coil was multiplied by, or nothing if that is 1 for all.
    pub weights: &'a [T],
    pub found: Screening,
}

impl<'a, T: Real> Samples<'a, T> {
    /// Puts right the `sought` defects of so many frames.
    #[inline(never)]
    pub fn new(
        acquisition: &Acquisition<'a, T>,
        frames: usize,
        sought: Defects,
        memory: &mut dyn Memory<'a, T>,
        engine: Engine<'_>,
    ) -> Result<Self, Error> {
        let (shape, coils, kspace) = (acquisition.shape, acquisition.coils, acquisition.kspace);
        shape.check()?;
        require(
            coils.min(acquisition.virtual_coils) > 0,
            "coils",
            "at least 1",
        )?;
        let (points, frame_len) = (shape.points(), product([2, coils, shape.points()]));
        check_len("k-space", kspace, product([frames, frame_len]))?;
        let mut samples = Self {
            shape,
            coils,
            kspace: CopyOnWrite::Shared(kspace),
            mask: &[],
            scale: Scale::default(),
            peak: T::ZERO,
            weights: &[],
            found: Screening::default(),
        };

        let (mask, mut is_clear) = (keep_mask(memory, frames * points)?, true);
        for (frame, mask) in mask.chunks_exact_mut(points).enumerate() {
            mark_support(row_of(kspace, frame, frame_len), mask);
        }
        if !acquisition.mask.is_empty() {
            check_len("mask", acquisition.mask, mask.len())?;
            let mut pairs = mask.iter().zip(acquisition.mask);
            is_clear = !pairs.any(|(&filled, &sampled)| filled != 0 && sampled == 0);
            mask.copy_from_slice(acquisition.mask);
        }
        // What the mask rules out may be of any size, and must not decide the scale.
        if let Err(refusal) = samples.rescale((!is_clear).then_some(mask), memory, engine) {
            if sought.has(Defects::FILLER) {
                let pairs = kspace
                    .chunks_exact(frame_len)
                    .zip(mask.chunks_exact_mut(points));
                samples.found.filler = pairs
                    .map(|(frame, mask)| filler::unsample_nan(frame, mask))
                    .sum();
            }
            if samples.found.filler == 0 || mask.iter().all(|&sampled| sampled == 0) {
                return Err(refusal);
            }
            samples.rescale(Some(mask), memory, engine)?;
        }
        if points >= FEWEST_POINTS && samples.peak > T::ZERO {
            samples.screen(mask, sought, acquisition.mask.is_empty(), memory, engine)?;
        }
        samples.mask = mask;
        samples.note(Defects::FILLER, samples.found.filler > 0);
        samples.note(Defects::SPIKES, samples.found.spikes > 0);
        Ok(samples)
    }

    /// As one frame.
    pub fn scan(&self) -> Scan<'_, T> {
        Scan::checked(self.shape, self.kspace.get(), self.mask, self.peak)
    }

    pub fn note(&mut self, defect: Defects, is_found: bool) {
        if is_found {
            self.found.defects |= defect;
        }
    }

    /// Clears what a changed mask rules out, and brings the rest into the solvers' range.
    fn rescale(
        &mut self,
        mask: Option<&[u8]>,
        memory: &mut dyn Memory<'a, T>,
        engine: Engine<'_>,
    ) -> Result<(), Error> {
        if let Some(mask) = mask {
            let (kspace, points) = (self.kspace.to_mut(memory)?, self.shape.points());
            for (index, coil) in kspace.chunks_exact_mut(2 * points).enumerate() {
                zero_unsampled(row_of(mask, index / self.coils, points), coil);
            }
        }
        let peak = finite_peak(engine, "k-space", self.kspace.get())?;
        let scale = Scale::for_data(peak);
        (self.scale, self.peak) = (self.scale.times(scale), T::of(scale.of(peak)));
        self.kspace.scale(scale, memory)
    }

    #[inline(never)]
    fn screen(
        &mut self,
        mask: &mut [u8],
        sought: Defects,
        is_mask_open: bool,
        memory: &mut dyn Memory<'a, T>,
        engine: Engine<'_>,
    ) -> Result<(), Error> {
        let (shape, points) = (self.shape, self.shape.points());
        let (frames, frame_len) = (mask.len() / points, 2 * self.coils * points);
        let seeks_filler = is_mask_open && sought.has(Defects::FILLER);
        if seeks_filler {
            let pairs = self
                .kspace
                .get()
                .chunks_exact(frame_len)
                .zip(mask.chunks_exact_mut(points));
            let filled: usize = pairs
                .map(|(frame, mask)| filler::unsample_constant(frame, shape.width(), mask))
                .sum();
            if filled > 0 {
                self.found.filler += filled;
                self.rescale(Some(mask), memory, engine)?;
            }
        }

        let (scratch, before) = (memory.scratch(points)?, self.found);
        for (frame, mask) in self
            .kspace
            .get()
            .chunks_exact(frame_len)
            .zip(mask.chunks_exact_mut(points))
        {
            let mut power = Power::new(shape, frame, self.peak, scratch);
            if seeks_filler {
                self.found.filler += filler::unsample_rounding(&mut power, mask);
            }
            if sought.has(Defects::SPIKES) {
                self.found.spikes += spikes::unsample(&mut power, mask);
            }
        }
        let has_changed = self.found != before;
        if has_changed {
            self.rescale(Some(mask), memory, engine)?;
        }

        let (kspace, scratch) = (self.kspace.get(), memory.scratch(points)?);
        let power = &Power::new(shape, kspace, self.peak, scratch);
        let mistake = if axes::has_a_peak_at_every_step(power) {
            Defects::NOT_CARTESIAN
        } else if axes::are_images(power, kspace, self.peak) {
            Defects::IMAGES
        } else if sought.has(Defects::NOT_COILS)
            && frames == 1
            && axes::are_not_coils(power, kspace, self.peak)
        {
            Defects::NOT_COILS
        } else {
            Defects::NONE
        };
        // What is not k-space has no echo to centre, and no noise at its edge.
        if mistake != Defects::NONE {
            self.note(mistake, sought.has(mistake));
            return Ok(());
        }
        if sought.has(Defects::OFF_CENTRE) {
            self.found.shift = echo::shift(power);
        }
        if self.found.shift != [0; 3] {
            self.found.defects |= Defects::OFF_CENTRE;
            echo::recentre(shape, self.found.shift, 2, self.kspace.to_mut(memory)?);
            echo::recentre(shape, self.found.shift, 1, mask);
        }
        let is_half = frames == 1 && matches!(Coverage::of(shape, mask), Coverage::Half(_));
        self.note(
            Defects::HALF_ECHO,
            is_half && sought.has(Defects::HALF_ECHO),
        );
        if self.coils > 1 && sought.has(Defects::NOISY_COILS | Defects::DEAD_COILS) {
            self.weigh_coils(mask, sought, memory)?;
            if self.found.noisy_coils.0 > 0 {
                weigh(
                    self.kspace.to_mut(memory)?,
                    2 * points,
                    self.weights,
                    |weight| weight,
                );
                self.rescale(None, memory, engine)?;
            }
        }
        Ok(())
    }

    fn weigh_coils(
        &mut self,
        mask: &[u8],
        sought: Defects,
        memory: &mut dyn Memory<'a, T>,
    ) -> Result<(), Error> {
        let (weights, scan) = (
            memory.keep(self.coils)?,
            (self.kspace.get(), mask, self.peak),
        );
        coils::weigh(self.shape, scan, weights, memory.scratch(2 * self.coils)?);
        for (coil, weight) in weights
            .iter_mut()
            .enumerate()
            .rev()
            .filter(|pair| *pair.1 < T::ONE)
        {
            let (defect, tally) = match weight.is_zero() {
                true => (Defects::DEAD_COILS, &mut self.found.dead_coils),
                false => (Defects::NOISY_COILS, &mut self.found.noisy_coils),
            };
            match sought.has(defect) {
                true => {
                    (*tally, self.found.defects) =
                        ((tally.0 + 1, coil), self.found.defects | defect)
                }
                false => *weight = T::ONE,
            }
        }
        if self
            .found
            .defects
            .has(Defects::NOISY_COILS | Defects::DEAD_COILS)
        {
            self.weights = weights;
        }
        Ok(())
    }
}

/// Marks the points at which any coil is not zero.
fn mark_support<T: Real>(coils: &[T], marks: &mut [u8]) {
    for coil in coils.as_chunks::<2>().0.chunks_exact(marks.len()) {
        for (mark, [re, im]) in marks.iter_mut().zip(coil) {
            *mark |= u8::from(re.abs() + im.abs() != T::ZERO);
        }
    }
}

/// Multiplies each coil of `[frame or set][coil][value]` by the `gain` for its weight.
pub(super) fn weigh<T: Real>(values: &mut [T], coil_len: usize, weights: &[T], gain: fn(T) -> T) {
    for (coil, &weight) in values
        .chunks_exact_mut(coil_len.max(1))
        .zip(weights.iter().cycle())
    {
        rescale(coil, gain(weight));
    }
}
