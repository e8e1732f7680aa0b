//! The stages before the solver, which every reconstruction from k-space shares.

use super::Posed;
use super::acquisition::{Acquisition, Maps};
use super::memory::{CopyOnWrite, Memory, Resources, keep_mask};
use super::options::{Findings, Options};
use super::samples::Samples;
use super::units::{Scale, Units, finite_peak};
use crate::base::{
    Engine, Error, Pace, Real, Shape, apart, block_on, check_scale, require, row_of_mut,
};
use crate::calibration::{
    CoilTransform, Noise, ScanLevels, measure_scan, root_sum_of_squares, scan_levels_workspace_len,
    zero_filled_workspace_len,
};
use crate::encoding::Scan;
use crate::encoding::cartesian::MaskKind;

/// With fewer samples, noise cannot be told from signal.
const FEWEST_SAMPLES: usize = 128;

/// The samples and the maps on their way to the solver. They keep to the same coils.
///
/// What is kept lasts for `'a`. The samples need last only for `'k`, so that a solver can have their memory.
pub(super) struct Stages<'s, 'k, 'a, T> {
    pub acquisition: &'s Acquisition<'a, T>,
    pub options: &'s Options,
    pub with: Resources<'s, 'a, T>,
    pub samples: Samples<'k, T>,
    /// A scan to estimate the maps from, unchecked. Its k-space may be empty.
    pub calibration: Samples<'k, T>,
    /// Those of the trajectory, if there is one.
    pub points: &'a [T],
    pub noise: Option<Noise<'s, T>>,
    /// The k-space and the masks of the frames, once the samples are what was merged from them.
    pub frames: (&'k [T], &'k [u8]),
    pub maps: CopyOnWrite<'a, T>,
    /// What the maps were multiplied by.
    pub map_scale: Scale,
    /// The columns and the factors of maps that are coarse.
    pub interpolation: [&'a mut [T]; 2],
    pub estimated_maps: &'a [T],
    /// Of the coils as they are now.
    levels: Option<ScanLevels<T>>,
}

