//! A reconstruction as a test vector for the stream: its readouts, and the finished image.

use larmor_kernel::Shape;
use larmor_kernel::pipeline::{Acquisition, Maps, Options, StreamPlan};
use larmor_kernel::problem::{self, Settings, Weights};
use larmor_kernel::solver::Stopping;

use crate::job::{Float, Run, Task, literal};
use crate::{Regulariser, Result};

/// Records the run that made `image` of `scan`, as a stream repeats it.
pub(super) fn record<T: Float>(
    task: &mut Task,
    scan: &Acquisition<T>,
    options: &Options,
    image: &[T],
) -> Result<()> {
    let mut sizes = scan.shape.sizes().to_vec();
    let samples = sizes.pop().unwrap_or(1);
    sizes.push(samples.min(scan.columns));
    let [lines, calibration] = [scan.kspace, scan.calibration].map(|kspace| {
        let mut lines = cut(kspace, scan.coils, samples);
        lines.retain(|(_, values)| values.iter().any(|value| !value.is_zero()));
        lines
    });
    let regulariser = if options.alpha == Some(0.0) || options.strength == 0.0 {
        problem::Regulariser::None
    } else {
        options.regulariser
    };
    let plan = StreamPlan::new(task.accept(Shape::new(&sizes))?, scan.coils)
        .with_samples(samples)
        .with_lines(lines.len())
        .with_calibration_lines(calibration.len())
        .with_virtual_coils(scan.virtual_coils)
        .with_map_sets(if let Maps::Estimated(1) = scan.maps {
            1
        } else {
            2
        })
        .with_low_memory(options.low_memory)
        .with_regulariser(regulariser)
        .with_method(options.method);
    task.accept(plan.check())?;

    let usual = options.alpha.map(|_| task.report.beta);
    let [alpha, beta] =
        [options.alpha, options.beta.or(usual)].map(|weight| T::of(weight.unwrap_or(0.0)));
    let weights = Weights::new(alpha, beta)
        .with_damping(T::of(options.damping))
        .with_spacing(options.spacing.map(T::of));
    let settings = Settings::new(weights)
        .with_stopping(options.stopping(Stopping::default()))
        .with_smoothing(T::of(options.smoothing));
    let regulariser = Regulariser::of_plan(regulariser);
    let run = Run::new("stream", plan.shape, settings)
        .plan("coils", plan.coils)
        .plan("samples", plan.samples)
        .plan("lines", plan.lines)
        .plan("calibration_lines", plan.calibration_lines)
        .plan("virtual_coils", plan.virtual_coils)
        .plan("map_sets", plan.map_sets)
        .plan("low_memory", u8::from(plan.low_memory))
        .model(regulariser, task.solver(regulariser))
        .plan("uncorrected", !options.screening.bits())
        .plan("strength", literal(options.strength))
        .values::<T>("preview", &[]);
    let roles = [
        ("noise", cut(scan.noise, scan.coils, samples)),
        ("calibration", calibration),
        ("image", lines),
    ];
    let run = roles
        .iter()
        .try_fold(run, |run, (role, readouts)| run.readouts(role, readouts));
    let run = run.ok_or_else(|| task.error("a stream takes finite integers or floats, and these samples are neither; save them as complex64, with zeros for NaN"))?;
    task.record(
        image,
        plan.workspace_len(1) + StreamPlan::STATE_BYTES / size_of::<T>(),
        || run,
    );
    Ok(())
}

/// Cuts complex `[coil][point]` values into numbered readouts, each `[coil][sample]`.
fn cut<T: Float>(values: &[T], coils: usize, samples: usize) -> Vec<(usize, Vec<T>)> {
    let len = values.len() / coils;
    let readout = |start: usize| {
        let runs = values
            .chunks_exact(len)
            .map(|coil| &coil[start..len.min(start + 2 * samples)]);
        runs.flatten().copied().collect()
    };
    (0..len)
        .step_by(2 * samples)
        .map(readout)
        .enumerate()
        .collect()
}
