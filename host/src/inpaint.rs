//! Inpainting of signals, images and volumes.

use larmor_kernel::problem::{Inpaint, InpaintPlan, Settings};

use crate::arrange::{Arrangement, Content, PerItem};
use crate::job::{Float, Job, Run, Task, Workspace, place, with_precision, zeros};
use crate::{Array, Correction, Error, ModelOptions, Regulariser, Report, Result, RunOptions};

/// How to [`inpaint`]. The default is TGV, with weights from the noise in the known points.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InpaintOptions {
    /// The regulariser, its weights, and the meaning of the axes.
    pub model: ModelOptions,
    /// Stopping, precision, threads and progress.
    pub run: RunOptions,
}

/// The result of [`inpaint`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inpainted {
    /// The image, with the input's shape, units and geometry.
    pub image: Array,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Minimises `½‖M(u − f)‖² + R(u)` for real, complex or multi-channel data on one to three axes.
///
/// A point is known where `mask` is not zero, and may otherwise hold anything. One that is NaN or fully
/// transparent is never known. The mask repeats along the axes that it lacks, so a single 1 serves to fill
/// only those. Slices and frames are solved one by one.
///
/// ```
/// use larmor::{Array, InpaintOptions, inpaint};
///
/// let damaged = Array::real(&[7], vec![0.0, 1.0, 2.0, f32::NAN, 4.0, 5.0, 6.0])?;
/// let mask = Array::real(&[7], vec![1u8, 1, 1, 0, 1, 1, 1])?;
///
/// let whole = inpaint(&damaged, &mask, &InpaintOptions::default())?.image.to_vec::<f32>();
/// assert!((whole[3] - 3.0).abs() < 0.05);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the axes are ambiguous, the mask does not fit or is all zero, a
/// known value is infinite, or the solver does not fit or diverges.
pub fn inpaint(damaged: &Array, mask: &Array, options: &InpaintOptions) -> Result<Inpainted> {
    if let Some(flag) = options.model.unregularised_by() {
        return Err(Error::argument(format!(
            "with {flag} nothing fills the gaps; leave it out"
        )));
    }
    let arrangement = options.model.arrange(damaged, Content::Image)?;
    let (known, gaps) = known_points(&arrangement, mask)?;
    let blanked = arrangement.blanked(&known);
    let mut job = Job::on_images(&blanked, &options.model, &options.run)?;
    job.warnings.extend(arrangement.axis_order_warning(mask));
    // The job has those of the image already.
    for (repair, line) in arrangement
        .repairs()
        .into_iter()
        .skip(damaged.extras.repairs.len())
    {
        job.note(repair.into(), line);
    }
    if let Some(gaps) = gaps {
        job.note(
            Correction::Unknown,
            format!("{}: {gaps}, and filled", damaged.name()),
        );
    }
    let (image, report) = with_precision!(job.precision(&[]), T => {
        job.solve_images::<T>(|task, item, workspace| solve(task, item, &known, workspace))
    })?;
    Ok(Inpainted { image, report })
}

/// Which points of each item are known; in each, some are. The clause counts the gaps that the mask lacks.
fn known_points(
    arrangement: &Arrangement,
    mask: &Array,
) -> Result<(PerItem<'static, bool>, Option<String>)> {
    let first_empty = |known: &PerItem<bool>| {
        let item = (0..arrangement.item_count()).find(|&item| !known.item(item).contains(&true))?;
        Some(place(&arrangement.position(item)))
    };
    let marked = marked_points(arrangement, mask)?;
    if let Some(place) = first_empty(&marked) {
        return Err(mask.error(format!(
            "{place}the mask is all zero; it must be non-zero where the image is known"
        )));
    }
    // An item with nothing else is taken as it is, so NaN there is refused.
    Ok(match arrangement.present(Some(&marked)) {
        Some((known, gaps)) if first_empty(&known).is_none() => (known, Some(gaps)),
        _ => (marked, None),
    })
}

/// Of a picture with transparent pixels, the others are marked. Otherwise those are that are not black.
pub(crate) fn marked_points(
    arrangement: &Arrangement,
    mask: &Array,
) -> Result<PerItem<'static, bool>> {
    let mut has_holes = false;
    let mut marks = mask.merge_channels(&mut |colours, opacity| {
        has_holes |= opacity == Some(0.0);
        let brighter = |a: f64, b: f64| {
            if a.is_nan() || a.abs() > b.abs() {
                a
            } else {
                b
            }
        };
        colours.iter().copied().fold(0.0, brighter)
    });
    if has_holes {
        marks = mask.merge_channels(&mut |_, opacity| opacity.unwrap_or(1.0));
    }
    arrangement.mask(&marks)
}

fn solve<T: Float>(
    task: &mut Task,
    item: &[T],
    known: &PerItem<bool>,
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let mask: &[u8] = bytemuck::cast_slice(known.item(task.index));
    let damaged = task.scale_data(item);
    let model =
        task.restoration_settings(&damaged, mask, |levels| Ok(levels.inpaint_weights().alpha))?;
    minimise(task, model, &damaged, mask, workspace)
}

/// Runs the kernel's solver on scaled data. With an empty mask, every point is known.
pub(crate) fn minimise<T: Float>(
    task: &mut Task,
    (regulariser, settings): (Regulariser, Settings<T>),
    damaged: &[T],
    mask: &[u8],
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    let (shape, engine, solver) = (task.job.shape, task.engine, task.solver(regulariser));
    let plan = InpaintPlan::new(shape, regulariser.for_plan()?)
        .with_channels(damaged.len() / shape.points())
        .with_method(solver.method());
    let workspace = workspace.take(plan.workspace_len(engine.workers()))?;
    let mut image = zeros(plan.image_len())?;
    let inpaint = Inpaint::new(plan, settings, damaged, mask, &mut image, workspace, engine);
    task.run(inpaint, Inpaint::objective, Inpaint::image)?;
    task.record(&image, plan.workspace_len(1), || {
        Run::new("inpaint", shape, settings)
            .plan("channels", plan.channels)
            .model(regulariser, solver)
            .values("input", damaged)
            .integers("mask", mask)
    });
    task.restore(image)
}