impl<'s, 'k, 'a: 'k, T: Real> Stages<'s, 'k, 'a, T> {
    /// Before the first stage.
    #[inline(never)]
    pub fn new(
        acquisition: &'s Acquisition<'a, T>,
        options: &'s Options,
        with: Resources<'s, 'a, T>,
    ) -> Self {
        let samples = |kspace| {
            Samples::new(
                acquisition.shape,
                acquisition.coils,
                CopyOnWrite::Shared(kspace),
            )
        };
        let (mut own, mut points) = (samples(acquisition.kspace), &[][..]);
        if let Some(trajectory) = acquisition.off_grid.as_ref().map(|own| &own.trajectory) {
            (own.shape, own.is_on_grid, points) =
                (trajectory.readouts(), false, trajectory.points());
            own.rows = own.shape.rows();
        }
        Self {
            points,
            acquisition,
            options,
            with,
            samples: own,
            calibration: samples(acquisition.calibration),
            noise: (!acquisition.noise.is_empty()).then_some(Noise::Samples(acquisition.noise)),
            frames: (&[], &[]),
            maps: CopyOnWrite::Shared(&[]),
            map_scale: Scale::default(),
            interpolation: Default::default(),
            estimated_maps: &[],
            levels: None,
        }
    }

    /// Takes so many frames through the first stage, and says whether any sample is not zero.
    pub async fn check(&mut self, frames: usize) -> Result<bool, Error> {
        let acquisition = self.acquisition;
        self.options.check()?;
        require(acquisition.virtual_coils > 0, "coils", "at least 1")?;
        acquisition.image().check()?;
        self.samples
            .check(
                (frames, acquisition.mask),
                self.options.screening,
                &mut self.with,
            )
            .await?;
        if self.options.low_memory && acquisition.image() != acquisition.shape {
            self.samples
                .narrow(acquisition.columns, &mut self.with)
                .await?;
        }
        Ok(self.samples.peak > T::ZERO)
    }

    /// The image's.
    pub fn shape(&self) -> Shape {
        if self.samples.is_on_grid {
            self.samples.shape
        } else {
            self.acquisition.shape
        }
    }

    /// What a plan says of the samples: the kind of their mask, and their number along a trajectory.
    pub fn sampling(&self) -> (MaskKind, usize) {
        match self.samples.is_on_grid {
            true => (MaskKind::of(self.shape(), self.samples.mask), 0),
            false => (MaskKind::Points, self.samples.shape.points()),
        }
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
        sampled.take(FEWEST_SAMPLES).count() * self.coils() >= FEWEST_SAMPLES
    }

    /// The levels of noise and signal.
    pub async fn levels(&mut self) -> Result<ScanLevels<T>, Error> {
        let levels = match self.levels {
            Some(levels) => levels,
            None if !self.samples.is_on_grid => self.levels_off_grid()?,
            None => levels_of(&self.samples, &mut self.with).await?,
        };
        Ok(*self.levels.insert(levels))
    }

    async fn replace_kspace(&mut self, kspace: &'k mut [T]) -> Result<(), Error> {
        self.samples.coils = kspace.len() / self.samples.coil_len();
        self.samples.peak =
            finite_peak((self.with.engine, self.with.pace), "k-space", kspace).await?;
        (self.samples.kspace, self.levels) = (CopyOnWrite::Own(kspace), None);
        check_scale("k-space", self.samples.peak)
    }

    /// Refuses a noise scan that [`mix`](Self::mix) would.
    pub async fn check_noise(&mut self) -> Result<(), Error> {
        let (scan, Some(noise)) = (&self.samples.scan(), self.noise) else {
            return Ok(());
        };
        let scratch = self
            .with
            .memory
            .scratch(CoilTransform::<T>::workspace_len(scan.coils))?;
        let mut transform = CoilTransform::unset(scan, scratch, self.with.engine)?;
        transform
            .decorrelate(scan, noise, self.samples.weights, self.with.pace)
            .await
    }

    /// Whitens and then compresses the coils, as far as the acquisition asks for it.
    pub async fn mix(&mut self) -> Result<(), Error> {
        finite_peak(
            (self.with.engine, self.with.pace),
            "the noise scan",
            self.acquisition.noise,
        )
        .await?;
        let compresses = self.acquisition.virtual_coils < self.coils();
        let turns = [
            self.noise.filter(|_| self.coils() > 1).map(Some),
            compresses.then_some(None),
        ];
        if turns.iter().any(Option::is_some) {
            self.silence_unmapped_coils().await?;
        }
        for noise in turns.into_iter().flatten() {
            self.transform(noise).await?;
        }
        Ok(())
    }

    /// Clears the coils that have no map, as after a scan in which they were dead. Mixed in, they would spoil the others.
    async fn silence_unmapped_coils(&mut self) -> Result<(), Error> {
        let (coils, len) = (self.coils(), 2 * self.map_grid().points());
        for coil in (0..coils).filter(|_| !matches!(self.acquisition.maps, Maps::Estimated(_))) {
            self.with.pace.spend(len).await;
            let (maps, samples) = (self.maps.get(), &mut self.samples);
            if !maps.is_empty()
                && maps
                    .chunks_exact(len)
                    .skip(coil)
                    .step_by(coils)
                    .flatten()
                    .all(|value| value.is_zero())
            {
                let len = samples.coil_len();
                row_of_mut(samples.kspace.to_mut(&mut self.with).await?, coil, len).fill(T::ZERO);
            }
        }
        Ok(())
    }

    /// Whitens by the noise, or compresses without any.
    async fn transform(&mut self, noise: Option<Noise<'s, T>>) -> Result<(), Error> {
        let (len, grid) = (
            CoilTransform::<T>::workspace_len(self.coils()),
            self.map_grid(),
        );
        let (pace, samples, with) = (self.with.pace, &mut self.samples, &mut self.with);
        let (kspace, maps) = (
            samples.kspace.take(with).await?,
            self.maps.take(with).await?,
        );
        let scan = &Scan::stored(
            samples.shape,
            (kspace, samples.storage()),
            samples.mask,
            samples.peak,
        );
        let mut transform = CoilTransform::unset(scan, with.memory.scratch(len)?, with.engine)?;
        match noise {
            Some(noise) => transform.whiten(scan, noise, samples.weights, pace).await?,
            None => {
                transform
                    .compress(scan, self.acquisition.virtual_coils, pace)
                    .await
            }
        }
        self.maps = CopyOnWrite::Own(transform.mix(maps, grid.points(), pace).await);
        let kspace = transform.mix(kspace, samples.coil_len() / 2, pace).await;
        self.replace_kspace(kspace).await
    }

    /// Notes in `posed` what the output needs to undo the stages.
    pub fn pose(&self, posed: &mut Posed<'a, T>) {
        (posed.peak, posed.units) = (self.samples.peak, self.units());
        (posed.acquired, posed.shift) = (self.acquisition.shape, self.samples.found.shift);
        posed.are_maps_given = matches!(self.acquisition.maps, Maps::Given(_));
    }
}

