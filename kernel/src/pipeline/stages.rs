//! The stages before the solver, which every reconstruction from k-space shares.

use super::Posed;
use super::acquisition::{Acquisition, Maps};
use super::defects::Defects;
use super::memory::{CopyOnWrite, Memory, keep_mask};
use super::options::Options;
use super::samples::{Samples, weigh};
use super::units::{Scale, Units, finite_peak};
use crate::base::{Engine, Error, Real, Shape, checked_peak};
use crate::calibration::screening::echo;
use crate::calibration::{
    CoilTransform, ScanLevels, estimate_scan_levels, root_sum_of_squares,
    scan_levels_workspace_len, zero_filled_workspace_len,
};
use crate::encoding::Scan;

/// With fewer samples, noise cannot be told from signal.
const FEWEST_SAMPLES: usize = 128;

/// The samples and the maps on their way to the solver. They keep to the same coils.
pub(super) struct Stages<'s, 'a, T> {
    pub acquisition: &'s Acquisition<'a, T>,
    pub options: &'s Options,
    pub memory: &'s mut dyn Memory<'a, T>,
    pub engine: Engine<'s>,
    pub samples: Samples<'a, T>,
    /// The k-space and the masks of the frames, once the samples are what was merged from them.
    pub frames: (&'a [T], &'a [u8]),
    pub maps: CopyOnWrite<'a, T>,
    /// What the maps were multiplied by.
    pub map_scale: Scale,
    pub estimated_maps: &'a [T],
    /// A complex factor for each point that the solver's image lacks, or none.
    pub phase: &'a [T],
    /// Of the coils as they are now.
    levels: Option<ScanLevels<T>>,
}

impl<'s, 'a, T: Real> Stages<'s, 'a, T> {
    /// Takes so many frames through the first stage. There is nothing to return if all their samples are zero.
    #[inline(never)]
    pub fn check(
        acquisition: &'s Acquisition<'a, T>,
        frames: usize,
        options: &'s Options,
        memory: &'s mut dyn Memory<'a, T>,
        engine: Engine<'s>,
    ) -> Result<Option<Self>, Error> {
        options.check()?;
        let samples = Samples::new(acquisition, frames, options.screening, memory, engine)?;
        let mut phase: &mut [T] = &mut [];
        if samples.found.defects.has(Defects::OFF_CENTRE) {
            phase = memory.keep(2 * samples.shape.points())?;
            echo::ramp(samples.shape, samples.found.shift, phase);
        }
        Ok((samples.peak > T::ZERO).then(|| Self {
            acquisition,
            options,
            memory,
            engine,
            samples,
            frames: (&[], &[]),
            maps: CopyOnWrite::Shared(&[]),
            map_scale: Scale::default(),
            estimated_maps: &[],
            phase,
            levels: None,
        }))
    }

    pub fn shape(&self) -> Shape {
        self.samples.shape
    }

    pub fn coils(&self) -> usize {
        self.samples.coils
    }

    pub fn units(&self) -> Units {
        Units {
            data: self.samples.scale,
            operator: self.map_scale,
        }
    }

    /// Whether there are enough samples to tell noise from signal.
    pub fn is_measurable(&self) -> bool {
        let sampled = self.samples.mask.iter().filter(|&&sampled| sampled != 0);
        sampled.count() * self.coils() >= FEWEST_SAMPLES
    }

    /// Runs `work` on the samples, as one frame, with so much scratch.
    pub fn with_scan<R>(
        &mut self,
        scratch: usize,
        work: impl FnOnce(&Scan<'_, T>, &mut [T], Engine<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        work(
            &self.samples.scan(),
            self.memory.scratch(scratch)?,
            self.engine,
        )
    }

    /// The levels of noise and signal.
    pub fn levels(&mut self) -> Result<ScanLevels<T>, Error> {
        let levels = match self.levels {
            Some(levels) => levels,
            None => self.with_scan(scan_levels_workspace_len(), estimate_scan_levels)?,
        };
        Ok(*self.levels.insert(levels))
    }

