//! The switches and the report entries for noise that is not white and even.

use larmor_kernel::calibration::{NoiseKinds, RestorationLevels, estimate_restoration_levels_with};
use larmor_kernel::problem::Settings;

use super::task::KernelResult;
use super::{Float, Task};
use crate::{Correction, Regulariser, Result};

impl Task<'_> {
    /// The kinds to allow for.
    pub fn noise_sought(&self) -> NoiseKinds {
        let mut sought = NoiseKinds::ALL;
        sought.quiet_background = self.job.corrects(Correction::QuietBackground);
        sought.correlated = self.job.corrects(Correction::CorrelatedNoise);
        sought
    }

    /// [`settings`](Self::settings) for an image that is blurred or has gaps, whose levels give `alpha`.
    pub fn restoration_settings<T: Float>(
        &mut self,
        image: &[T],
        mask: &[u8],
        alpha: impl FnOnce(RestorationLevels<T>) -> KernelResult<T>,
    ) -> Result<(Regulariser, Settings<T>)> {
        let (shape, mut found) = (self.job.shape, NoiseKinds::NONE);
        let model = self.settings(|task| {
            let (channels, sought) = (image.len() / shape.points(), task.noise_sought());
            let levels = task.accept(estimate_restoration_levels_with(
                shape, channels, image, mask, sought,
            ))?;
            found = levels.found;
            Ok((levels.noise, Some(task.accept(alpha(levels))?)))
        });
        self.note_noise(found);
        model
    }

    /// Whether the run must be one that firmware can repeat.
    pub fn keeps_test_vector(&self) -> bool {
        self.job.run.test_vector
    }

    /// Ordinary scans and photographs have such noise, so it gets no warning.
    pub fn note_noise(&mut self, found: NoiseKinds) {
        if found.quiet_background {
            self.note(Correction::QuietBackground, String::new());
        }
        if found.correlated {
            self.note(Correction::CorrelatedNoise, String::new());
        }
    }
}
