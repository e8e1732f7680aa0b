//! K-space with its maps, mask and noise, for every job that reconstructs from it.

use std::borrow::Cow;
use std::sync::OnceLock;

use larmor_kernel::Error::{NoCalibration, NotFinite, Parameter};
use larmor_kernel::pipeline::{
    Acquisition, Defects, Findings, Maps, Options, Pipeline, Posed, Screening, shared_maps,
};
use larmor_kernel::problem::Trajectory;
use typed_arena::Arena;

use crate::arrange::{Arrangement, PerItem};
use crate::job::{Float, Heap, Job, KernelResult, Run, Task, Workspace};
use crate::trajectory::{KSpace, OffGrid};
use crate::{Array, Axis, Correction, Error, Result};

/// What the user gave besides the k-space.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sources<'a> {
    pub maps: Option<&'a Array>,
    pub map_sets: Option<usize>,
    pub mask: Option<&'a Array>,
    pub noise: Option<&'a Array>,
    /// A scan to estimate maps from, in place of the k-space's own centre.
    pub calibration: Option<&'a Array>,
    pub virtual_coils: Option<usize>,
    pub low_memory: bool,
    /// How many columns the kernel is to keep of the image.
    pub columns: Option<usize>,
}

/// The arrays of a reconstruction, lined up item by item.
pub(crate) struct Inputs<'a, T: Clone> {
    sources: Sources<'a>,
    pub kspace: Vec<Cow<'a, [T]>>,
    off_grid: Option<Readouts<'a, T>>,
    /// With the number of sets to use.
    maps: Option<(PerItem<'a, T>, usize)>,
    mask: Option<PerItem<'a, bool>>,
    noise: Cow<'a, [T]>,
    calibration: Option<PerItem<'a, T>>,
    /// The maps of each slice with several frames or echoes, at the index of its first item.
    shared: Vec<OnceLock<Option<SharedMaps<T>>>>,
}

/// Samples off the grid, and each item's points.
struct Readouts<'a, T: Clone> {
    arrangement: Arrangement<'a>,
    sizes: [usize; 2],
    points: PerItem<'a, T>,
}

type SharedMaps<T> = (Vec<T>, Findings);

impl<'a, T: Float> Inputs<'a, T> {
    pub fn new(job: &Job<'a>, scan: &'a KSpace, sources: Sources<'a>) -> Result<Self> {
        let arrangement = &job.arrangement;
        let maps = sources.maps.map(|array| {
            let (maps, given) = arrangement.maps::<T>(array)?;
            if !maps.any(|&value| value != T::ZERO) {
                return Err(array.error("the maps are all zero; leave out --maps to estimate them"));
            }
            match sources.map_sets.unwrap_or(given) {
                sets if sets <= given => Ok((maps, sets)),
                _ => Err(array.error("holds one set of maps; leave out --map-sets 2")),
            }
        });
        let off_grid =
            scan.off_grid
                .as_ref()
                .zip(scan.arrange_samples()?)
                .map(|(scan, arrangement)| {
                    let (sizes, points) = (scan.readouts(), scan.points(&arrangement)?);
                    Result::Ok(Readouts {
                        arrangement,
                        sizes,
                        points,
                    })
                });
        let off_grid = off_grid.transpose()?;
        let of_samples = off_grid
            .as_ref()
            .map_or(arrangement, |own| &own.arrangement);
        if let Some(mask) = sources
            .mask
            .filter(|_| scan.off_grid.as_ref().is_some_and(OffGrid::is_stack))
        {
            return Err(mask.error("a stack is solved slice by slice, and takes no mask; set the other samples to zero instead"));
        }
        let mask = (sources.mask).map(|mask| of_samples.nonzero_mask(mask, "k-space was sampled"));
        let noise = sources.noise.map(|array| arrangement.noise::<T>(array));
        let calibration = sources.calibration.filter(|_| maps.is_none());
        // The kernel takes NaN as unsampled, and refuses what else is not finite.
        let kspace = of_samples.unchecked_items();
        Ok(Self {
            sources,
            kspace,
            off_grid,
            shared: (0..arrangement.item_count())
                .map(|_| OnceLock::new())
                .collect(),
            maps: maps.transpose()?,
            mask: mask.transpose()?,
            noise: noise.transpose()?.unwrap_or_default(),
            calibration: calibration
                .map(|scan| arrangement.reference(scan))
                .transpose()?,
        })
    }

