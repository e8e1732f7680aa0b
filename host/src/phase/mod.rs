//! Magnitude, phase and velocity from k-space.

mod solve;

use larmor_kernel::problem::velocity;

use crate::arrange::Content;
use crate::job::{Float, Job, Linearity, check_non_negative, with_precision};
use crate::scan::{Inputs, Sources};
use crate::trajectory::KSpace;
use crate::{Array, Error, ModelOptions, Report, Result, RunOptions, TrajectoryOptions};

/// How to find [`phase()`]. The default is TGV on the phase, and maps and weights from the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PhaseOptions {
    /// The velocity that turns the phase by π. Without it, no velocity is found.
    pub venc: Option<f64>,
    /// A scan without velocity encoding. Default, with `venc`: the first set of ISMRMRD raw data.
    pub reference: Option<Array>,
    /// The weight of the magnitude's TV, in the input's units. Default: from the noise level.
    pub alpha_magnitude: Option<f64>,
    /// Coil maps, to be used as given. Default: none for one coil, or else estimated by ESPIRiT,
    /// from the reference if there is one.
    pub maps: Option<Array>,
    /// Not zero where k-space was sampled. Default: where any coil is not zero.
    pub mask: Option<Array>,
    /// Where the samples lie, if not on the grid. A reference has the same points.
    pub trajectory: TrajectoryOptions,
    /// The phase's regulariser and weights, which are in the square of the input's units.
    pub model: ModelOptions,
    /// The solver, stopping, precision, threads and progress.
    pub run: RunOptions,
}

/// The result of [`phase()`]. Each array has the shape of the k-space less its coils.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PhaseImages {
    /// In the input's units.
    pub magnitude: Array,
    /// In radians, from −π to π.
    pub phase: Array,
    /// In the units of the encoding velocity, if that was given.
    pub velocity: Option<Array>,
    /// The weights used, and how the run on the encoded scan went.
    pub report: Report,
}

/// Reconstructs magnitude and phase, each with a regulariser of its own.
///
/// ```
/// use larmor::{PhaseOptions, phase, simulate};
///
/// let mut small = simulate::VelocityOptions::default();
/// small.scan.shape = vec![63, 70];
/// let flow = simulate::velocity(&small)?;
///
/// let mut options = PhaseOptions::default();
/// (options.reference, options.venc) = (Some(flow.reference), Some(small.venc));
/// let found = phase(&flow.kspace, &options)?.velocity.unwrap().to_vec::<f32>();
/// let in_the_ring = 31 * 70 + 55;
/// assert!((found[in_the_ring] - flow.velocity.to_vec::<f32>()[in_the_ring]).abs() < 1.0);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, the shapes do not fit, a value is not finite, several coils have
/// neither maps nor a fully sampled centre, or the solver diverges.
pub fn phase(kspace: &Array, options: &PhaseOptions) -> Result<PhaseImages> {
    let sets = split(kspace, options)?;
    let (kspace, reference) = match &sets {
        Some([reference, encoded]) => (encoded, Some(reference)),
        None => (kspace, options.reference.as_ref()),
    };
    on(
        &KSpace::new(kspace, Content::KSpace, &options.trajectory, &options.model)?,
        reference,
        options,
    )
}

/// The reference and the encoded scan, if both are sets of `kspace`.
pub(crate) fn split(kspace: &Array, options: &PhaseOptions) -> Result<Option<[Array; 2]>> {
    match (&options.reference, options.venc) {
        (Some(_), None) => Err(Error::argument("--reference needs --venc; give that too".into())),
        (None, Some(_)) => kspace.split_sets().map(Some).ok_or_else(|| {
            kspace.error("has no flow sets for --venc to compare; give the scan without velocity encoding as --reference")
        }),
        _ => Ok(None),
    }
}

/// [`phase()`], of k-space whose trajectory has been read.
pub(crate) fn on(
    kspace: &KSpace,
    reference: Option<&Array>,
    options: &PhaseOptions,
) -> Result<PhaseImages> {
    let (model, run) = (&*kspace.model, &options.run);
    let mut job = Job::new(
        Linearity::Nonlinear,
        &kspace.array,
        Content::KSpace,
        model,
        run,
    )?;
    model.chosen_regulariser().for_plan()?;
    check_non_negative("--alpha-magnitude", options.alpha_magnitude)?;
    let venc = options.venc.unwrap_or(1.0);
    let is_valid = (1e-30..1e30).contains(&venc.abs());
    Error::check(is_valid, "--venc", venc, "finite and not 0")?;
    // The strength also multiplies the magnitude's weight, unless that is given.
    let of_the_phase = ModelOptions {
        strength: model.strength.filter(|_| options.alpha_magnitude.is_some()),
        ..model.clone()
    };
    job.warn_of_ignored_flags(&of_the_phase, None);
    let auxiliaries = [reference, options.maps.as_ref(), options.mask.as_ref()];
    job.warn_of_axis_order(&auxiliaries);
    let precision = job.precision(&[reference, options.maps.as_ref(), kspace.readouts()]);
    with_precision!(precision, T => phase_in::<T>(&job, kspace, reference, options))
}

fn phase_in<T: Float>(
    job: &Job,
    kspace: &KSpace,
    reference: Option<&Array>,
    options: &PhaseOptions,
) -> Result<PhaseImages> {
    let sources = Sources {
        maps: options.maps.as_ref(),
        map_sets: Some(1),
        mask: options.mask.as_ref(),
        noise: job.extras().noise.as_ref(),
        calibration: job.extras().calibration.as_ref(),
        ..Sources::default()
    };
    let inputs = Inputs::<T>::new(job, kspace, sources)?;
    let reference = reference.map(|scan| kspace.companion(scan)).transpose()?;
    let reference =
        reference.as_deref().map(
            |array| match inputs.arrangement(job).reference::<T>(array)? {
                scan if scan.any(|&value| value != T::ZERO) => Ok(scan),
                _ => Err(array
                    .error("the reference is all zero; give the scan without velocity encoding")),
            },
        );
    let reference = reference.transpose()?;
    let (solved, mut report) = job.solve(|task, workspace| {
        solve::pair(&inputs, options, reference.as_ref(), task, workspace)
    })?;
    report.warn_of_zero_maps("image; recon --method rss shows what the data holds");

    let map = |of: &dyn Fn(&solve::Solved<T>) -> Vec<T>| {
        job.arrangement
            .image(solved.iter().map(of).collect(), false)
    };
    let velocities = |venc: f64| {
        map(&|found| {
            let pairs = found.phase.iter().zip(&found.reference_phase);
            pairs
                .map(|(&phase, &reference)| velocity(phase, reference, T::of(venc)))
                .collect()
        })
    };
    Ok(PhaseImages {
        magnitude: map(&|found| found.magnitude.clone()),
        phase: map(&|found| found.phase.clone()),
        velocity: options.venc.map(velocities),
        report,
    })
}
