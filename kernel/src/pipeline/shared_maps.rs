//! Coil maps for all frames of a slice.

use super::acquisition::Acquisition;
use super::memory::Memory;
use super::options::{Findings, Options};
use super::stages::Stages;
use crate::base::folds::argmax;
use crate::base::{Engine, Error, Real, Total, dot, fraction, product, row_of};
use crate::calibration::Centre;

/// Estimates one set of maps, or two, for all frames or echoes of a slice. Differences of phase between
/// frames survive only if each is then given these as [`Reused`](super::Maps::Reused).
///
/// The k-space and the mask of `acquisition` have so many `frames`. The maps come from the strongest, unless
/// the frames together fill more of the centre. There are none if all samples are zero.
///
/// # Errors
/// As [`Pipeline::sense`](super::Pipeline::sense).
#[inline(never)]
pub fn shared_maps<'a, T: Real>(
    acquisition: &Acquisition<'a, T>,
    frames: usize,
    options: &Options,
    memory: &mut dyn Memory<'a, T>,
    engine: Engine<'_>,
) -> Result<(&'a [T], Findings), Error> {
    let (options, mut findings) = (
        Options {
            keep_maps: true,
            ..*options
        },
        Findings::default(),
    );
    let mut maps: &[T] = &[];
    Stages::run(
        (acquisition, frames),
        &options,
        (memory, engine),
        &mut |stages| {
            if stages.samples.is_on_grid {
                merge(stages)?;
            } else {
                merge_off_grid(stages)?;
            }
            stages.calibrate_now(usize::MAX, &mut findings)?;
            (maps, findings.screening) = (stages.estimated_maps, stages.samples.found);
            Ok(())
        },
    )?;
    Ok((maps, findings))
}

/// Frames with points of their own fill the centre together. Those that share theirs may be echoes, which
/// could cancel, so the strongest stands for them.
fn merge_off_grid<'a, T: Real>(stages: &mut Stages<'_, 'a, 'a, T>) -> Result<(), Error> {
    if stages
        .trajectory()
        .is_some_and(|trajectory| trajectory.frames() > 1)
    {
        return stages.invert_centre(&[]);
    }
    let (frames, lanes) = (
        stages.samples.mask.len() / stages.samples.shape.points(),
        stages.with.engine.lanes(),
    );
    let gains = stages.with.memory.keep(2 * frames)?;
    let strongest = argmax(frames, |frame| {
        let samples = stages.samples.frame(frame).0;
        dot(lanes, samples, samples)
    });
    gains.fill(T::ZERO);
    gains[2 * strongest] = T::ONE;
    stages.invert_centre(gains)
}

fn merge<'a, T: Real>(stages: &mut Stages<'_, 'a, 'a, T>) -> Result<(), Error> {
    let (sizes, unit) = (stages.shape().zyx(), T::ONE / stages.samples.peak);
    stages.merge_frames(|(frames, masks), kspace, mask| {
        let (len, points) = (kspace.len(), mask.len());
        let (mut strongest, mut most) = (0, T::ZERO);
        kspace.fill(T::ZERO);
        for (index, frame) in frames.chunks_exact(len).enumerate() {
            let mut energy = Total::default();
            for (sum, &value) in kspace.iter_mut().zip(frame) {
                *sum += value;
                energy.add((unit * value).powi(2));
            }
            if energy.value() > most {
                (strongest, most) = (index, energy.value());
            }
        }
        for (point, sampled) in mask.iter_mut().enumerate() {
            let count = masks[point..]
                .iter()
                .step_by(points)
                .filter(|&&sampled| sampled != 0)
                .count();
            *sampled = u8::from(count > 0);
            let sums = kspace.as_chunks_mut::<2>().0[point..]
                .iter_mut()
                .step_by(points);
            sums.for_each(|sum| *sum = sum.map(|part| fraction(part, T::of_count(count))));
        }
        // Echoes may cancel in their mean, so it must have more to offer.
        let size = |mask| Centre::find(sizes, mask).map_or(0, |centre| product(centre.extent));
        let own = row_of(masks, strongest, points);
        if 3 * size(own) > 2 * size(mask) {
            mask.copy_from_slice(own);
            kspace.copy_from_slice(row_of(frames, strongest, len));
        }
        Ok(())
    })
}
