//! K-space with its maps, mask and noise, for every job that reconstructs from it.

mod coils;

use std::borrow::Cow;

pub(crate) use coils::{Coils, support};

use crate::arrange::PerItem;
use crate::job::{Float, Job, Scale, Task, peak};
use crate::{Array, Result};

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
}

/// The arrays of a reconstruction, lined up item by item.
pub(crate) struct Inputs<'a, T: Clone> {
    sources: Sources<'a>,
    pub kspace: Vec<Cow<'a, [T]>>,
    /// With the number of sets to use.
    pub maps: Option<(PerItem<'a, T>, usize)>,
    mask: Option<PerItem<'a, bool>>,
    noise: Option<Vec<T>>,
    calibration: Option<PerItem<'a, T>>,
}

impl<'a, T: Float> Inputs<'a, T> {
    pub fn new(job: &Job<'a>, sources: Sources<'a>) -> Result<Self> {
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
        let mask = (sources.mask).map(|mask| arrangement.nonzero_mask(mask, "k-space was sampled"));
        let noise = sources.noise.map(|array| {
            let noise = arrangement.noise::<T>(array)?;
            Ok(Scale::for_data(peak(&noise)).of_all(&noise).into_owned())
        });
        let calibration = sources.calibration.filter(|_| maps.is_none());
        Ok(Self {
            sources,
            kspace: arrangement.items()?,
            maps: maps.transpose()?,
            mask: mask.transpose()?,
            noise: noise.transpose()?,
            calibration: calibration
                .map(|scan| arrangement.reference(scan))
                .transpose()?,
        })
    }

    /// The task's `kspace` under its mask, unless all of that is zero.
    pub fn coils<'k>(&self, task: &mut Task, kspace: &'k [T]) -> Option<Coils<'k, T>> {
        Coils::new(
            task,
            kspace,
            self.mask.as_ref().map(|mask| mask.item(task.index)),
        )
    }
}
