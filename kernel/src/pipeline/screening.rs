//! The stage that rids the samples of their defects.

use super::defects::Defects;
use super::memory::Resources;
use super::samples::{Samples, weigh};
use crate::base::{Error, Real, Shape};
use crate::calibration::screening::partial_fourier::Coverage;
use crate::calibration::screening::{Power, axes, coils, echo, filler, spikes};

/// The work, for each point, of a test that reads the mask or the power a few times.
pub(super) const TEST_WORK: usize = 6;

impl<'k, T: Real> Samples<'k, T> {
    /// Unless `is_mask_open`, the mask was given, and holds no filler.
    pub(super) async fn screen<'a: 'k>(
        &mut self,
        mask: &mut [u8],
        sought: Defects,
        is_mask_open: bool,
        with: &mut Resources<'_, 'a, T>,
    ) -> Result<(), Error> {
        self.unsample(mask, sought, is_mask_open, with).await?;

        let (shape, points, pace) = (self.shape, self.shape.points(), with.pace);
        let (is_one_frame, test) = (mask.len() == points, || pace.spend(TEST_WORK * points));
        let power = &Power::new(
            shape,
            self.all_frames(),
            self.peak,
            with.memory.scratch(points)?,
            pace,
        )
        .await;
        test().await;
        let mistake = if axes::has_a_peak_at_every_step(power) {
            Defects::NOT_CARTESIAN
        } else if axes::are_images(power, self.all_frames(), self.peak, pace).await {
            Defects::IMAGES
        } else if sought.has(Defects::NOT_COILS)
            && is_one_frame
            && axes::are_not_coils(power, self.all_frames(), self.peak)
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
        test().await;
        if sought.has(Defects::OFF_CENTRE) {
            self.found.shift = echo::shift(power);
        }
        if self.found.shift != [0; 3] {
            self.found.defects |= Defects::OFF_CENTRE;
            self.recentre(mask, with).await?;
        }
        test().await;
        let is_half = is_one_frame && matches!(Coverage::of(shape, mask), Coverage::Half(_));
        self.note(
            Defects::HALF_ECHO,
            is_half && sought.has(Defects::HALF_ECHO),
        );
        if self.coils > 1 && sought.has(Defects::NOISY_COILS | Defects::DEAD_COILS) {
            let weights = with.memory.keep(self.coils)?;
            let parts = [&mut *weights, with.memory.scratch(2 * self.coils)?];
            coils::weigh(shape, self.all_frames(), (mask, self.peak), parts, pace).await;
            self.adopt(weights, sought);
            if self.found.noisy_coils.0 > 0 {
                let len = self.coil_len();
                weigh(
                    self.kspace.to_mut(with).await?,
                    len,
                    self.weights,
                    false,
                    pace,
                )
                .await;
                self.rescale(None, with).await?;
            }
        }
        Ok(())
    }

    /// Takes filler and spikes out of the mask.
    async fn unsample<'a: 'k>(
        &mut self,
        mask: &mut [u8],
        sought: Defects,
        is_mask_open: bool,
        with: &mut Resources<'_, 'a, T>,
    ) -> Result<(), Error> {
        let (shape, points, pace) = (self.shape, self.shape.points(), with.pace);
        let (seeks_filler, mut before) = (is_mask_open && sought.has(Defects::FILLER), self.found);
        if seeks_filler {
            for (frame, mask) in mask.chunks_exact_mut(points).enumerate() {
                self.found.filler +=
                    filler::unsample_constant(self.frame(frame), shape.width(), mask, pace).await;
            }
        }
        if core::mem::replace(&mut before, self.found) != self.found {
            self.rescale(Some(mask), with).await?;
        }

        let scratch = with.memory.scratch(points)?;
        for (frame, mask) in mask.chunks_exact_mut(points).enumerate() {
            let mut power = Power::new(shape, self.frame(frame), self.peak, scratch, pace).await;
            if seeks_filler {
                self.found.filler += filler::unsample_rounding(&mut power, mask, pace).await;
            }
            if sought.has(Defects::SPIKES) {
                self.found.spikes += spikes::unsample(&mut power, mask, pace).await;
            }
        }
        if self.found != before {
            self.rescale(Some(mask), with).await?;
        }
        Ok(())
    }

    /// Moves the peak to the centre.
    async fn recentre<'a: 'k>(
        &mut self,
        mask: &mut [u8],
        with: &mut Resources<'_, 'a, T>,
    ) -> Result<(), Error> {
        let (mut shape, mut shift, len) = (self.shape, self.found.shift, self.coil_len());
        with.pace.spend(3 * mask.len()).await;
        echo::recentre(shape, shift, 1, mask);
        if !self.slots.is_empty() {
            // Rows that are stored apart move by their table.
            let ([depth, height, width], [z, y, x]) = (shape.zyx(), shift);
            echo::recentre(Shape::volume(depth, height, 1), [z, y, 0], 1, self.slots);
            (shape, shift) = (Shape::line(width), [0, 0, x]);
        }
        for coil in self.kspace.to_mut(with).await?.chunks_exact_mut(len) {
            with.pace.spend(2 * len).await;
            echo::recentre(shape, shift, 2, coil);
        }
        Ok(())
    }

    /// Takes the weights of those coils whose defect is sought.
    fn adopt(&mut self, weights: &'k mut [T], sought: Defects) {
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
    }
}
