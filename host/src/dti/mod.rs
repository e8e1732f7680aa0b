//! Diffusion tensors and their maps.

mod frame;
mod gradients;
mod mask;
mod solve;
mod table;

use larmor_kernel::problem::Ellipsoid;

pub use frame::TensorFormat;
use frame::{Frame, FrameChange};
pub use gradients::Gradients;
use solve::Fit;
pub(crate) use table::describe_table;

use crate::arrange::Content;
use crate::array::{Stored, Values};
use crate::job::{Float, Job, Linearity, check_non_negative, with_precision};
use crate::words::show_shape;
use crate::{Array, Axis, Correction, ModelOptions, Report, Result, RunOptions};

/// How to fit [`dti()`]. The default is TGV, with the mask and the weights from the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DtiOptions {
    /// Not zero where tensors are wanted. Default: where the unweighted image is bright.
    pub mask: Option<Array>,
    /// The order and the axes of the tensors, and the axes of the principal directions.
    pub tensor_format: TensorFormat,
    /// The σ of the Rician floor, in the input's units; 0 for none. Default: the noise level found.
    pub noise_floor: Option<f64>,
    /// The regulariser and its weights, which are in the square of the input's units.
    pub model: ModelOptions,
    /// The solver, stopping, precision, threads and progress.
    pub run: RunOptions,
}

/// The result of [`dti()`], with the input's geometry. All is zero where there is no fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TensorMaps {
    /// Six entries for each voxel in mm²/s, as the [`TensorFormat`] has them.
    pub tensor: Array,
    /// Fractional anisotropy.
    pub fa: Array,
    /// Mean diffusivity.
    pub md: Array,
    /// Axial diffusivity.
    pub ad: Array,
    /// Radial diffusivity.
    pub rd: Array,
    /// The principal direction: three components in the place of the frames.
    pub v1: Array,
    /// FA as 8-bit channels: red for left to right, green for front to back, blue for head to foot.
    pub colour: Array,
    /// 1 where a fit was wanted, and 0 elsewhere.
    pub mask: Array,
    /// The voxels in the mask with a sample that is zero, negative or not finite, and so left out.
    pub damaged_voxels: usize,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Fits positive semi-definite tensors to diffusion-weighted magnitudes, whose volumes are frames.
///
/// ```
/// use larmor::{DtiOptions, dti, simulate};
///
/// let mut small = simulate::DtiOptions::default();
/// small.shape = vec![3, 21, 24];
/// let scan = simulate::dti(&small)?;
///
/// let maps = dti(&scan.dwi, &scan.gradients, &DtiOptions::default())?;
/// let in_the_ring = (21 + 10) * 24 + 18;
/// assert!((maps.fa.to_vec::<f32>()[in_the_ring] - 0.8).abs() < 0.1);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the table or the mask does not fit the scan, the mask is all zero,
/// or the solver diverges.
pub fn dti(dwi: &Array, gradients: &Gradients, options: &DtiOptions) -> Result<TensorMaps> {
    let (model, run) = (&options.model, &options.run);
    let mut job = Job::new(Linearity::Nonlinear, dwi, Content::Series, model, run)?;
    check_non_negative("--noise-floor", options.noise_floor)?;
    let (frames, rows) = (job.arrangement.frames(), gradients.rows.len());
    if frames != rows {
        return Err(dwi.error(format!(
            "shape {} has {frames} frames, but there are {rows} gradients in {}; give this scan's table, or name the axis of the volumes `frame` in --axes",
            show_shape(dwi.shape()),
            gradients.name
        )));
    }
    job.warn_of_ignored_flags(model, None);
    job.warnings.extend(gradients.warnings());
    let gradients = &mut gradients.clone();
    if job.corrects(Correction::HighShells)
        && let Some(line) = gradients.leave_out_high_shells()
    {
        job.note(Correction::HighShells, line);
    }
    job.warn_of_axis_order(&[options.mask.as_ref()]);
    with_precision!(job.precision(&[]), T => dti_in::<T>(&job, dwi, gradients, options))
}

