//! The stages before the solver, which every reconstruction from k-space shares.

use super::Posed;
use super::acquisition::{Acquisition, Maps};
use super::memory::{CopyOnWrite, Memory, keep_mask};
use super::options::{Findings, Options};
use super::units::{Scale, Units};
use crate::base::{
    Engine, Error, Real, Shape, check_len, checked_peak, peak, product, require, row_of,
};
use crate::calibration::{
    CoilTransform, ScanLevels, estimate_maps, estimate_scan_levels, maps_workspace_len,
    root_sum_of_squares, scan_levels_workspace_len, zero_filled_workspace_len,
};
use crate::encoding::Scan;
use crate::operator::zero_unsampled;

/// With fewer samples, noise cannot be told from signal.
const FEWEST_SAMPLES: usize = 128;

/// The samples and the maps on their way to the solver. They keep to the same coils.
pub(super) struct Stages<'s, 'a, T> {
    pub acquisition: &'s Acquisition<'a, T>,
    memory: &'s mut dyn Memory<'a, T>,
    engine: Engine<'s>,
    pub units: Units,
    /// Zero where it was not sampled.
    kspace: CopyOnWrite<'a, T>,
    mask: &'a [u8],
    peak: T,
    maps: CopyOnWrite<'a, T>,
    estimated_maps: &'a [T],
    /// Of the coils as they are now.
    levels: Option<ScanLevels<T>>,
}

impl<'s, 'a, T: Real> Stages<'s, 'a, T> {
    /// Masks and scales so many frames. There is nothing to return if all their samples are zero.
    #[inline(never)]
    pub fn check(
        acquisition: &'s Acquisition<'a, T>,
        frames: usize,
        memory: &'s mut dyn Memory<'a, T>,
        engine: Engine<'s>,
    ) -> Result<Option<Self>, Error> {
        let (shape, coils) = (acquisition.shape, acquisition.coils);
        let (kspace, mut mask) = (acquisition.kspace, acquisition.mask);
        shape.check()?;
        require(
            coils.min(acquisition.virtual_coils) > 0,
            "coils",
            "at least 1",
        )?;
        let (points, frame_len) = (shape.points(), product([2, coils, shape.points()]));
        check_len("k-space", kspace, product([frames, frame_len]))?;

        let filled = keep_mask(memory, frames * points)?;
        for (frame, filled) in filled.chunks_exact_mut(points).enumerate() {
            mark_support(row_of(kspace, frame, frame_len), filled);
        }
        let mut kspace = CopyOnWrite::Shared(kspace);
        if mask.is_empty() {
            mask = filled;
        } else {
            check_len("mask", mask, filled.len())?;
            // What the mask rules out may be of any size, and must not decide the scale.
            let mut pairs = filled.iter().zip(mask);
            if pairs.any(|(&filled, &sampled)| filled != 0 && sampled == 0) {
                let values = kspace.take(memory)?;
                for (index, coil) in values.chunks_exact_mut(2 * points).enumerate() {
                    zero_unsampled(row_of(mask, index / coils, points), coil);
                }
                kspace = CopyOnWrite::Own(values);
            }
        }
        let peak = finite_peak(engine, "k-space", kspace.get())?;
        let units = Units {
            data: Scale::for_data(peak),
            ..Units::default()
        };
        kspace.scale(units.data, memory)?;
        Ok((peak > 0.0).then(|| Self {
            acquisition,
            memory,
            engine,
            units,
            kspace,
            mask,
            peak: T::of(units.data.of(peak)),
            maps: CopyOnWrite::Shared(&[]),
            estimated_maps: &[],
            levels: None,
        }))
    }

    pub fn shape(&self) -> Shape {
        self.acquisition.shape
    }

    pub fn coils(&self) -> usize {
        self.kspace.get().len() / (2 * self.mask.len())
    }

    /// Whether there are enough samples to tell noise from signal.
    pub fn is_measurable(&self) -> bool {
        let sampled = self.mask.iter().filter(|&&sampled| sampled != 0).count();
        sampled * self.coils() >= FEWEST_SAMPLES
    }

