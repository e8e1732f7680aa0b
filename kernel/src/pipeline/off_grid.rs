//! The stages that differ for samples along a trajectory.

use super::defects::Defects;
use super::estimators::{Estimators, Outcome};
use super::memory::{CopyOnWrite, keep_mask, mask_len};
use super::samples::Samples;
use super::stages::Stages;
use crate::base::{
    Complex, Engine, Error, Layout, Real, Shape, at_least, block_on, checked_peak, product, require,
};
use crate::calibration::ScanLevels;
use crate::calibration::off_grid::{Frames, centre, levels, spokes};
use crate::encoding::Trajectory;

/// Delays are rounded to this many parts of a sample, so that a report has them exactly.
const PARTS: f64 = 1000.0;

/// Cutting off its fraction rounds it. `round` would link the compiler's `fmod`, and with it code that unwinds.
fn in_parts<T: Real>(value: T) -> T {
    value * T::of(PARTS) + T::HALF * value.signum()
}

/// What these stages keep for one frame, and the most scratch that they take.
#[inline(never)]
pub(super) const fn lens(shape: Shape, coils: usize, samples: usize, workers: usize) -> [usize; 2] {
    let (points, centre) = (
        product([shape.axes(), samples]),
        product([2, coils, shape.points()]),
    );
    let scratch = at_least(
        centre::workspace_len(shape, samples, workers),
        levels::workspace_len(shape, samples, workers),
    );
    [
        Layout([
            points,
            centre,
            mask_len(shape.points()),
            mask_len(samples),
            samples / 4,
        ])
        .len(),
        at_least(scratch, spokes::workspace_len(shape.axes())),
    ]
}

impl<'k, 'a: 'k, T: Real> Stages<'_, 'k, 'a, T> {
    /// With its gradient delays put right.
    pub fn trajectory(&self) -> Option<Trajectory<'a, T>> {
        let given = self.acquisition.off_grid?.trajectory;
        Some(Trajectory {
            points: self.points,
            ..given
        })
    }

    /// Runs `work` on the samples, with the scratch that a function of the shape, the samples of a coil
    /// and the workers asks for.
    fn along<R>(
        &mut self,
        scratch: impl FnOnce(Shape, usize, usize) -> usize,
        work: impl FnOnce(Estimators<T>, &Frames<'_, T>, &mut [T], Engine<'_>) -> Outcome<R>,
    ) -> Outcome<R> {
        let (off_grid, trajectory) = self
            .acquisition
            .off_grid
            .zip(self.trajectory())
            .ok_or(Error::Shape)?;
        let (samples, engine) = (&self.samples, self.with.engine);
        let frames = &Frames {
            trajectory: &trajectory,
            coils: samples.coils,
            kspace: samples.kspace.get(),
            masks: samples.mask,
            peak: samples.peak,
        };
        let scratch = self.with.memory.scratch(scratch(
            trajectory.shape,
            trajectory.samples(),
            engine.workers(),
        ))?;
        work((off_grid.estimators)(), frames, scratch, engine)
    }

    /// Follows the first stage: checks the trajectory against so many frames, and puts right its spokes.
    #[inline(never)]
    pub fn check_trajectory(&mut self, frames: usize) -> Outcome {
        let (acquisition, Some(off_grid)) = (self.acquisition, self.acquisition.off_grid) else {
            return Ok(());
        };
        let trajectory = &off_grid.trajectory;
        trajectory.check_frames(frames)?;
        require(
            trajectory.shape == acquisition.shape,
            "the trajectory",
            "of the acquisition's shape",
        )?;
        let is_plain = !self.options.low_memory
            && acquisition.image() == acquisition.shape
            && acquisition.calibration.is_empty();
        require(
            is_plain,
            "the scan",
            "on the grid, for low memory, fewer columns or a calibration scan",
        )?;
        // A spoke has more than eight samples. The frames of a series are meant to differ.
        let ([_, readouts, len], sought) = (trajectory.readouts().zyx(), self.options.screening);
        let seeks_gains = frames == 1 && len > 8 && sought.has(Defects::SPOKE_GAINS);
        let gains = self
            .with
            .memory
            .keep(if seeks_gains { 2 * readouts } else { 0 })?;
        let in_samples = |delays: [i16; 6]| {
            delays.map(|parts| {
                T::of_count(parts.unsigned_abs().into())
                    / T::of(if parts < 0 { -PARTS } else { PARTS })
            })
        };
        let is_known = acquisition.delays != [0; 6] || !sought.has(Defects::GRADIENT_DELAYS);
        let known = is_known.then(|| in_samples(acquisition.delays));
        let (found, spread) = self.along(
            |shape, _, _| spokes::workspace_len(shape.axes()),
            |estimators, frames, scratch, engine| {
                (estimators.spokes)(frames, (known, gains), scratch, engine)
            },
        )?;
        if let Some(spread) = spread {
            let kspace = block_on(self.samples.kspace.to_mut(&mut self.with))?;
            for (readout, gain) in kspace
                .chunks_exact_mut(2 * len)
                .zip(gains.chunks_exact(2).cycle())
            {
                let gain = Complex::read(gain, 0);
                let gain = gain.scale(T::ONE / gain.norm_squared());
                (0..len).for_each(|sample| {
                    Complex::read(readout, sample)
                        .mul_conj(gain)
                        .write(readout, sample)
                });
            }
            self.samples.found.gain_spread = in_parts(spread).to_u16().unwrap_or(0);
            self.samples.note(Defects::SPOKE_GAINS, true);
        }
        let parts = found.map_or(acquisition.delays, |found| {
            found.map(|delay| in_parts(delay).to_i16().unwrap_or(0))
        });
        if parts != [0; 6] {
            let points = self.with.memory.keep(self.points.len())?;
            points.copy_from_slice(self.points);
            ((off_grid.estimators)().correct)(trajectory, &in_samples(parts), points);
            (self.points, self.samples.found.delays) = (points, parts);
            self.samples.note(Defects::GRADIENT_DELAYS, true);
        }
        Ok(())
    }

    #[inline(never)]
    pub fn levels_off_grid(&mut self) -> Outcome<ScanLevels<T>> {
        self.along(
            levels::workspace_len,
            |estimators, frames, scratch, engine| (estimators.levels)(frames, scratch, engine),
        )
    }

    /// The density-compensated root sum of squares.
    #[inline(never)]
    pub fn grid(&mut self, image: &mut [T]) -> Outcome {
        self.along(
            levels::workspace_len,
            |estimators, frames, scratch, engine| {
                (estimators.gridded)(frames, image, scratch, engine)
            },
        )
    }

    /// Makes the calibration scan from the centre of all frames, each of which is one image times its
    /// complex number in `gains`, if there are any.
    #[inline(never)]
    pub fn invert_centre(&mut self, gains: &[T]) -> Outcome {
        let (shape, coils, all) = (self.shape(), self.coils(), self.samples.mask.len());
        let kspace = self.with.memory.keep(product([2, coils, shape.points()]))?;
        let mask = keep_mask(self.with.memory, shape.points())?;
        self.along(
            |shape, _, workers| centre::workspace_len(shape, all, workers),
            |estimators, frames, scratch, engine| {
                (estimators.centre)(frames, gains, (kspace, mask), scratch, engine)
            },
        )?;
        let peak = checked_peak(self.with.engine.lanes(), "k-space", kspace)?;
        self.calibration = Samples::new(shape, coils, CopyOnWrite::Own(kspace));
        (self.calibration.mask, self.calibration.peak) = (mask, peak);
        Ok(())
    }
}
