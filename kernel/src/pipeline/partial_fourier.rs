//! The stages for a scan that lacks one side of k-space.

use super::acquisition::Maps;
use super::defects::Defects;
use super::maps::coil_maps;
use super::memory::keep_mask;
use super::screening::TEST_WORK;
use super::stages::Stages;
use crate::base::{Complex, Error, Real};
use crate::calibration::screening::partial_fourier::{self, Coverage};

impl<'k, 'a: 'k, T: Real> Stages<'_, 'k, 'a, T> {
    /// Takes the missing half of an echo as sampled zeros, if the maps came from the other half. They are then
    /// too uncertain to fill it in: their errors would grow into patches many times as bright as the object.
    pub async fn zero_fill_half_echo(&mut self) -> Result<(), Error> {
        let (shape, is_given) = (
            self.shape(),
            matches!(self.acquisition.maps, Maps::Given(_)),
        );
        let is_uncertain =
            !is_given && self.acquisition.coils > 1 && self.calibration.kspace.get().is_empty();
        if is_uncertain && self.samples.found.defects.has(Defects::HALF_ECHO) {
            self.with.pace.spend(2 * TEST_WORK * shape.points()).await;
            let mask = keep_mask(self.with.memory, shape.points())?;
            mask.copy_from_slice(self.samples.mask);
            partial_fourier::fill_missing_half(shape, mask);
            self.samples.mask = mask;
        }
        Ok(())
    }

    /// Where one side of k-space is missing, moves the image's smooth phase into the maps. Returns the weight
    /// of what is left of its imaginary part, for maps of unit norm, and that phase unless coarse maps hold it.
    pub async fn constrain_phase(&mut self) -> Result<(T, &'a [T]), Error> {
        let (shape, engine, pace) = (self.shape(), self.with.engine, self.with.pace);
        if !self.samples.is_on_grid {
            return Ok((T::ZERO, &[]));
        }
        pace.spend(TEST_WORK * shape.points()).await;
        let axis = match Coverage::of(shape, self.samples.mask) {
            Coverage::Partial(axis) if self.options.screening.has(Defects::PARTIAL_FOURIER) => axis,
            _ => return Ok((T::ZERO, &[])),
        };
        let ([columns, factors], len) = (&mut self.interpolation, 2 * shape.points());
        let kept = self.with.memory.keep(len - factors.len())?;
        let scratch = self
            .with
            .memory
            .scratch(len + partial_fourier::workspace_len(shape, engine.workers()))?;
        let (phase, scratch) = scratch.split_at_mut(len);
        let (scan, maps) = (
            &self.samples.scan(),
            &coil_maps(
                (shape, self.samples.coils),
                self.maps.get(),
                [columns, factors],
            )?,
        );
        let weight =
            partial_fourier::estimate_phase((scan, axis), maps, [phase, scratch], engine, pace)
                .await?;
        if weight == T::ZERO {
            return Ok((weight, &[]));
        }
        self.samples.found.defects |= Defects::PARTIAL_FOURIER;
        pace.spend(len).await;
        multiply(factors, phase);
        if !kept.is_empty() {
            kept.copy_from_slice(phase);
            // The image that folds over has a phase of its own.
            for map in self
                .maps
                .to_mut(&mut self.with)
                .await?
                .chunks_exact_mut(len)
                .take(self.samples.coils)
            {
                pace.spend(len / 2).await;
                multiply(map, kept);
            }
        }
        Ok((weight, kept))
    }
}

/// Multiplies one complex image by another.
#[inline(never)]
fn multiply<T: Real>(image: &mut [T], by: &[T]) {
    for (value, factor) in image.chunks_exact_mut(2).zip(by.chunks_exact(2)) {
        (Complex::read(value, 0) * Complex::read(factor, 0)).write(value, 0);
    }
}