    /// Runs `work` on the samples, as one frame, with so much scratch.
    pub fn with_scan<R>(
        &mut self,
        scratch: usize,
        work: impl FnOnce(&Scan<'_, T>, &mut [T], Engine<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let scan = Scan::checked(self.shape(), self.kspace.get(), self.mask, self.peak);
        work(&scan, self.memory.scratch(scratch)?, self.engine)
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

    /// Takes the maps, or estimates up to `most_sets`. Says whether they see anything.
    #[inline(never)]
    pub fn calibrate(
        &mut self,
        most_sets: usize,
        options: &Options,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        match self.acquisition.maps {
            Maps::Reused(maps) => self.maps = CopyOnWrite::Shared(maps),
            Maps::Given(maps) => {
                self.units.operator = Scale::for_operator(finite_peak(self.engine, "maps", maps)?);
                self.maps = CopyOnWrite::Shared(maps);
                self.maps.scale(self.units.operator, self.memory)?;
            }
            Maps::Estimated(sets) => {
                require(matches!(sets, 1 | 2), "map sets", "1 or 2")?;
                // Two sets would span all that two coils see, and unfold nothing.
                let can_unfold = self.coils().min(self.acquisition.virtual_coils) > 2;
                let sets = sets.min(most_sets).min(1 + usize::from(can_unfold));
                let room = self.memory.keep(sets * self.kspace.get().len())?;
                findings.noise = Some(self.units.noise(self.levels()?.noise));
                let sets = match self.estimate_from_calibration_scan(room) {
                    Err(Error::NoCalibration) => self.estimate_maps(room)?,
                    outcome => outcome?,
                };
                self.maps = CopyOnWrite::Own(&mut room[..sets * self.kspace.get().len()]);
                if options.keep_maps {
                    self.estimated_maps = self.maps.share();
                }
            }
        }
        let (maps, set_len) = (self.maps.get(), self.kspace.get().len());
        let sets = (maps.len() / set_len).clamp(1, most_sets);
        check_len("maps", maps, sets * set_len)?;
        let sees = maps.iter().any(|&value| value != T::ZERO);
        findings.map_sets = Some(if sees { sets } else { 0 });
        Ok(sees)
    }

    /// Returns the sets that it wrote.
    fn estimate_maps(&mut self, maps: &mut [T]) -> Result<usize, Error> {
        let noise = self.levels()?.noise;
        let len = maps_workspace_len(self.shape(), self.coils(), self.engine.workers());
        let report = self.with_scan(len, |scan, scratch, engine| {
            estimate_maps(scan, noise, maps, scratch, engine)
        })?;
        Ok(report.sets)
    }

    fn estimate_from_calibration_scan(&mut self, maps: &mut [T]) -> Result<usize, Error> {
        let scan = Acquisition::new(self.shape(), self.coils(), self.acquisition.calibration);
        let stages = match scan.kspace.is_empty() {
            true => None,
            false => Stages::check(&scan, 1, self.memory, self.engine)?,
        };
        stages.ok_or(Error::NoCalibration)?.estimate_maps(maps)
    }

    /// Replaces the frames of a series by the one scan that `merge` makes of them, to calibrate from.
    pub fn merge_frames(
        &mut self,
        merge: impl FnOnce(&mut [T], &mut [u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let points = self.shape().points();
        let kspace = self.memory.keep(2 * self.coils() * points)?;
        let mask = keep_mask(self.memory, points)?;
        merge(kspace, mask)?;
        self.mask = mask;
        self.replace_kspace(kspace)
    }

    fn replace_kspace(&mut self, kspace: &'a mut [T]) -> Result<(), Error> {
        self.peak = checked_peak(self.engine.lanes(), "k-space", kspace)?;
        (self.kspace, self.levels) = (CopyOnWrite::Own(kspace), None);
        Ok(())
    }

    /// The typical norm of the maps, before the coils are mixed. Automatic weights assume that it
    /// is 1, as for estimated maps.
    pub fn gain(&self) -> T {
        let Maps::Given(_) = self.acquisition.maps else {
            return T::ONE;
        };
        let (first, points) = (&self.maps.get()[..self.kspace.get().len()], self.mask.len());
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

    /// Whitens and then compresses the coils, as far as the acquisition asks for it.
    #[inline(never)]
    pub fn mix(&mut self) -> Result<(), Error> {
        let (noise, virtual_coils) = (self.acquisition.noise, self.acquisition.virtual_coils);
        if !noise.is_empty() {
            let scale = Scale::for_data(finite_peak(self.engine, "the noise scan", noise)?);
            let mut noise = CopyOnWrite::Shared(noise);
            noise.scale(scale, self.memory)?;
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
        let len = CoilTransform::<T>::workspace_len(self.coils());
        let (kspace, maps) = (self.kspace.take(self.memory)?, self.maps.take(self.memory)?);
        let scan = Scan::checked(self.shape(), kspace, self.mask, self.peak);
        let mut transform = make(&scan, self.memory.scratch(len)?, self.engine)?;
        if !maps.is_empty() {
            self.maps = CopyOnWrite::Own(transform.apply(maps)?);
        }
        let kspace = transform.apply(kspace)?;
        self.replace_kspace(kspace)
    }

    /// Hands the samples over to the solver.
    pub fn pose_samples(&mut self, posed: &mut Posed<'a, T>) {
        (posed.kspace, posed.mask, posed.peak) = (self.kspace.share(), self.mask, self.peak);
        posed.units = self.units;
    }

    /// The same for the maps.
    pub fn pose_maps(&mut self, posed: &mut Posed<'a, T>) {
        (posed.maps, posed.estimated_maps) = (self.maps.share(), self.estimated_maps);
        posed.are_maps_given = matches!(self.acquisition.maps, Maps::Given(_));
        posed.units = self.units;
    }

    /// The solver's output and workspace, which end the stages.
    pub fn finish(&mut self, output: usize, workspace: usize) -> Result<[&'a mut [T]; 2], Error> {
        Ok([self.memory.keep(output)?, self.memory.workspace(workspace)?])
    }
}

fn finite_peak<T: Real>(
    engine: Engine<'_>,
    name: &'static str,
    values: &[T],
) -> Result<f64, Error> {
    peak(engine.lanes(), values)
        .map(T::as_f64)
        .ok_or(Error::NotFinite { name })
}

/// Marks the points at which any coil is not zero.
fn mark_support<T: Real>(coils: &[T], marks: &mut [u8]) {
    for coil in coils.as_chunks::<2>().0.chunks_exact(marks.len()) {
        for (mark, [re, im]) in marks.iter_mut().zip(coil) {
            *mark |= u8::from(re.abs() + im.abs() != T::ZERO);
        }
    }
}

/// Whether any map of one set is not zero at a point.
pub(super) fn is_seen<T: Real>(set: &[T], points: usize, point: usize) -> bool {
    let mut maps = set.as_chunks().0[point..].iter().step_by(points);
    maps.any(|&map| map != [T::ZERO; 2])
}
