//! One item's coil data, and what is estimated from it or done to it before solving.

use std::borrow::Cow;

use larmor_kernel::Error::NoCalibration;
use larmor_kernel::problem::Scan;
use larmor_kernel::problem::calibration::{self, CoilTransform, ScanLevels};

use super::Inputs;
use crate::Result;
use crate::job::{Float, Scale, Task, Workspace, peak, zeros};

/// Scaled k-space and maps, which keep to the same coils.
pub(crate) struct Coils<'a, T: Clone> {
    /// `[coil][point]`, complex, and zero where it was not sampled. It and the mask may hold several
    /// frames, which only `qmri` can use.
    pub kspace: Cow<'a, [T]>,
    /// `[set][coil][point]`, complex. Empty until there are some.
    pub maps: Cow<'a, [T]>,
    pub mask: Vec<u8>,
    levels: Option<ScanLevels<T>>,
}

impl<'a, T: Float> Coils<'a, T> {
    /// Sets the task's scale. There is nothing to return if all samples are zero.
    pub(super) fn new(
        task: &mut Task,
        kspace: &'a [T],
        given_mask: Option<&[bool]>,
    ) -> Option<Self> {
        let mut kspace = Cow::from(kspace);
        let (points, frame_len) = (
            task.job.shape.points(),
            kspace.len() / task.job.arrangement.echoes(),
        );
        let frames = kspace.chunks_exact(frame_len);
        let mut mask = Vec::from_iter(frames.map(|frame| support(frame, points))).concat();
        if let Some(given) = given_mask {
            // What the mask rules out may be of any size, and must not decide the scale.
            if mask
                .iter()
                .zip(given)
                .any(|(&filled, &sampled)| filled != 0 && !sampled)
            {
                for (frame, given) in kspace
                    .to_mut()
                    .chunks_exact_mut(frame_len)
                    .zip(given.chunks_exact(points))
                {
                    let samples = frame.chunks_exact_mut(2).zip(given.iter().cycle());
                    samples
                        .filter(|(_, sampled)| !**sampled)
                        .for_each(|(sample, _)| sample.fill(T::ZERO));
                }
            }
            mask = given.iter().copied().map(u8::from).collect();
        }
        let peak = peak(&kspace);
        task.units.data = Scale::for_data(peak);
        if let Cow::Owned(scaled) = task.units.data.of_all(&kspace) {
            kspace = scaled.into();
        }
        (peak > 0.0).then(|| Self::as_given(kspace, mask))
    }

    /// From k-space that is scaled and masked already.
    pub fn as_given(kspace: impl Into<Cow<'a, [T]>>, mask: Vec<u8>) -> Self {
        Self {
            kspace: kspace.into(),
            maps: Cow::default(),
            mask,
            levels: None,
        }
    }

    pub fn count(&self) -> usize {
        self.kspace.len() / (2 * self.mask.len())
    }

    pub fn sets(&self) -> usize {
        self.maps.len() / self.kspace.len()
    }

    /// The levels of noise and signal in the coils as they are now.
    pub fn levels(&mut self, task: &Task, workspace: &mut Workspace<T>) -> Result<ScanLevels<T>> {
        if let Some(levels) = self.levels {
            return Ok(levels);
        }
        let workspace = workspace.take(calibration::scan_levels_workspace_len())?;
        let levels = calibration::estimate_scan_levels(&self.scan(task)?, workspace, task.engine);
        Ok(*self.levels.insert(task.accept(levels)?))
    }

    /// Takes the given maps, or else estimates at most this many sets.
    pub fn find_maps(
        &mut self,
        inputs: &'a Inputs<T>,
        sets: usize,
        task: &mut Task,
        workspace: &mut Workspace<T>,
    ) -> Result<()> {
        if let Some((maps, sets)) = &inputs.maps {
            let maps = &maps.item(task.index)[..sets * self.kspace.len()];
            task.units.operator = Scale::for_operator(peak(maps));
            self.maps = task.units.operator.of_all(maps);
        } else {
            let noise = self.levels(task, workspace)?.noise;
            task.record_noise(noise);
            let maps = match Self::calibrate(inputs, sets, task, workspace)? {
                None => self.estimate_maps(sets, task, workspace)?,
                found => found,
            };
            self.maps = Cow::Owned(maps.ok_or_else(|| {
                task.error(&format!(
                    "{NoCalibration}; give --maps, try recon --method bregman, or check --axes and that k-space is centred"
                ))
            })?);
        }
        let sees = self.maps.iter().any(|&value| value != T::ZERO);
        task.report.map_sets = Some(if sees { self.sets() } else { 0 });
        Ok(())
    }

