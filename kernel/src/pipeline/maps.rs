//! The stage that gives the samples their coil maps.

use super::acquisition::{Acquisition, Maps};
use super::defects::Defects;
use super::memory::{CopyOnWrite, Memory, keep_mask};
use super::options::{Findings, Options};
use super::samples::{Samples, weigh};
use super::stages::Stages;
use super::units::{Scale, finite_peak};
use crate::base::{
    Complex, Engine, Error, Real, Total, check_len, fraction, product, require, row_of,
};
use crate::calibration::screening::low_resolution::{self, LowResolution};
use crate::calibration::screening::partial_fourier::{self, Coverage};
use crate::calibration::{
    Centre, Cropping, estimate_maps_with, estimate_scan_levels, maps_workspace_len,
    scan_levels_workspace_len,
};
use crate::encoding::Scan;

/// Coils whose [diversity](LowResolution::diversity) is below this are copies of one. If one set of maps
/// cannot explain them either, the limit is the second number for each coil, up to the third.
const LEAST_DIVERSITY: [f64; 3] = [0.002, 0.012, 0.05];

impl<'a, T: Real> Stages<'_, 'a, T> {
    /// Takes the maps, or estimates up to `most_sets`. Says whether they see anything.
    #[inline(never)]
    pub fn calibrate(&mut self, most_sets: usize, findings: &mut Findings) -> Result<bool, Error> {
        let (set_len, weights) = (self.samples.kspace.get().len(), self.samples.weights);
        let coil_len = set_len / self.coils();
        match self.acquisition.maps {
            Maps::Given(maps) | Maps::Reused(maps) => {
                self.maps = CopyOnWrite::Shared(maps);
                if let Maps::Given(_) = self.acquisition.maps {
                    self.map_scale = Scale::for_operator(finite_peak(self.engine, "maps", maps)?);
                    self.maps.scale(self.map_scale, self.memory)?;
                }
                if !weights.is_empty() {
                    weigh(
                        self.maps.to_mut(self.memory)?,
                        coil_len,
                        weights,
                        |weight| weight,
                    );
                }
            }
            Maps::Estimated(sets) => {
                require(matches!(sets, 1 | 2), "map sets", "1 or 2")?;
                // Two sets would span all that two coils see, and unfold nothing.
                let live = self.coils() - self.samples.found.dead_coils.0;
                let can_unfold = live.min(self.acquisition.virtual_coils) > 2;
                let sets = sets.min(most_sets).min(1 + usize::from(can_unfold));
                let room = self.memory.keep(sets * set_len)?;
                let noise = self.levels()?.noise;
                findings.noise = Some(self.units().noise(noise));
                let sets = self.estimate_maps(noise, room)?;
                self.maps = CopyOnWrite::Own(&mut room[..sets * set_len]);
                self.compare_coils(sets)?;
                if self.options.keep_maps {
                    let mut kept = CopyOnWrite::Shared(self.maps.share());
                    if self.samples.found.noisy_coils.0 > 0 {
                        let undo = |weight: T| {
                            if weight > T::ZERO {
                                T::ONE / weight
                            } else {
                                weight
                            }
                        };
                        weigh(kept.to_mut(self.memory)?, coil_len, weights, undo);
                    }
                    self.estimated_maps = kept.share();
                }
            }
        }
        let maps = self.maps.get();
        let sets = (maps.len() / set_len).clamp(1, most_sets);
        check_len("maps", maps, sets * set_len)?;
        let sees = maps.iter().any(|&value| value != T::ZERO);
        findings.map_sets = Some(if sees { sets } else { 0 });
        Ok(sees)
    }

    /// From the calibration scan if that has a centre, or else from the samples. Returns the sets that it wrote.
    #[inline(never)]
    fn estimate_maps(&mut self, in_samples: T, maps: &mut [T]) -> Result<usize, Error> {
        let (shape, engine) = (self.shape(), self.engine);
        let own = self.calibration_scan()?;
        let source = own.as_ref().unwrap_or(&self.samples).scan();
        let noise = match own {
            Some(_) => {
                estimate_scan_levels(
                    &source,
                    self.memory.scratch(scan_levels_workspace_len())?,
                    engine,
                )?
                .noise
            }
            None => in_samples,
        };
        let len = maps_workspace_len(shape, source.coils, engine.workers());
        let found = estimate_maps_with(
            Cropping::Usual,
            &source,
            noise,
            maps,
            self.memory.scratch(len)?,
            engine,
        )?;
        if source.coils == 1 || !self.options.screening.has(Defects::DIM_ANATOMY) {
            return Ok(found.sets);
        }

        let (points, set_len) = (shape.points(), source.kspace.len());
        let frames = self
            .frames
            .0
            .chunks_exact(set_len)
            .zip(self.frames.1.chunks_exact(points));
        let frames = frames.map(|(kspace, mask)| {
            (
                Scan::checked(shape, kspace, mask, self.samples.peak),
                in_samples,
            )
        });
        let mut is_cropped = false;
        for (scan, level) in frames.chain([(source, noise)]) {
            let scratch = self.memory.scratch(low_resolution::workspace_len(shape))?;
            let seen = |point| is_seen(&maps[..set_len], points, point);
            is_cropped |= LowResolution::new(&scan, scratch)?
                .is_some_and(|images| images.shows_more(level, &seen));
        }
        if !is_cropped {
            return Ok(found.sets);
        }
        let scratch = self.memory.scratch(len)?;
        let found = estimate_maps_with(Cropping::Nowhere, &source, noise, maps, scratch, engine)?;
        self.samples.found.defects |= Defects::DIM_ANATOMY;
        Ok(found.sets)
    }

    /// With its coils weighted as those of the samples are.
    fn calibration_scan(&mut self) -> Result<Option<Samples<'a, T>>, Error> {
        let scan = Acquisition::new(self.shape(), self.coils(), self.acquisition.calibration);
        if scan.kspace.is_empty() {
            return Ok(None);
        }
        let sought = self
            .options
            .screening
            .without(Defects::NOISY_COILS | Defects::DEAD_COILS);
        let mut own = Samples::new(&scan, 1, sought, self.memory, self.engine)?;
        if !self.samples.weights.is_empty() {
            let (kspace, len) = (own.kspace.to_mut(self.memory)?, 2 * scan.shape.points());
            weigh(kspace, len, self.samples.weights, |weight| weight);
        }
        let is_usable = own.peak > T::ZERO && Centre::find(scan.shape.zyx(), own.mask).is_ok();
        Ok(is_usable.then_some(own))
    }

    /// Notes if the coils see the object too much alike to be coils, given the `sets` of maps that they need.
    #[inline(never)]
    pub fn compare_coils(&mut self, sets: usize) -> Result<(), Error> {
        let live = self.coils() - self.samples.found.dead_coils.0;
        if live > 1 && self.options.screening.has(Defects::NOT_COILS) && self.is_measurable() {
            let [copies, each, most] = LEAST_DIVERSITY;
            let least = T::of(if sets > 1 {
                most.min(each * live as f64)
            } else {
                copies
            });
            let are_alike = self.with_scan(
                low_resolution::workspace_len(self.shape()),
                |scan, scratch, _| {
                    Ok(LowResolution::new(scan, scratch)?
                        .is_some_and(|mut images| images.diversity() < least))
                },
            )?;
            self.samples.note(Defects::NOT_COILS, are_alike);
        }
        Ok(())
    }

    /// The typical norm of the maps, before the coils are mixed. Automatic weights assume that it
    /// is 1, as for estimated maps.
    pub fn gain(&self) -> T {
        let Maps::Given(_) = self.acquisition.maps else {
            return T::ONE;
        };
        let (first, points) = (
            &self.maps.get()[..self.samples.kspace.get().len()],
            self.shape().points(),
        );
        let energy: f64 = first
            .iter()
            .map(|value| value.as_f64() * value.as_f64())
            .sum();
        let seen = (0..points).filter(|&point| is_seen(first, points, point));
        match seen.count() {
            0 => T::ONE,
            seen => T::of(Real::sqrt(energy / seen as f64)),
        }
    }

    /// Takes the missing half of an echo as sampled zeros, if the maps came from the other half. They are then
    /// too uncertain to fill it in: their errors would grow into patches many times as bright as the object.
    #[inline(never)]
    pub fn zero_fill_half_echo(&mut self) -> Result<(), Error> {
        let (shape, is_given) = (
            self.shape(),
            matches!(self.acquisition.maps, Maps::Given(_)),
        );
        let is_uncertain =
            !is_given && self.acquisition.coils > 1 && self.acquisition.calibration.is_empty();
        if is_uncertain && self.samples.found.defects.has(Defects::HALF_ECHO) {
            let mask = keep_mask(self.memory, shape.points())?;
            mask.copy_from_slice(self.samples.mask);
            partial_fourier::fill_missing_half(shape, mask);
            self.samples.mask = mask;
        }
        Ok(())
    }

    /// Where one side of k-space is missing, moves the image's smooth phase into the maps. Returns the weight
    /// of what is left of its imaginary part, for maps of unit norm.
    #[inline(never)]
    pub fn constrain_phase(&mut self) -> Result<T, Error> {
        let (shape, set_len) = (self.shape(), self.samples.kspace.get().len());
        let axis = match Coverage::of(shape, self.samples.mask) {
            Coverage::Partial(axis) if self.options.screening.has(Defects::PARTIAL_FOURIER) => axis,
            _ => return Ok(T::ZERO),
        };
        let phase = self.memory.keep(2 * shape.points())?;
        let scratch = self
            .memory
            .scratch(partial_fourier::workspace_len(shape, self.engine.workers()))?;
        let weight = partial_fourier::estimate_phase(
            (&self.samples.scan(), axis),
            self.maps.get(),
            phase,
            scratch,
            self.engine,
        )?;
        if weight > T::ZERO {
            self.samples.found.defects |= Defects::PARTIAL_FOURIER;
            // The image that folds over has a phase of its own.
            multiply(&mut self.maps.to_mut(self.memory)?[..set_len], phase);
            multiply(phase, self.phase);
            self.phase = phase;
        }
        Ok(weight)
    }
}

/// Multiplies complex images by one, unless that is empty.
#[inline(never)]
pub(super) fn multiply<T: Real>(images: &mut [T], by: &[T]) {
    for (value, factor) in images.chunks_exact_mut(2).zip(by.chunks_exact(2).cycle()) {
        (Complex::read(value, 0) * Complex::read(factor, 0)).write(value, 0);
    }
}

/// Whether any map of one set is not zero at a point.
pub(super) fn is_seen<T: Real>(set: &[T], points: usize, point: usize) -> bool {
    let mut maps = set.as_chunks().0[point..].iter().step_by(points);
    maps.any(|&map| map != [T::ZERO; 2])
}

/// Estimates one set of maps, or two, for all frames or echoes of a slice. Differences of phase between
/// frames survive only if each is then given these as [`Maps::Reused`].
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
    let Some(stages) = &mut Stages::check(acquisition, frames, &options, memory, engine)? else {
        return Ok((&[], findings));
    };
    let (sizes, unit) = (acquisition.shape.zyx(), T::ONE / stages.samples.peak);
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
    })?;
    stages.calibrate(usize::MAX, &mut findings)?;
    findings.screening = stages.samples.found;
    Ok((stages.estimated_maps, findings))
}
