//! From k-space to the finished image, as the `larmor` command makes it.

use core::ffi::c_void;

use larmor_kernel::pipeline::{Acquisition, Defects, Maps, Options, Pipeline, workspace_len};
use larmor_kernel::problem::{Sense, SensePlan};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::sense::larmor_sense_plan;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};
use crate::trajectory;

problem!(Pipeline<Sense<'static, T>>, image? findings);

constants! {
    /// What a pipeline looks for in a scan, as bits. The manual says what is done about each.
    defects: u32 {
        LARMOR_DEFECT_FILLER = 1,
        LARMOR_DEFECT_SPIKES = 2,
        LARMOR_DEFECT_OFF_CENTRE = 4,
        LARMOR_DEFECT_NOISY_COILS = 8,
        LARMOR_DEFECT_DEAD_COILS = 16,
        LARMOR_DEFECT_PARTIAL_FOURIER = 32,
        LARMOR_DEFECT_HALF_ECHO = 64,
        LARMOR_DEFECT_DIM_ANATOMY = 128,
        LARMOR_DEFECT_NOT_COILS = 256,
        LARMOR_DEFECT_IMAGES = 512,
        LARMOR_DEFECT_NOT_CARTESIAN = 1024,
        LARMOR_DEFECT_FOLDED = 2048,
        LARMOR_DEFECT_GRADIENT_DELAYS = 4096,
        LARMOR_DEFECT_SPOKE_GAINS = 8192,
    }
}

const _: () = {
    let pairs = [
        (LARMOR_DEFECT_FILLER, Defects::FILLER),
        (LARMOR_DEFECT_SPIKES, Defects::SPIKES),
        (LARMOR_DEFECT_OFF_CENTRE, Defects::OFF_CENTRE),
        (LARMOR_DEFECT_NOISY_COILS, Defects::NOISY_COILS),
        (LARMOR_DEFECT_DEAD_COILS, Defects::DEAD_COILS),
        (LARMOR_DEFECT_PARTIAL_FOURIER, Defects::PARTIAL_FOURIER),
        (LARMOR_DEFECT_HALF_ECHO, Defects::HALF_ECHO),
        (LARMOR_DEFECT_DIM_ANATOMY, Defects::DIM_ANATOMY),
        (LARMOR_DEFECT_NOT_COILS, Defects::NOT_COILS),
        (LARMOR_DEFECT_IMAGES, Defects::IMAGES),
        (LARMOR_DEFECT_NOT_CARTESIAN, Defects::NOT_CARTESIAN),
        (LARMOR_DEFECT_FOLDED, Defects::FOLDED),
        (LARMOR_DEFECT_GRADIENT_DELAYS, Defects::GRADIENT_DELAYS),
        (LARMOR_DEFECT_SPOKE_GAINS, Defects::SPOKE_GAINS),
    ];
    let mut index = 0;
    while index < pairs.len() {
        assert!(pairs[index].0 == pairs[index].1.bits());
        index += 1;
    }
};

/// In C a zero stands for the default, which here is to follow the data.
pub(crate) fn options<T: Scalar>(stated: larmor_settings<T>, uncorrected: u32) -> Options {
    let given = |value: T| (value != T::ZERO).then(|| value.as_f64());
    let mut options = Options::default();
    options.screening = Defects::from_bits(!uncorrected);
    (options.alpha, options.beta) = (given(stated.alpha), given(stated.beta));
    (options.damping, options.smoothing) = (stated.damping.as_f64(), stated.smoothing.as_f64());
    options.spacing = stated
        .spacing
        .map(|distance| given(distance).unwrap_or(1.0));

    options.tolerance = given(stated.tolerance);
    options.max_iterations = Some(stated.max_iterations).filter(|&most| most > 0);
    options
}

workspace_query!(
    /// The workspace that `larmor_pipeline_init` needs.
    fn larmor_pipeline_workspace<T>(plan: larmor_sense_plan) = workspace_len(&plan.check::<T>()?, 1)
);

export!(
    /// Estimates the coil maps and the weights, and starts a run of SENSE. The image has the bytes of
    /// `larmor recon`: it is `[point]`, complex, in the units of the k-space, and zero where no coil sees.
    /// `plan->map_sets` is the most sets to estimate, which for the command is 2. An `alpha` or a `beta`
    /// of 0 follows from the data. With a mask of `NULL, 0`, points at which any coil is not zero are sampled.
    /// It puts right the defects that it can, but for those whose bits are in `uncorrected`, and
    /// `larmor_get_progress` says which it found.
    /// All buffers belong to the solver for as long as it is used. The output may be read after
    /// `larmor_finish`, which fails if the image is not finite or beyond the range of its type.
    fn larmor_pipeline_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_sense_plan,
        settings: *const larmor_settings<T>,
        uncorrected: u32,
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let on_grid = |_: &mut _, plan: &SensePlan, kspace| {
            refuse_unless(plan.samples == 0, LARMOR_ERROR_PARAMETER)?;
            Ok(Acquisition::new(plan.shape, plan.coils, kspace))
        };
        let (inputs, outputs) = (
            ((kspace, kspace_len), (mask, mask_len)),
            ((output, output_len), (workspace, workspace_bytes)),
        );
        // SAFETY: the caller's promise.
        unsafe {
            start(
                solver,
                (plan, settings, uncorrected),
                on_grid,
                inputs,
                outputs,
            )
        }
    }
);

