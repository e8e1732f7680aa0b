//! Samples off the grid that their image does not explain.
//!
//! On the grid, what lies outside the field of view folds in and is still explained. Off it, nothing inside
//! can stand for that signal, and the solver makes streaks of it. Oversampled readouts show where it is.

use larmor_kernel::Shape;
use larmor_kernel::pipeline::{Acquisition, Maps, Options, Pipeline};
use larmor_kernel::problem::{Sense, Trajectory};
use typed_arena::Arena;

use crate::job::{Float, Heap, Task, Workspace, zeros};
use crate::scan::Inputs;
use crate::{Correction, Result, Stop};

/// Above the first share of unexplained energy a larger grid is tried, and above the second the user is warned.
/// Sound scans, real ones too, stay below the first, and a field of view that is a fifth too small exceeds the second.
const LIMITS: [f64; 2] = [2e-3, 5e-3];
/// The larger grids, in halves of the image. One is taken if it leaves less than this share of what was unexplained.
const HALVES: [usize; 2] = [3, 4];
const LEFT: f64 = 0.25;

/// The share that a finished run leaves unexplained, unless the user's own choices may be the cause.
pub(super) fn unexplained<'a, T: Float>(
    pipeline: &mut Pipeline<'a, T, Sense<'a, T>>,
    task: &Task,
) -> Option<f64> {
    let is_usual = task.options().strength <= 1.0 && task.report.stop != Stop::Interrupted;
    let is_cut_short =
        task.report.stop == Stop::MaxIterations && task.options().max_iterations.is_some();
    (is_usual && !is_cut_short && task.job.corrects(Correction::FieldOfView))
        .then(|| pipeline.unexplained())?
}

/// Replaces an `image` that leaves too much unexplained by the middle of a larger one, or else warns of it.
pub(super) fn mend<T: Float>(
    (inputs, scan, options): (&Inputs<T>, &Acquisition<T>, &Options),
    mut share: f64,
    image: &mut [T],
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<()> {
    let Some((readouts, points)) = inputs.trajectory(task) else {
        return Ok(());
    };
    let (sizes, first) = (scan.shape.sizes(), share);
    // Other maps, and a test vector, are of the image's own grid.
    let is_free =
        matches!(scan.maps, Maps::Estimated(_)) && !options.keep_maps && !task.keeps_test_vector();
    let (step, mut line) = (typical_step(points, sizes.len()), None);
    for halves in HALVES {
        if share <= LIMITS[0] || !is_free || step * halves as f64 > 2.1 {
            break;
        }
        let larger = Vec::from_iter(sizes.iter().map(|size| (size * halves).div_ceil(4) * 2));
        let gains = larger
            .iter()
            .zip(sizes)
            .map(|(&new, &old)| T::of(new as f64 / old as f64));
        let points = Vec::from_iter(
            points
                .iter()
                .zip(gains.cycle())
                .map(|(&cycles, gain)| cycles * gain),
        );
        let shape = task.accept(Shape::new(&larger))?;
        let wide = Acquisition::along(
            task.accept(Trajectory::new(shape, readouts, &points))?,
            scan.coils,
            scan.kspace,
        )
        .with_mask(scan.mask)
        .with_noise(scan.noise)
        .with_maps(scan.maps)
        .with_virtual_coils(scan.virtual_coils)
        .with_delays(scan.delays);

        let (kept, mut output, before) = (
            Arena::new(),
            zeros(2 * shape.points())?,
            task.report.clone(),
        );
        let heap = &mut Heap::new(&kept, workspace);
        // Without the memory or the maps for it, the warning remains.
        let Ok(mut pipeline) = Pipeline::sense(&wide, options, &mut output, heap, task.engine)
        else {
            break;
        };
        (
            task.report.iterations,
            task.report.history,
            task.report.notes,
        ) = Default::default();
        task.report_findings(pipeline.findings());
        task.drive(&mut pipeline, |pipeline| pipeline.objective())?;
        match unexplained(&mut pipeline, task).filter(|&left| left < LEFT * first && left < share) {
            Some(left) => {
                crop(task.finished(pipeline.image())?, &larger, image, sizes);
                (share, line) = (left, Some(halves as f64 / 2.0));
            }
            None => task.report = before,
        }
    }
    if share > LIMITS[1] {
        task.note(Correction::FieldOfView, format!(
            "{:.1}% of the samples' energy fits no image, so this one may be wrong; check the trajectory, its unit and any maps, and that the object lies within the field of view",
            100.0 * share
        ));
    } else if let Some(times) = line {
        task.note(Correction::FieldOfView, format!(
            "there is signal outside the field of view, so one {times} times as large was solved and cropped; if the image looks magnified, check the trajectory's unit"
        ));
    }
    Ok(())
}

/// The median distance from a sample to the next, in cycles per field of view.
fn typical_step<T: Float>(points: &[T], axes: usize) -> f64 {
    let distance = |pair: &[T]| {
        let squares =
            (0..axes).map(|axis| (pair[axis].as_f64() - pair[axes + axis].as_f64()).powi(2));
        squares.sum::<f64>().sqrt()
    };
    let mut steps = Vec::from_iter(points.windows(2 * axes).step_by(axes).map(distance));
    match steps.len() {
        0 => f64::INFINITY,
        len => crate::array::nth_least(&mut steps, len / 2),
    }
}

/// Sets a complex image to the middle of a `larger` one, whose unitary transform made it brighter.
fn crop<T: Float>(from: &[T], larger: &[usize], to: &mut [T], sizes: &[usize]) {
    let gain = T::of((to.len() as f64 / from.len() as f64).sqrt());
    for (point, value) in to.as_chunks_mut::<2>().0.iter_mut().enumerate() {
        let (mut rest, mut place, mut stride) = (point, 0, 1);
        for (&size, &whole) in sizes.iter().zip(larger).rev() {
            place += stride * (rest % size + whole / 2 - size / 2);
            (rest, stride) = (rest / size, stride * whole);
        }
        *value = [gain * from[2 * place], gain * from[2 * place + 1]];
    }
}
