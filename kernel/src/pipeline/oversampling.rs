//! The stage that removes the readouts' oversampling.

use super::memory::{CopyOnWrite, Resources, keep_mask};
use super::samples::Samples;
use crate::base::{Error, FFT_WORK, MAX_WIDTH, Real, Shape, insert_apart};
use crate::linalg::Fft;

/// At the early end of an asymmetric echo, so many new samples are too uncertain to keep.
const MARGIN: usize = 1;

impl<'k, T: Real> Samples<'k, T> {
    /// Resamples each readout, so that the image has only its middle `columns`.
    pub(super) async fn narrow<'a: 'k>(
        &mut self,
        columns: usize,
        with: &mut Resources<'_, 'a, T>,
    ) -> Result<(), Error> {
        let width = self.shape.width();
        let mut kspace = self.kspace.take(with).await?;
        let rows = kspace.len() / (2 * width);
        transform_rows(kspace, width, true, with).await?;
        for row in 0..rows {
            with.pace.spend(columns).await;
            let start = 2 * (row * width + width / 2 - columns / 2);
            kspace.copy_within(start..start + 2 * columns, 2 * row * columns);
        }
        kspace = &mut kspace[..2 * rows * columns];
        transform_rows(kspace, columns, false, with).await?;

        let mask = keep_mask(with.memory, self.mask.len() / width * columns)?;
        let place = |x: usize| {
            (x * width + width / 2 * columns).saturating_sub(columns / 2 * width) / columns
        };
        for (new, old) in mask
            .chunks_exact_mut(columns)
            .zip(self.mask.chunks_exact(width))
        {
            with.pace.spend(3 * width).await;
            // Zeros between a readout's ends are spikes that were cleared, or small integers.
            let ends = [
                old.iter().position(|&at| at != 0),
                old.iter().rposition(|&at| at != 0),
            ];
            let [Some(first), Some(last)] = ends else {
                continue;
            };
            for (x, sampled) in new.iter_mut().enumerate() {
                let is_after = first == 0 || place(x.saturating_sub(MARGIN)) >= first;
                *sampled = u8::from(is_after && place(x + MARGIN).min(width - 1) <= last);
            }
        }
        (self.shape, self.kspace, self.mask) =
            (self.shape.narrowed(columns), CopyOnWrite::Own(kspace), mask);
        self.rescale(Some(self.mask), with).await
    }
}

async fn transform_rows<T: Real>(
    rows: &mut [T],
    width: usize,
    inverse: bool,
    with: &mut Resources<'_, '_, T>,
) -> Result<(), Error> {
    let (line, engine) = (Shape::line(width), with.engine.limited_to(1));
    with.pace.pause().await;
    let scratch = with.memory.scratch(Fft::<T>::workspace_len(line, 1))?;
    let mut place = None;
    let fft = insert_apart(&mut place, || Fft::new(line, scratch, engine))?;
    for rows in rows.chunks_mut(2 * width * MAX_WIDTH) {
        with.pace.spend(FFT_WORK * width * MAX_WIDTH / 2).await;
        fft.transform(rows, inverse);
    }
    Ok(())
}
