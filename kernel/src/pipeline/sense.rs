//! SENSE, with maps and weights from the data.

use super::Pipeline;
use super::kind::kind;
use super::maps::{is_seen, multiply};
use super::memory::mask_len;
use super::options::Options;
use super::stages::Stages;
use crate::base::{Engine, Error, Layout, Real, at_least, at_most, insert_apart, product, row_of};
use crate::calibration::screening::{low_resolution, partial_fourier};
use crate::calibration::{CoilTransform, maps_workspace_len, scan_levels_workspace_len};
use crate::encoding::cartesian::MaskKind;
use crate::prior::variation::Regulariser;
use crate::problem::{Sense, SensePlan};

/// The scalars of [`Memory`](super::Memory) for [`Pipeline::sense`], on an engine with this many workers.
///
/// The plan has the scan's coils and the most sets of maps. It allows for any mask, for any defect, and for
/// mixing a copy of the k-space. Add the length of a noise scan and, for [`Options::keep_maps`], twice that
/// of the maps; for a calibration scan, add twice its length.
pub const fn workspace_len(plan: &SensePlan, workers: usize) -> usize {
    let (shape, image) = (plan.shape, product([2, plan.shape.points()]));
    let transform = CoilTransform::<f32>::workspace_len(plan.coils);
    let screening = at_least(
        low_resolution::workspace_len(shape),
        partial_fourier::workspace_len(shape, workers),
    );
    let mut most = at_least(
        at_least(maps_workspace_len(shape, plan.coils, workers), screening),
        at_least(scan_levels_workspace_len(), transform),
    );
    // Compression may leave any number of coils, and a spike leaves a hole in a mask of lines.
    let mut fewer = plan.with_mask_kind(MaskKind::Points);
    while fewer.coils > 0 {
        let lines = fewer.with_mask_kind(MaskKind::Lines).workspace_len(workers);
        most = at_least(most, at_least(fewer.workspace_len(workers), lines));
        fewer.coils = at_most(fewer.coils - 1, MANY_COILS);
    }
    let (mask, maps) = (mask_len(shape.points()), plan.maps_len());
    // The two images are the phases of a shifted echo and of partial Fourier. Half an echo takes a mask instead.
    Layout([
        mask,
        plan.coils,
        plan.kspace_len(),
        image,
        image,
        maps,
        plan.image_len(),
        most,
    ])
    .len()
}

/// From so many coils on, more of them never need less workspace.
const MANY_COILS: usize = 64;

kind! {
    /// Regularised SENSE. The output is the complex image, which is zero where no coil sees. With one
    /// given set of maps the problem is the user's own, and the output is its minimiser as it is.
    pub fn sense, sense_in() -> Sense;
    frames: 1,
    values: [2, 0],
    image: |sense, posed, output| {
        match posed.are_maps_given && sense.plan().map_sets == 1 {
            true => output.copy_from_slice(sense.image()),
            false => combine_sets(sense.image(), posed.maps, output),
        }
        multiply(output, posed.phase);
    },
    objective: |sense, posed| sense.objective_on(&posed.scan(sense.plan().shape)),
}

impl<'a, T: Real> Pipeline<'a, T, Sense<'a, T>> {
    #[inline(never)]
    fn start(&mut self, stages: &mut Stages<'_, 'a, T>, engine: Engine<'a>) -> Result<(), Error> {
        let options = stages.options;
        let (shape, findings, posed) = (stages.shape(), &mut self.findings, &mut self.posed);
        if !stages.calibrate(usize::MAX, findings)? {
            return Ok(());
        }
        let gain = options.needs_estimate().then(|| stages.gain());
        stages.mix()?;

        let (mut estimate, mut realness) = (None, T::ZERO);
        if let Some(gain) = gain {
            realness = gain * gain * stages.constrain_phase()?;
            let levels = stages
                .is_measurable()
                .then(|| stages.levels())
                .transpose()?;
            findings.noise = Some(levels.map_or(0.0, |levels| stages.units().noise(levels.noise)));
            estimate = levels
                .and_then(|levels| levels.weights())
                .map(|weights| gain * weights.alpha);
            stages.zero_fill_half_echo()?;
        }
        let regulariser;
        (regulariser, posed.settings) = options.settings(shape, stages.units(), estimate, findings);
        stages.pose_samples(posed);
        stages.pose_maps(posed);
        let mut plan = SensePlan::new(shape, stages.coils(), regulariser)
            .with_map_sets(posed.maps.len() / posed.kspace.len())
            .with_mask_kind(MaskKind::of(shape, posed.mask));
        if regulariser != Regulariser::None {
            plan.method = options.method;
        }
        let workspace = plan.workspace_len(engine.workers());
        let [output, workspace] = stages.finish(plan.image_len(), workspace)?;
        let sense = insert_apart(&mut self.solver, || {
            Sense::prepare(plan, posed.settings, posed.maps, output, workspace, engine)
        })?;
        sense.penalise_imaginary_part(realness);
        sense.take_frame(&posed.scan(shape), false)
    }
}

/// The root sum of squares of complex `[point][set]` images, with the phase of the first.
///
/// Where a set's maps are zero its image is whatever the regulariser spread there, and is left out.
#[inline(never)]
fn combine_sets<T: Real>(images: &[T], maps: &[T], output: &mut [T]) {
    let (points, sets) = (output.len() / 2, images.len() / output.len());
    let pixels = images.as_chunks::<2>().0.chunks_exact(sets);
    for (point, (values, out)) in pixels.zip(output.as_chunks_mut().0).enumerate() {
        let value = |set: usize| match is_seen(row_of(maps, set, maps.len() / sets), points, point)
        {
            true => values[set].map(T::as_f64),
            false => [0.0; 2],
        };
        let (first, energy) = (value(0), |[re, im]: [f64; 2]| re * re + im * im);
        let all = Real::sqrt((1..sets).fold(energy(first), |sum, set| sum + energy(value(set))));
        *out = match energy(first).is_normal() {
            true => first.map(|part| T::of(part * (all / Real::sqrt(energy(first))))),
            false => [T::of(all), T::ZERO],
        };
    }
}