    /// How the samples are cut into items.
    pub fn arrangement<'s>(&'s self, job: &'s Job) -> &'s Arrangement<'s> {
        self.off_grid
            .as_ref()
            .map_or(&job.arrangement, |own| &own.arrangement)
    }

    /// The task's `kspace`, with what goes with it. Ask for any [shared maps](Self::shared_maps) first.
    pub fn acquisition<'s>(&'s self, task: &Task, kspace: &'s [T]) -> Result<Acquisition<'s, T>> {
        let points = self
            .off_grid
            .as_ref()
            .map_or(&[][..], |own| own.points.item(task.index));
        Ok(self
            .acquisition_at(task, kspace, points)?
            .with_delays(self.shared_delays(task)))
    }

    /// The readouts of a frame and the samples of each, and the task's points, if they are off the grid.
    pub fn trajectory(&self, task: &Task) -> Option<([usize; 2], &[T])> {
        let own = self.off_grid.as_ref()?;
        Some((own.sizes, own.points.item(task.index)))
    }

    fn acquisition_at<'s>(
        &'s self,
        task: &Task,
        kspace: &'s [T],
        points: &'s [T],
    ) -> Result<Acquisition<'s, T>> {
        let (index, shape, coils) = (task.index, task.job.shape, task.job.arrangement.coils());
        let maps = match &self.maps {
            Some((maps, sets)) => {
                Maps::Given(&maps.item(index)[..sets * 2 * coils * shape.points()])
            }
            None => Maps::Estimated(self.sources.map_sets.unwrap_or(2)),
        };
        let mask = self.mask.as_ref().map_or(&[][..], |mask| mask.item(index));
        let scan = match &self.off_grid {
            Some(own) => Acquisition::along(
                task.accept(Trajectory::new(shape, own.sizes, points))?,
                coils,
                kspace,
            ),
            None => Acquisition::new(shape, coils, kspace),
        };
        Ok(scan
            .with_maps(maps)
            .with_mask(bytemuck::cast_slice(mask))
            .with_noise(&self.noise)
            .with_calibration(
                self.calibration
                    .as_ref()
                    .map_or(&[], |scan| scan.item(index)),
            )
            .with_virtual_coils(self.sources.virtual_coils.unwrap_or(coils))
            .with_columns(self.sources.columns.unwrap_or(usize::MAX)))
    }

    /// The task's options, with those that go with these inputs.
    pub fn options(&self, task: &Task) -> Options {
        let mut options = task.options();
        options.low_memory = self.sources.low_memory;
        options
    }

    /// The estimated maps that the task shares with the other frames and echoes of its slice, whose
    /// k-space `scan_of` gives. If they cannot be found, the task's own attempt says why.
    pub fn shared_maps<'k>(
        &self,
        task: &mut Task,
        scan_of: &dyn Fn(usize) -> &'k [T],
        workspace: &mut Workspace<T>,
    ) -> Option<&[T]> {
        let arrangement = &task.job.arrangement;
        if self.maps.is_some()
            || arrangement.coils() == 1
            || !task.job.corrects(Correction::SharedMaps)
        {
            return None;
        }
        let items = arrangement.items_along(task.index, &[Axis::Frame, Axis::Echo]);
        let estimate = || {
            let kspace: Vec<_> = items.iter().map(|&item| scan_of(item)).collect();
            let masks: Vec<_> = items
                .iter()
                .filter_map(|&item| Some(self.mask.as_ref()?.item(item)))
                .collect();
            let (kspace, masks, kept) = (kspace.concat(), masks.concat(), Arena::new());
            let mut points = Vec::from_iter(
                items
                    .iter()
                    .filter_map(|&item| Some(self.off_grid.as_ref()?.points.item(item))),
            );
            if points.iter().all(|&own| own == points[0]) {
                points.truncate(1);
            }
            let points = points.concat();
            let mut scan = self
                .acquisition_at(task, &kspace, &points)
                .ok()?
                .with_mask(bytemuck::cast_slice(&masks));
            let mut own = items
                .iter()
                .filter_map(|&item| Some(self.calibration.as_ref()?.item(item)));
            scan.calibration = own
                .find(|scan| scan.iter().any(|value| !value.is_zero()))
                .unwrap_or(&[]);
            let heap = &mut Heap::new(&kept, workspace);
            let (maps, findings) =
                shared_maps(&scan, items.len(), &self.options(task), heap, task.engine).ok()?;
            (!maps.is_empty()).then(|| (maps.to_vec(), findings))
        };
        let (maps, findings) = (items.len() > 1)
            .then(|| self.shared[items[0]].get_or_init(estimate))?
            .as_ref()?;
        // Each item finds the defects of its own samples.
        let (mut of_maps, all) = (Screening::default(), findings.screening.defects);
        of_maps.defects = all.without(Defects::ALL.without(Defects::DIM_ANATOMY | Defects::FOLDED));
        task.report_screening(&of_maps);
        task.note(Correction::SharedMaps, String::new());
        Some(maps)
    }

    /// The gradient delays that the frames of the task's slice showed together, as they gave their maps. A few
    /// spokes alone would not.
    fn shared_delays(&self, task: &Task) -> [i16; 6] {
        let first = task
            .job
            .arrangement
            .items_along(task.index, &[Axis::Frame, Axis::Echo])[0];
        let shared = self.shared[first].get().and_then(Option::as_ref);
        shared.map_or([0; 6], |(_, findings)| findings.screening.delays)
    }

    /// A pipeline fresh from its constructor, whose findings go in the report.
    pub fn started<'p, P>(
        &self,
        task: &mut Task,
        pipeline: KernelResult<Pipeline<'p, T, P>>,
        heap: Heap<T>,
    ) -> Result<Pipeline<'p, T, P>> {
        let pipeline = pipeline.map_err(|cause| self.refusal(task, cause, heap))?;
        task.report_findings(pipeline.findings());
        Ok(pipeline)
    }

    /// Why a stage failed, and which file or flag is the way out.
    pub fn refusal(&self, task: &Task, cause: larmor_kernel::Error, heap: Heap<T>) -> Error {
        heap.failure.unwrap_or_else(|| match (cause, self.sources.noise) {
            (Parameter { name, .. } | NotFinite { name }, Some(file)) if name == "the noise scan" => file.error(cause.to_string()),
            (NotFinite { name: "k-space" }, _) if let Err(refusal) = self.arrangement(task.job).items::<T>() => refusal,
            (NoCalibration, _) if self.off_grid.is_some() => task.error(
                "the centre of k-space is too thinly sampled to estimate coil maps from; try recon --method bregman, which needs none, or give --maps",
            ),
            (NoCalibration, _) => task.error(&format!(
                "{cause}; give --maps, try recon --method bregman, or check --axes and that k-space is centred"
            )),
            _ => task.refusal(cause),
        })
    }
}

impl Run {
    /// The arguments that a solver of one scan takes first.
    pub fn scan<T: Float>(self, posed: &Posed<T>) -> Self {
        self.along(posed.mask.len(), posed.points)
            .values("kspace", posed.kspace)
            .integers("mask", posed.mask)
    }
}