fn dti_in<T: Float>(
    job: &Job,
    dwi: &Array,
    gradients: &Gradients,
    options: &DtiOptions,
) -> Result<TensorMaps> {
    let arrangement = &job.arrangement;
    let change = FrameChange::between(gradients.frame, options.tensor_format.frame(), dwi)?;
    let to_scanner = FrameChange::between(gradients.frame, Frame::Scanner, dwi).unwrap_or(change);
    let mask = options.mask.as_ref();
    let mask = mask.map(|mask| arrangement.nonzero_mask(mask, "tensors are wanted"));
    let mask = mask.transpose()?;
    let (solved, mut report) = job.solve(|task, workspace| {
        let mask = mask.as_ref().map(|mask| mask.item(task.index));
        solve::solve::<T>(task, (gradients, options), mask, workspace)
    })?;

    let (points, places) = (job.shape.points(), options.tensor_format.places());
    let len = solved.len() * points;
    let [mut tensor, mut v1] = [6, 3].map(|count| vec![T::ZERO; count * len]);
    let (mut scalars, mut colour) = ([(); 4].map(|()| vec![T::ZERO; len]), vec![0u8; 3 * len]);
    for (item, Fit { inside, .. }) in solved.iter().enumerate() {
        let Some((bounds, tensors)) = inside else {
            continue;
        };
        let voxels = bounds.voxels().zip(tensors.as_chunks::<6>().0);
        for (voxel, entries) in voxels.filter(|(_, entries)| **entries != [T::ZERO; 6]) {
            let (at, entries) = (item * points + voxel, entries.map(T::as_f64));
            for (entry, place) in places.iter().enumerate() {
                tensor[6 * at + entry] = T::of(change.entry(entries, *place));
            }

            let axes = Ellipsoid::of(entries);
            let (fa, direction) = (axes.fractional_anisotropy(), axes.directions[0]);
            let (md, ad) = (axes.mean_diffusivity(), axes.axial_diffusivity());
            // Rounding can leave an eigenvalue of zero a little below it.
            let measures = [fa, md, ad, axes.radial_diffusivity().max(0.0)];
            (scalars.iter_mut().zip(measures)).for_each(|(map, value)| map[at] = T::of(value));
            let (own, in_scanner) = (change.vector(direction), to_scanner.vector(direction));
            for axis in 0..3 {
                v1[3 * at + axis] = T::of(own[axis]);
                colour[3 * at + axis] = u8::narrow(255.0 * fa * in_scanner[axis].abs());
            }
        }
    }

    let damaged_voxels = solved.iter().map(|found| found.damaged).sum();
    if damaged_voxels > 0 {
        report.warnings.push(format!(
            "{}: {damaged_voxels} voxels in the mask have samples that are zero, negative or not finite; those are left out, and a voxel with too few others is 0",
            dwi.name()
        ));
    }
    let is_fifth = options.tensor_format == TensorFormat::Nifti;
    let along = if is_fifth { Axis::Channel } else { Axis::Frame };
    let mut tensor = arrangement.components(T::wrap(tensor), 6, along);
    tensor.is_symmetric_matrix = is_fifth;
    let [fa, md, ad, rd] = scalars.map(|map| arrangement.image(vec![map], false));
    let marks = solved.iter().flat_map(|found| &found.mask);
    Ok(TensorMaps {
        tensor,
        fa,
        md,
        ad,
        rd,
        v1: arrangement.components(T::wrap(v1), 3, Axis::Frame),
        colour: arrangement.components(Values::U8(colour), 3, Axis::Channel),
        mask: arrangement.image_of(Values::U8(marks.map(|&mark| mark.into()).collect()), false),
        damaged_voxels,
        report,
    })
}
