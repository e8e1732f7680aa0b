//! Images from Cartesian k-space.

mod coils;
mod combine;
mod options;
mod rss;
mod sense;

use std::borrow::Cow;

pub use options::{Method, ReconOptions};

use crate::arrange::{Companion, Content};
use crate::job::{Float, Job, Scale, Task, Workspace, peak, zeros};
use crate::{Array, Precision, Report, Result};
use coils::Coils;

/// The result of [`recon`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reconstruction {
    /// The complex image, with the shape of the k-space less its coils, and in its units.
    pub image: Array,
    /// The estimated coil maps, if [`ReconOptions::keep_maps`] asked for them.
    pub maps: Option<Array>,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Reconstructs an image or a volume from Cartesian k-space, centred on index `⌊N/2⌋`.
///
/// Slices and frames are solved one by one, each with its own estimated maps and weights.
///
/// ```
/// use larmor::{CompareOptions, ReconOptions, compare, recon, simulate};
///
/// let mut small = simulate::CoilsOptions::default();
/// small.shape = vec![127, 95];
/// let scan = simulate::coils(&small)?;
/// let image = recon(&scan.kspace, &ReconOptions::default())?.image;
///
/// // Estimated maps take up the object's smooth phase.
/// let mut magnitudes = CompareOptions::default();
/// magnitudes.magnitude = true;
/// assert!(compare(&image, &scan.truth, &magnitudes)?.nrmse < 0.1);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the shapes do not fit, a value is not finite, there are neither
/// maps nor a fully sampled centre, or the solver diverges.
pub fn recon(kspace: &Array, options: &ReconOptions) -> Result<Reconstruction> {
    let mut job = Job::new(kspace, Content::KSpace, &options.model, &options.run)?;
    options.check(kspace, job.arrangement.coils())?;
    job.warn_of_idle_flags((options.method == Method::Rss).then_some("--method rss"));
    for companion in [&options.maps, &options.mask].into_iter().flatten() {
        job.warnings.extend(job.arrangement.doubt_about(companion));
    }
    match job.precision(&[options.maps.as_ref(), options.noise.as_ref()]) {
        Precision::F32 => recon_in::<f32>(&job, options),
        Precision::F64 => recon_in::<f64>(&job, options),
    }
}

fn recon_in<T: Float>(job: &Job, options: &ReconOptions) -> Result<Reconstruction> {
    let inputs = Inputs::<T>::new(job, options)?;
    let (solved, mut report) = job.solve(|task, workspace| inputs.solve(task, workspace))?;
    report.warn_if(
        |item| item.map_sets == Some(0),
        "the coil maps are zero everywhere, and so is the image; --method rss shows what the data holds",
    );
    report.warn_if(
        |item| options.map_sets == Some(2) && item.map_sets == Some(1),
        "nothing folds over, so --map-sets 2 found no second set",
    );

    let (images, mut maps): (Vec<_>, Vec<_>) = solved.into_iter().unzip();
    let maps = options.keep_maps.then(|| {
        let sets = report
            .items
            .iter()
            .filter_map(|item| item.map_sets)
            .fold(1, usize::max);
        for item in &mut maps {
            item.resize(sets * inputs.kspace[0].len(), T::ZERO);
        }
        job.deliver(job.arrangement.maps_array(maps, sets))
    });
    let image = job.deliver(job.arrangement.image(images, true));
    Ok(Reconstruction {
        image,
        maps,
        report,
    })
}

/// The arrays of a reconstruction, lined up item by item.
struct Inputs<'a, T: Clone> {
    options: &'a ReconOptions,
    kspace: Vec<Cow<'a, [T]>>,
    /// With the number of sets to use.
    maps: Option<(Companion<'a, T>, usize)>,
    mask: Option<Companion<'a, bool>>,
    noise: Option<Vec<T>>,
}

impl<'a, T: Float> Inputs<'a, T> {
    fn new(job: &Job<'a>, options: &'a ReconOptions) -> Result<Self> {
        let arrangement = &job.arrangement;
        let maps = options.maps.as_ref().map(|array| {
            let (maps, given) = arrangement.maps::<T>(array)?;
            if !maps.any(|&value| value != T::ZERO) {
                return Err(array.error("the maps are all zero; leave out --maps to estimate them"));
            }
            match options.map_sets.unwrap_or(given) {
                sets if sets <= given => Ok((maps, sets)),
                _ => Err(array.error("holds one set of maps; leave out --map-sets 2")),
            }
        });
        let mask = options
            .mask
            .as_ref()
            .map(|array| match arrangement.mask(array)? {
                mask if mask.any(|&sampled| sampled) => Ok(mask),
                _ => Err(array
                    .error("the mask is all zero; it must be non-zero where k-space was sampled")),
            });
        let noise = options.noise.as_ref().map(|array| {
            let noise = arrangement.noise::<T>(array)?;
            Ok(Scale::for_data(peak(&noise)).of_all(&noise).into_owned())
        });
        Ok(Self {
            options,
            kspace: arrangement.items()?,
            maps: maps.transpose()?,
            mask: mask.transpose()?,
            noise: noise.transpose()?,
        })
    }

    /// One item's image, and its maps if they are to be kept.
    fn solve(&self, task: &mut Task, workspace: &mut Workspace<T>) -> Result<(Vec<T>, Vec<T>)> {
        let mask = self.mask.as_ref().map(|mask| mask.item(task.index));
        let Some(coils) = Coils::new(task, &self.kspace[task.index], mask) else {
            return Ok((zeros(2 * task.job.shape.points())?, Vec::new()));
        };
        match self.options.method {
            Method::Sense => sense::solve(self, coils, task, workspace),
            Method::Rss => Ok((rss::solve(self, coils, task, workspace)?, Vec::new())),
        }
    }
}
