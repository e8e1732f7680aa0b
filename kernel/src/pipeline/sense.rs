//! SENSE, with maps and weights from the data.

use super::kind::kind;
use super::memory::mask_len;
use super::options::{Findings, Options};
use super::stages::Stages;
use super::{Pipeline, Posed, off_grid};
use crate::base::{
    Complex, Engine, Error, Layout, Real, Shape, apart, at_least, at_most, await_apart, block_on,
    insert_apart, product, row_of,
};
use crate::calibration::screening::{low_resolution, partial_fourier};
use crate::calibration::{CoilTransform, maps_workspace_len, scan_levels_workspace_len};
use crate::encoding::cartesian::MaskKind;
use crate::operator::CoilMaps;
use crate::prior::variation::Regulariser;
use crate::problem::{Sense, SensePlan};

/// The scalars of [`Memory`](super::Memory) for [`Pipeline::sense`], on an engine with this many workers.
///
/// The plan has the scan's coils and the most sets of maps. It allows for any mask, for any defect, and for
/// mixing a copy of the k-space. For [`Options::keep_maps`], add twice the length of the maps; for a
/// calibration scan, twice its own. A [`Stream`](super::Stream) needs far less.
pub const fn workspace_len(plan: &SensePlan, workers: usize) -> usize {
    let (shape, image) = (plan.shape, product([2, plan.shape.points()]));
    let mut most = scratch_len(shape, plan.coils, workers);
    let mut off_grid = 0;
    if plan.samples > 0 {
        let [kept, scratch] = off_grid::lens(shape, plan.coils, plan.samples, workers);
        (off_grid, most) = (kept, at_least(most, scratch));
    }
    // Compression may leave any number of coils, and a spike leaves a hole in a mask of lines.
    let mut fewer = plan.with_mask_kind(MaskKind::Points);
    while fewer.coils > 0 {
        let lines = fewer.with_mask_kind(MaskKind::Lines).workspace_len(workers);
        most = at_least(most, at_least(fewer.workspace_len(workers), lines));
        fewer.coils = at_most(fewer.coils - 1, MANY_COILS);
    }
    let (mask, maps) = (mask_len(shape.points()), plan.maps_len());
    // The image is the phase of partial Fourier. Half an echo takes a mask instead.
    Layout([
        mask,
        plan.coils,
        plan.kspace_len(),
        image,
        maps,
        plan.image_len(),
        most,
        off_grid,
    ])
    .len()
}

/// The most scratch that a stage takes.
pub(super) const fn scratch_len(shape: Shape, coils: usize, workers: usize) -> usize {
    let phase =
        partial_fourier::workspace_len(shape, workers).saturating_add(product([2, shape.points()]));
    let screening = at_least(low_resolution::workspace_len(shape), phase);
    let mixing = at_least(
        scan_levels_workspace_len(),
        CoilTransform::<f32>::workspace_len(coils),
    );
    at_least(
        at_least(maps_workspace_len(shape, coils, workers), screening),
        mixing,
    )
}

/// From so many coils on, more of them never need less workspace.
const MANY_COILS: usize = 64;

kind! {
    /// Regularised SENSE. The output is the complex image, which is zero where no coil sees. With one
    /// given set of maps the problem is the user's own, and the output is its minimiser as it is.
    pub fn sense, sense_in() -> Sense;
    frames: 1,
    values: [2, 0],
    image: combine,
    objective: |sense, posed| sense.objective_on(&posed.scan(sense.plan().shape)),
}

/// What the stages leave for the solver, besides what is [`Posed`].
#[derive(Clone, Copy)]
pub(super) struct Model<'a, T> {
    pub plan: SensePlan,
    /// With their norm.
    pub maps: (CoilMaps<'a, T>, T),
    /// The weight of the image's imaginary part.
    pub realness: T,
}

impl<'k, 'a: 'k, T: Real> Stages<'_, 'k, 'a, T> {
    /// The stages from the maps to the solver.
    pub async fn pose_sense(
        &mut self,
        findings: &mut Findings,
        posed: &mut Posed<'a, T>,
    ) -> Result<Model<'a, T>, Error> {
        let (options, shape, gain) = (self.options, self.shape(), self.gain()?);
        if self.has_coarse_maps() {
            await_apart!(self.interpolate_maps())?;
        }
        await_apart!(self.mix())?;

