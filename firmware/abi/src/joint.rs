//! Image and coil maps together.

use core::ffi::c_void;

use larmor_kernel::Engine;
use larmor_kernel::calibration::{estimate_scan_levels, scan_levels_workspace_len};
use larmor_kernel::problem::{Joint, JointPlan, JointSettings};

use crate::buffers::{Claims, Growable};
use crate::code::*;
use crate::sense::mask_kind;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, open_as, problem};

record! {
    /// Finds an image and its coil maps by the linearised Bregman iteration, with no calibration.
    /// K-space, mask and output are as for SENSE with one set of maps. Of the settings it reads
    /// `noise`, the spacing and the stopping, whose tolerance defaults to 0.001, and takes `alpha` as
    /// a multiple of its own weights, by default 1.
    growable (added samples) struct larmor_joint_plan {
        size: u32,
        shape: larmor_shape,
        /// Default: 1.
        coils: u32,
        mask_kind: u32,
        /// `LARMOR_TV`, or `LARMOR_UNREGULARISED` for gradient descent. It has no default.
        regulariser: u32,
        /// Along a trajectory, the samples of a coil in a frame. On the grid it is 0.
        samples: u32,
    }
}

impl larmor_joint_plan {
    /// The plan, and whether it is regularised.
    fn check(&self) -> Result<(JointPlan, bool), Refusal> {
        refuse_unless(
            matches!(self.regulariser, LARMOR_TV | LARMOR_UNREGULARISED),
            LARMOR_ERROR_PARAMETER,
        )?;
        let sizes = JointPlan::new(self.shape.check()?, or_one(self.coils));
        Ok((
            sizes
                .with_mask_kind(mask_kind(self.mask_kind)?)
                .with_samples(self.samples as usize),
            self.regulariser == LARMOR_TV,
        ))
    }
}

fn to_joint<T: Scalar>(stated: larmor_settings<T>, is_regularised: bool) -> JointSettings<T> {
    let usual = JointSettings::new(stated.noise);
    usual
        .with_strength(if is_regularised {
            stated.strength()
        } else {
            T::ZERO
        })
        .with_spacing(stated.to_kernel().weights.spacing)
        .with_stopping(stated.stopping_or(usual.stopping))
}

problem!(Joint);

workspace_query!(
    /// The workspace that `larmor_joint_init` needs.
    fn larmor_joint_workspace<T>(plan: larmor_joint_plan) = plan.check()?.0.workspace_len(1)
);

workspace_query!(
    /// The workspace that `larmor_joint_weights` needs. The solver can use the same memory afterwards.
    fn larmor_joint_weights_workspace<T>(plan: larmor_joint_plan) =
        plan.check().map(|_| scan_levels_workspace_len())?
);

export!(
    /// Sets `noise` from the scan, as the `larmor` command does. The run chooses its other weights.
    fn larmor_joint_weights<T>(
        plan: *const larmor_joint_plan,
        settings: *mut larmor_settings<T>,
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) -> Outcome {
        let mut claims = Claims::default();
        // SAFETY: the caller's promise. No buffer is borrowed any more when the struct is written.
        unsafe {
            let plan = Growable::read(plan)?.check()?.0;
            let mut chosen = Growable::read(settings)?;
            let scan = read_scan!(claims, plan, kspace, kspace_len, mask, mask_len)?;
            let workspace =
                claims.workspace(workspace, workspace_bytes, scan_levels_workspace_len())?;
            chosen.noise = estimate_scan_levels(&scan, workspace, Engine::serial())?.noise;
            chosen.write(settings).map(|()| LARMOR_OK)
        }
    }
);

export_along!(
    /// Starts a run, with buffers as for `larmor_sense_init`.
    fn larmor_joint_init, larmor_joint_along_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_joint_plan,
        settings: *const larmor_settings<T>;
        kspace: *const T,
        kspace_len: usize,
        mask: *const u8,
        mask_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) |read| {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let (plan, is_regularised) = Growable::read(plan)?.check()?;
            let settings = to_joint(Growable::read(settings)?, is_regularised);
            let trajectory = read(&mut slot.claims, (plan.shape, [1, plan.samples]), 1)?;
            let scan = read_scan!(slot.claims, plan, trajectory.as_ref(), kspace, kspace_len, mask, mask_len)?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.build(|place| {
                Joint::new_in(place, plan, settings, &scan, output, workspace, engine)
            })
        }
    }
);

next_frame!(
    /// Starts afresh on the next frame. The mask may differ. After an error nothing has changed.
    fn larmor_joint_next_frame, larmor_joint_along_next_frame(Joint, scan)
);

export!(
    /// Writes the present maps, `[coil][point]`, complex, with a root sum of squares of 1.
    fn larmor_joint_maps<T>(solver: *mut larmor_solver, maps: *mut T, maps_len: usize) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe {
            let (solver, mut claims) = open_as::<Joint<'static, T>>(solver)?;
            solver.maps(claims.output(maps, maps_len, solver.plan().maps_len())?)?;
        }
        Ok(LARMOR_OK)
    }
);