export!(
    /// The same along a trajectory, whose `plan->samples` lie on so many `readouts` of one length. Its points
    /// belong to the solver too. Of the defects it looks for NaN, and in spokes for delays and gains.
    fn larmor_pipeline_along_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_sense_plan,
        settings: *const larmor_settings<T>,
        uncorrected: u32,
        readouts: u32,
        points: *const T,
        points_len: usize,
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let along = |claims: &mut _, plan: &SensePlan, kspace| {
            let sizes = (plan.shape, [readouts as usize, plan.samples]);
            // SAFETY: the caller's promise.
            let trajectory = unsafe { trajectory::read(claims, sizes, 1, (points, points_len))? };
            Ok(Acquisition::along(trajectory, plan.coils, kspace))
        };
        let (inputs, outputs) = (
            ((kspace, kspace_len), (mask, mask_len)),
            ((output, output_len), (workspace, workspace_bytes)),
        );
        // SAFETY: the caller's promise.
        unsafe {
            start(
                solver,
                (plan, settings, uncorrected),
                along,
                inputs,
                outputs,
            )
        }
    }
);

/// Starts the pipeline on what `acquire` makes of the k-space. Each buffer comes with its length.
///
/// # Safety
/// Each pointer must be null or valid, for as long as the solver is used.
#[allow(clippy::type_complexity)]
#[inline(always)]
unsafe fn start<T: Scalar>(
    solver: *mut larmor_solver,
    (plan, settings, uncorrected): (*const larmor_sense_plan, *const larmor_settings<T>, u32),
    acquire: impl FnOnce(
        &mut Claims,
        &SensePlan,
        &'static [T],
    ) -> Result<Acquisition<'static, T>, Refusal>,
    ((kspace, kspace_len), (mask, mask_len)): ((*const T, usize), (*const u8, usize)),
    ((output, output_len), (workspace, workspace_bytes)): ((*mut T, usize), (*mut c_void, usize)),
) -> Outcome {
    let mut slot = Slot::new(solver)?;
    // SAFETY: the caller's promise.
    unsafe {
        let plan = Growable::read(plan)?.check::<T>()?;
        let mut options = options(Growable::read(settings)?, uncorrected);
        (options.regulariser, options.method) = (plan.regulariser, plan.method);
        let kspace = slot.claims.input(kspace, kspace_len, plan.kspace_len())?;
        let mut scan = acquire(&mut slot.claims, &plan, kspace)?;
        scan.mask = slot
            .claims
            .optional(mask, mask_len, kspace.len() / (2 * plan.coils))?;
        scan.maps = Maps::Estimated(plan.map_sets);
        let (output, mut workspace, engine) = slot.buffers(
            (output, output_len, 2 * plan.shape.points()),
            (workspace, workspace_bytes, workspace_len(&plan, 1)),
        )?;
        slot.build(|place| {
            Pipeline::sense_in(place, &scan, &options, output, &mut workspace, engine)
        })
    }
}
