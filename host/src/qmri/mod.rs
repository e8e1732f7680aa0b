//! Maps of proton density, T1 and T2 from a train of undersampled frames.

mod columns;
mod sequence;
mod solve;

use larmor_kernel::problem::{Preparation, QmriMethod};
pub use sequence::Sequence;

use crate::arrange::Content;
use crate::job::{Float, Job, Linearity, check_non_negative, with_precision};
use crate::scan::{Inputs, Sources};
use crate::trajectory::KSpace;
use crate::{
    Array, Error, ModelOptions, Regulariser, Report, Result, RunOptions, TrajectoryOptions,
};

/// How to find [`qmri()`] maps. The default is the dictionary method, with weights from the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QmriOptions {
    /// The method.
    pub method: QmriMethod,
    /// Whether the proton density is known to be real.
    pub real_density: bool,
    /// The magnetisation before the first pulse.
    pub preparation: Preparation,
    /// Whether steps take the exact Hessian of Gauss-Newton, which costs several times as much.
    pub exact_hessian: bool,
    /// The standard deviation of the noise in a real or imaginary part of a sample. Default: estimated.
    pub noise_level: Option<f64>,
    /// Coil maps, to be used as given. Default: none for one coil, or else estimated from all frames.
    pub maps: Option<Array>,
    /// Not zero where a frame was sampled. Default: where any of its coils is not zero.
    pub mask: Option<Array>,
    /// Where the samples lie, if not on the grid.
    pub trajectory: TrajectoryOptions,
    /// Of these, the strength, the spacing and the axes count.
    pub model: ModelOptions,
    /// Stopping, precision, threads and progress.
    pub run: RunOptions,
}

/// The result of [`qmri()`]. Each map has the shape of the k-space less its frames and coils.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TissueMaps {
    /// The proton density, in the input's units: complex, unless it was to be real.
    pub density: Array,
    /// In milliseconds. Where the density is that of noise, it means nothing.
    pub t1: Array,
    /// The same for T2.
    pub t2: Array,
    /// The weights used, and how the run went.
    pub report: Report,
}

/// Fits the Bloch model straight to k-space that has a frame for each pulse of `sequence`.
///
/// ```
/// use larmor::{QmriOptions, qmri, simulate};
///
/// let mut small = simulate::QmriOptions::default();
/// (small.shape, small.acceleration) = (vec![32, 30], 4);
/// let scan = simulate::qmri(&small)?;
///
/// let t1 = qmri(&scan.kspace, &scan.sequence, &QmriOptions::default())?.t1.to_vec::<f32>();
/// let inside = 16 * 30 + 6;
/// assert!((t1[inside] / scan.t1.to_vec::<f32>()[inside] - 1.0).abs() < 0.2);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the shapes or the number of pulses do not fit, a value is not
/// finite, or several coils have neither maps nor a centre that the frames sample together.
pub fn qmri(kspace: &Array, sequence: &Sequence, options: &QmriOptions) -> Result<TissueMaps> {
    on(
        &KSpace::new(kspace, Content::Echoes, &options.trajectory, &options.model)?,
        sequence,
        options,
    )
}

/// [`qmri()`], of k-space whose trajectory has been read.
pub(crate) fn on(scan: &KSpace, sequence: &Sequence, options: &QmriOptions) -> Result<TissueMaps> {
    let (kspace, model, run) = (&*scan.array, &*scan.model, &options.run);
    let reason = "qmri has its own solvers, which --method chooses";
    run.solver.check_is_auto(reason)?;
    if let Some(Regulariser::Tv | Regulariser::None) = model.regulariser {
        return Err(Error::argument(
            "qmri takes no --reg; for no regulariser use --method lm".into(),
        ));
    }
    check_non_negative("--noise-level", options.noise_level)?;
    let mut job = Job::new(Linearity::Nonlinear, kspace, Content::Echoes, model, run)?;
    let (frames, pulses) = (job.arrangement.echoes(), sequence.pulses.len());
    if frames != pulses {
        let name = &sequence.name;
        return Err(kspace.error(format!("has {frames} frames, but {name} has {pulses} pulses; give a row for each frame, or check --axes")));
    }
    job.warnings.extend_from_slice(&sequence.warnings);
    job.warn_of_given_model("qmri", "what --method says");
    job.warn_of_axis_order(&[options.maps.as_ref(), options.mask.as_ref()]);
    let precision = job.precision(&[options.maps.as_ref(), scan.readouts()]);
    with_precision!(precision, T => qmri_in::<T>(&job, scan, sequence, options))
}

fn qmri_in<T: Float>(
    job: &Job,
    scan: &KSpace,
    sequence: &Sequence,
    options: &QmriOptions,
) -> Result<TissueMaps> {
    let sources = Sources {
        maps: options.maps.as_ref(),
        map_sets: Some(1),
        mask: options.mask.as_ref(),
        ..Sources::default()
    };
    let inputs = Inputs::<T>::new(job, scan, sources)?;
    let pulses: Vec<[T; 4]> = sequence
        .pulses
        .iter()
        .map(|pulse| pulse.map(T::of))
        .collect();
    let (solved, mut report) =
        job.solve(|task, workspace| solve::item(&inputs, &pulses, options, task, workspace))?;
    report.warn_of_zero_maps("density; give --maps");
    let map = |index: usize, complex| {
        job.arrangement.image(
            solved.iter().map(|maps| maps[index].clone()).collect(),
            complex,
        )
    };
    Ok(TissueMaps {
        density: map(0, !options.real_density),
        t1: map(1, false),
        t2: map(2, false),
        report,
    })
}
