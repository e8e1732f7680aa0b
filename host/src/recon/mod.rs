//! Images from k-space.

mod field_of_view;
mod options;
mod solve;
mod stream_vector;

pub use options::{ReconMethod, ReconOptions};

use crate::arrange::Content;
use crate::job::{Float, Job, Linearity, with_precision};
use crate::scan::{Inputs, Sources};
use crate::trajectory::KSpace;
use crate::{Array, Iterate, Report, Result};

/// The result of [`recon`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reconstruction {
    /// The complex image, with the shape of the k-space less its coils, and in its units.
    pub image: Array,
    /// The estimated coil maps, if [`ReconOptions::keep_maps`] asked for them.
    pub maps: Option<Array>,
    /// The iterates on the way, if [`RunOptions::keep_path`](crate::RunOptions::keep_path) asked for them.
    pub path: Vec<Iterate>,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Reconstructs an image or a volume from k-space: on the grid and centred on index `⌊N/2⌋`, or along a
/// [trajectory](ReconOptions::trajectory).
///
/// Slices and frames are solved one by one, each with its own weights. The frames and echoes of a
/// slice share their estimated maps.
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
    on(
        &KSpace::new(kspace, Content::KSpace, &options.trajectory, &options.model)?,
        options,
    )
}

/// [`recon()`], of k-space whose trajectory has been read.
pub(crate) fn on(scan: &KSpace, options: &ReconOptions) -> Result<Reconstruction> {
    let (kspace, model, run) = (&*scan.array, &*scan.model, &options.run);
    let mut job = Job::new(Linearity::Linear, kspace, Content::KSpace, model, run)?;
    options.check(scan, job.arrangement.coils())?;
    match options.method {
        ReconMethod::Sense => job.warn_of_ignored_flags(model, None),
        ReconMethod::Rss => job.warn_of_ignored_flags(model, Some("--method rss")),
        ReconMethod::Bregman => job.warn_of_given_model("--method bregman", "TV"),
    }
    job.warn_of_axis_order(&[options.maps.as_ref(), options.mask.as_ref()]);
    let precision = job.precision(&[
        options.maps.as_ref(),
        options.noise.as_ref(),
        scan.readouts(),
    ]);
    with_precision!(precision, T => recon_in::<T>(&job, scan, options))
}

fn recon_in<T: Float>(job: &Job, scan: &KSpace, options: &ReconOptions) -> Result<Reconstruction> {
    let extras = job.extras();
    // Whitening would change the shading of `rss`, and the coils that the maps of `bregman` are for.
    let whitens = options.method != ReconMethod::Rss
        && !(options.method == ReconMethod::Bregman && options.keep_maps);
    let inputs = Inputs::<T>::new(
        job,
        scan,
        Sources {
            maps: options.maps.as_ref(),
            map_sets: options.map_sets,
            mask: options.mask.as_ref(),
            noise: options
                .noise
                .as_ref()
                .or(extras.noise.as_ref().filter(|_| whitens)),
            calibration: extras.calibration.as_ref(),
            virtual_coils: options.virtual_coils,
            low_memory: options.low_memory,
            columns: extras
                .columns()
                .filter(|_| (options.low_memory && options.mask.is_none()) || options.streams),
        },
    )?;
    let (mut solved, mut report) =
        job.solve(|task, workspace| solve::item(&inputs, options, task, workspace))?;
    report.warn_of_zero_maps("image; --method rss shows what the data holds");
    report.warn_if(
        &|item| options.map_sets == Some(2) && item.map_sets == Some(1),
        "nothing folds over, so --map-sets 2 found no second set",
    );

    let path = job.path(std::mem::take(&mut solved[0].path), true);
    let (images, mut maps): (Vec<_>, Vec<_>) = solved
        .into_iter()
        .map(|found| (found.image, found.maps))
        .unzip();
    let maps = options.keep_maps.then(|| {
        let sets = report
            .items
            .iter()
            .filter_map(|item| item.map_sets)
            .fold(1, usize::max);
        for item in &mut maps {
            item.resize(
                sets * 2 * job.arrangement.coils() * job.shape.points(),
                T::ZERO,
            );
        }
        job.deliver(job.arrangement.maps_array(maps, sets))
    });
    let image = job.image(images, true);
    Ok(Reconstruction {
        image,
        maps,
        path,
        report,
    })
}