/// For a reconstruction that is set up in one call, and keeps its samples.
impl<'s, 'a, T: Real> Stages<'s, 'a, 'a, T> {
    /// Runs `rest` after the first stage, unless all samples are zero.
    #[inline(never)]
    pub fn run(
        (acquisition, frames): (&Acquisition<'a, T>, usize),
        options: &Options,
        (memory, engine): (&mut dyn Memory<'a, T>, Engine<'_>),
        rest: &mut dyn FnMut(&mut Stages<'_, 'a, 'a, T>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let pace = &Pace::unbounded();
        let stages = &mut Stages::new(
            acquisition,
            options,
            Resources {
                memory,
                engine,
                pace,
            },
        );
        match apart(|| block_on(stages.check(frames)))? {
            true => stages.check_trajectory(frames).and_then(|()| rest(stages)),
            false => Ok(()),
        }
    }

    /// [`calibrate`](Self::calibrate), in one call.
    #[inline(never)]
    pub fn calibrate_now(
        &mut self,
        most_sets: usize,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        block_on(self.calibrate(most_sets, findings))
    }

    /// Compares the coils and mixes them, for a problem without maps.
    #[inline(never)]
    pub fn compare_and_mix(&mut self) -> Result<(), Error> {
        block_on(self.compare_coils(1))?;
        block_on(self.mix())
    }

    /// Refuses what only SENSE can do.
    pub fn require_whole_grid(&self) -> Result<(), Error> {
        let is_whole =
            !self.options.low_memory && self.acquisition.image() == self.acquisition.shape;
        require(
            is_whole,
            "the problem",
            "SENSE, for low memory or fewer columns",
        )
    }

    /// Runs `work` on the samples, as one frame, with so much scratch.
    pub fn with_scan<R>(
        &mut self,
        scratch: usize,
        work: impl FnOnce(&Scan<'_, T>, &mut [T], Engine<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        work(
            &self.samples.scan(),
            self.with.memory.scratch(scratch)?,
            self.with.engine,
        )
    }

    pub fn root_sum_of_squares(&mut self, image: &mut [T]) -> Result<(), Error> {
        if !self.samples.is_on_grid {
            return self.grid(image);
        }
        let len = zero_filled_workspace_len(self.shape(), self.with.engine.workers());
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
        let kspace = self.with.memory.keep(2 * self.coils() * points)?;
        let mask = keep_mask(self.with.memory, points)?;
        self.frames = (self.samples.kspace.share(), self.samples.mask);
        merge(self.frames, kspace, mask)?;
        self.samples.mask = mask;
        block_on(self.replace_kspace(kspace))
    }

    /// Hands the samples over to the solver.
    pub fn pose_samples(&mut self, posed: &mut Posed<'a, T>) {
        (posed.kspace, posed.mask) = (self.samples.kspace.share(), self.samples.mask);
        posed.points = self.points;
        self.pose(posed);
    }

    /// The same for the maps.
    pub fn pose_maps(&mut self, posed: &mut Posed<'a, T>) {
        (posed.maps, posed.estimated_maps) = (self.maps.share(), self.estimated_maps);
        posed.units = self.units();
    }

    /// The solver's output and workspace, which end the stages.
    pub fn finish(&mut self, output: usize, workspace: usize) -> Result<[&'a mut [T]; 2], Error> {
        Ok([
            self.with.memory.keep(output)?,
            self.with.memory.workspace(workspace)?,
        ])
    }
}

pub(super) async fn levels_of<T: Real>(
    samples: &Samples<'_, T>,
    with: &mut Resources<'_, '_, T>,
) -> Result<ScanLevels<T>, Error> {
    let scratch = with.memory.scratch(scan_levels_workspace_len())?;
    measure_scan(&samples.scan(), scratch, (with.engine.lanes(), with.pace)).await
}