    /// The maps' typical norm. Automatic weights assume that it is 1, as for estimated maps.
    pub fn gain(&self, inputs: &Inputs<T>) -> T {
        match inputs.maps {
            Some(_) => typical_norm(&self.maps[..self.kspace.len()], self.mask.len()),
            None => T::ONE,
        }
    }

    /// Whether there are too few samples to tell noise from signal.
    pub fn is_too_small_to_measure(&self) -> bool {
        self.mask.iter().filter(|&&sampled| sampled != 0).count() * self.count() < 128
    }

    /// The maps from the item's calibration scan, if it has one that will do.
    fn calibrate(
        inputs: &Inputs<T>,
        sets: usize,
        task: &Task,
        workspace: &mut Workspace<T>,
    ) -> Result<Option<Vec<T>>> {
        let scan = inputs.calibration.as_ref().map(|all| all.item(task.index));
        let Some((scan, peak)) = scan
            .map(|scan| (scan, peak(scan)))
            .filter(|pair| pair.1 > 0.0)
        else {
            return Ok(None);
        };
        let mask = support(scan, task.job.shape.points());
        Coils::as_given(Scale::for_data(peak).of_all(scan), mask)
            .estimate_maps(sets, task, workspace)
    }

    /// There are none without a fully sampled centre.
    fn estimate_maps(
        &mut self,
        sets: usize,
        task: &Task,
        workspace: &mut Workspace<T>,
    ) -> Result<Option<Vec<T>>> {
        let noise = self.levels(task, workspace)?.noise;
        let needed =
            calibration::maps_workspace_len(task.job.shape, self.count(), task.engine.workers());
        let mut maps = zeros(sets * self.kspace.len())?;
        let (scan, workspace) = (self.scan(task)?, workspace.take(needed)?);
        let found =
            match calibration::estimate_maps(&scan, noise, &mut maps, workspace, task.engine) {
                Err(NoCalibration) => return Ok(None),
                other => task.accept(other)?,
            };
        maps.truncate(found.sets * self.kspace.len());
        Ok(Some(maps))
    }

    /// Whitens and then compresses, as far as the options ask for it.
    pub fn mix(
        &mut self,
        inputs: &Inputs<T>,
        task: &Task,
        workspace: &mut Workspace<T>,
    ) -> Result<()> {
        let needed = CoilTransform::<T>::workspace_len(self.count());
        if let (Some(noise), Some(file)) = (&inputs.noise, inputs.sources.noise) {
            let whitening = CoilTransform::whitening(
                &self.scan(task)?,
                noise,
                workspace.take(needed)?,
                task.engine,
            );
            self.apply(
                whitening.map_err(|cause| file.error(cause.to_string()))?,
                task,
            )?;
        }
        if let Some(count) = inputs
            .sources
            .virtual_coils
            .filter(|&count| count < self.count())
        {
            let compression = CoilTransform::compression(
                &self.scan(task)?,
                count,
                workspace.take(needed)?,
                task.engine,
            );
            self.apply(task.accept(compression)?, task)?;
        }
        Ok(())
    }

    fn apply(&mut self, mut transform: CoilTransform<T>, task: &Task) -> Result<()> {
        for data in [&mut self.kspace, &mut self.maps] {
            if !data.is_empty() {
                let len = task.accept(transform.apply(data.to_mut()))?.len();
                data.to_mut().truncate(len);
            }
        }
        self.levels = None;
        Ok(())
    }

    pub fn scan(&self, task: &Task) -> Result<Scan<'_, T>> {
        task.accept(Scan::new(
            task.job.shape,
            self.count(),
            &self.kspace,
            &self.mask,
        ))
    }
}

/// For each point of complex `[coil][point]` data, 1 if any coil is not zero there.
pub(crate) fn support<T: Float>(data: &[T], points: usize) -> Vec<u8> {
    let mut mask = vec![0; points];
    for coil in data.as_chunks::<2>().0.chunks_exact(points) {
        for (any, [re, im]) in mask.iter_mut().zip(coil) {
            *any |= u8::from(re.abs() + im.abs() != T::ZERO);
        }
    }
    mask
}

/// The root mean square of the norm over the coils, where that is not zero.
fn typical_norm<T: Float>(maps: &[T], points: usize) -> T {
    let energy: f64 = maps
        .iter()
        .map(|value| value.as_f64() * value.as_f64())
        .sum();
    let seen = support(maps, points)
        .into_iter()
        .filter(|&seen| seen != 0)
        .count();
    if seen == 0 {
        T::ONE
    } else {
        T::of((energy / seen as f64).sqrt())
    }
}