        let (mut estimate, mut realness) = (None, T::ZERO);
        if options.needs_estimate() {
            (realness, posed.phase) = await_apart!(self.constrain_phase())?;
            findings.noise = Some(0.0);
            if self.is_measurable() {
                let levels = self.levels().await?;
                findings.noise = Some(self.units().noise(levels.noise));
                estimate = levels.weights().map(|weights| gain * weights.alpha);
            }
            self.zero_fill_half_echo().await?;
        }
        let regulariser;
        (regulariser, posed.settings) = options.settings(shape, self.units(), estimate, findings);
        posed.is_phase_in_maps = realness > T::ZERO;
        let maps = await_apart!(self.share_maps())?;
        self.with.pace.spend(shape.points()).await;
        let (mask_kind, samples) = self.sampling();
        let mut plan = SensePlan::new(shape, self.coils(), regulariser)
            .with_map_sets(maps.0.sets())
            .with_mask_kind(mask_kind)
            .with_samples(samples);
        plan.coarse_maps = self.has_coarse_maps();
        if regulariser != Regulariser::None {
            plan.method = options.method;
        }
        let realness = gain * gain * realness;
        Ok(Model {
            plan,
            maps,
            realness,
        })
    }
}

impl<'a, T: Real> Pipeline<'a, T, Sense<'a, T>> {
    /// The share of the samples' energy that neither the iterate nor the noise explains, if the noise was
    /// estimated. It costs about an iteration.
    #[inline(never)]
    pub fn unexplained(&mut self) -> Option<f64> {
        let (noise, sense) = (
            self.posed.units.data.of(self.findings.noise?),
            self.solver.as_mut()?,
        );
        let sampled = self
            .posed
            .mask
            .iter()
            .filter(|&&sampled| sampled != 0)
            .count();
        let parts = 2.0 * sampled as f64 * sense.plan().coils as f64;
        let [misfit, energy] = sense.misfit_and_energy().map(T::as_f64);
        // The noise level is known to about a tenth.
        Some((misfit - 1.2 * parts * noise * noise) / energy)
    }

    #[inline(never)]
    fn start(
        &mut self,
        stages: &mut Stages<'_, 'a, 'a, T>,
        engine: Engine<'a>,
    ) -> Result<(), Error> {
        let (findings, posed) = (&mut self.findings, &mut self.posed);
        if !stages.calibrate_now(usize::MAX, findings)? {
            return Ok(());
        }
        let Model {
            plan,
            maps,
            realness,
        } = &apart(|| block_on(stages.pose_sense(findings, posed)))?;
        stages.pose_samples(posed);
        stages.pose_maps(posed);
        let [output, workspace] =
            stages.finish(plan.image_len(), plan.workspace_len(engine.workers()))?;
        let trajectory = stages.trajectory();
        let sense = insert_apart(&mut self.solver, || {
            Sense::prepare(
                *plan,
                posed.settings,
                (maps, trajectory.as_ref()),
                output,
                workspace,
                engine,
            )
        })?;
        sense.penalise_imaginary_part(*realness);
        sense.take_frame(&posed.scan(plan.shape).on(trajectory.as_ref()), false)
    }
}

/// Writes the middle columns of the image, with the phase that the stages took from it.
///
/// That of two sets is the root sum of their squares, with the phase of the first. Where a set's maps are zero
/// its image is whatever the regulariser spread there, and is left out.
#[inline(never)]
pub(super) fn combine<T: Real>(sense: &mut Sense<'_, T>, posed: &Posed<'_, T>, output: &mut [T]) {
    let (maps, images) = sense.iterate();
    let (width, sets) = (maps.shape().width(), maps.sets());
    let (columns, is_as_given) = (
        output.len() / (2 * maps.shape().rows()),
        posed.are_maps_given && sets == 1,
    );
    for (row, out) in output.chunks_exact_mut(2 * columns).enumerate() {
        let lines = row_of(images, row, 2 * width * sets);
        for (column, x) in (width / 2 - columns / 2..).take(columns).enumerate() {
            let point = row * width + x;
            let of_set = |set: usize| match is_as_given || maps.sees(set, point) {
                true => Complex::new(lines[2 * set * width + x], lines[(2 * set + 1) * width + x]),
                false => Complex::default(),
            };
            let mut value = of_set(0);
            let others = (1..sets).fold(T::ZERO, |sum, set| sum + of_set(set).norm_squared());
            if others > T::ZERO {
                value = with_magnitude(value, (value.norm_squared() + others).sqrt());
            }
            match maps {
                _ if !posed.is_phase_in_maps => {}
                CoilMaps::Coarse(maps) => {
                    value = value * with_magnitude(Complex::read(maps.factors, point), T::ONE)
                }
                CoilMaps::Full(..) => value = value * Complex::read(posed.phase, point),
            }
            value.write(out, column);
        }
    }
    posed.restore_shift(output);
}

/// The number with the phase of `value`, or with none if that is too small to have one.
fn with_magnitude<T: Real>(value: Complex<T>, magnitude: T) -> Complex<T> {
    match value.norm_squared() {
        square if square.is_normal() => value.scale(T::ONE / square.sqrt()).scale(magnitude),
        _ => Complex::new(magnitude, T::ZERO),
    }
}