    pub fn root_sum_of_squares(&mut self, image: &mut [T]) -> Result<(), Error> {
        let len = zero_filled_workspace_len(self.shape(), self.engine.workers());
        self.with_scan(len, |scan, scratch, engine| {
            root_sum_of_squares(scan, image, scratch, engine)
        })
    }

    /// Replaces the frames of a series by the one scan that `merge` makes of them, to calibrate from.
    pub fn merge_frames(
        &mut self,
        merge: impl FnOnce((&[T], &[u8]), &mut [T], &mut [u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let points = self.shape().points();
        let kspace = self.memory.keep(2 * self.coils() * points)?;
        let mask = keep_mask(self.memory, points)?;
        self.frames = (self.samples.kspace.share(), self.samples.mask);
        merge(self.frames, kspace, mask)?;
        self.samples.mask = mask;
        self.replace_kspace(kspace)
    }

    fn replace_kspace(&mut self, kspace: &'a mut [T]) -> Result<(), Error> {
        self.samples.coils = kspace.len() / (2 * self.shape().points());
        self.samples.peak = checked_peak(self.engine.lanes(), "k-space", kspace)?;
        (self.samples.kspace, self.levels) = (CopyOnWrite::Own(kspace), None);
        Ok(())
    }

    /// Whitens and then compresses the coils, as far as the acquisition asks for it.
    #[inline(never)]
    pub fn mix(&mut self) -> Result<(), Error> {
        let (noise, virtual_coils) = (self.acquisition.noise, self.acquisition.virtual_coils);
        if !noise.is_empty() {
            let scale = Scale::for_data(finite_peak(self.engine, "the noise scan", noise)?);
            let (len, mut noise) = (noise.len() / self.coils(), CopyOnWrite::Shared(noise));
            noise.scale(scale, self.memory)?;
            if !self.samples.weights.is_empty() {
                weigh(
                    noise.to_mut(self.memory)?,
                    len,
                    self.samples.weights,
                    |weight| weight,
                );
            }
            self.transform(|scan, scratch, engine| {
                CoilTransform::whitening(scan, noise.get(), scratch, engine)
            })?;
        }
        if virtual_coils < self.coils() {
            self.transform(|scan, scratch, engine| {
                CoilTransform::compression(scan, virtual_coils, scratch, engine)
            })?;
        }
        Ok(())
    }

    fn transform(
        &mut self,
        make: impl for<'w> FnOnce(
            &Scan<'_, T>,
            &'w mut [T],
            Engine<'_>,
        ) -> Result<CoilTransform<'w, T>, Error>,
    ) -> Result<(), Error> {
        let (len, samples) = (
            CoilTransform::<T>::workspace_len(self.coils()),
            &mut self.samples,
        );
        let (kspace, maps) = (
            samples.kspace.take(self.memory)?,
            self.maps.take(self.memory)?,
        );
        let scan = Scan::checked(samples.shape, kspace, samples.mask, samples.peak);
        let mut transform = make(&scan, self.memory.scratch(len)?, self.engine)?;
        if !maps.is_empty() {
            self.maps = CopyOnWrite::Own(transform.apply(maps)?);
        }
        let kspace = transform.apply(kspace)?;
        self.replace_kspace(kspace)
    }

    /// Hands the samples over to the solver.
    pub fn pose_samples(&mut self, posed: &mut Posed<'a, T>) {
        (posed.kspace, posed.mask) = (self.samples.kspace.share(), self.samples.mask);
        (posed.peak, posed.units) = (self.samples.peak, self.units());
        posed.phase = self.phase;
    }

    /// The same for the maps.
    pub fn pose_maps(&mut self, posed: &mut Posed<'a, T>) {
        (posed.maps, posed.estimated_maps) = (self.maps.share(), self.estimated_maps);
        posed.are_maps_given = matches!(self.acquisition.maps, Maps::Given(_));
        posed.units = self.units();
    }

    /// The solver's output and workspace, which end the stages.
    pub fn finish(&mut self, output: usize, workspace: usize) -> Result<[&'a mut [T]; 2], Error> {
        Ok([self.memory.keep(output)?, self.memory.workspace(workspace)?])
    }
}
