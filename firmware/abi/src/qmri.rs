//! Quantitative maps.

use core::ffi::c_void;

use larmor_kernel::problem::{
    Preparation, Qmri, QmriMethod, QmriPlan, QmriSettings, Sequence, Series,
};

use crate::buffers::Growable;
use crate::code::*;
use crate::sense::mask_kind;
use crate::settings::*;
use crate::solver::{Slot, larmor_solver, problem};

constants! {
    /// Ways from frames to maps.
    qmri_methods: u32 {
        LARMOR_QMRI_DICTIONARY = 0,
        LARMOR_QMRI_ONE_STEP = 1,
        /// Levenberg-Marquardt without a regulariser.
        LARMOR_QMRI_LM = 2,
        LARMOR_QMRI_BLIP = 3,
        LARMOR_QMRI_MATCH = 4,
    }
}

record! {
    /// Fits the Bloch model to k-space that is `[frame][coil][point]`, complex, with masks that are
    /// `[frame][point]`. Each frame's pulse is four numbers: flip angle and phase in degrees, and TR
    /// and TE in ms. The output is the complex densities, and then all T1 and all T2 in ms.
    /// Of the settings it reads `noise`, by default estimated, the spacing and the stopping, which
    /// defaults to 1000 iterations, and takes `alpha` as a multiple of its own weights, by default 1.
    growable (added samples) struct larmor_qmri_plan {
        size: u32,
        shape: larmor_shape,
        frames: u32,
        /// Default: 1.
        coils: u32,
        mask_kind: u32,
        method: u32,
        /// This and the next two are 0 or 1.
        real_density: u32,
        exact_hessian: u32,
        /// The magnetisation starts at (0, 0, 1), and not inverted.
        from_equilibrium: u32,
        /// Along a trajectory, the samples of a coil in a frame. On the grid it is 0.
        samples: u32,
    }
}

impl larmor_qmri_plan {
    fn check(&self) -> Result<(QmriPlan, Preparation), Refusal> {
        refuse_unless(
            self.real_density | self.exact_hessian | self.from_equilibrium <= 1 && self.frames >= 3,
            LARMOR_ERROR_PARAMETER,
        )?;
        let (coils, frames) = (or_one(self.coils), self.frames as usize);
        let plan = QmriPlan::new(self.shape.check()?, coils, frames)
            .with_mask_kind(mask_kind(self.mask_kind)?)
            .with_samples(self.samples as usize)
            .with_real_density(self.real_density == 1)
            .with_exact_hessian(self.exact_hessian == 1);
        let method = match self.method {
            LARMOR_QMRI_DICTIONARY => QmriMethod::Dictionary,
            LARMOR_QMRI_ONE_STEP => QmriMethod::OneStep,
            LARMOR_QMRI_LM => QmriMethod::LevenbergMarquardt,
            LARMOR_QMRI_BLIP => QmriMethod::Blip,
            LARMOR_QMRI_MATCH => QmriMethod::Match,
            _ => return Err(Refusal(LARMOR_ERROR_PARAMETER)),
        };
        let preparation = match self.from_equilibrium {
            1 => Preparation::Equilibrium,
            _ => Preparation::Inverted,
        };
        Ok((plan.with_method(method), preparation))
    }
}

problem!(Qmri);

workspace_query!(
    /// The workspace that `larmor_qmri_init` needs.
    fn larmor_qmri_workspace<T>(plan: larmor_qmri_plan) = plan.check()?.0.workspace_len(1)
);

export_along!(
    /// Starts a run, which takes as long as several steps. All inputs are read only during this call.
    /// One coil needs no maps: `NULL, 0`. A trajectory has the points of exactly one frame, or those of all.
    fn larmor_qmri_init, larmor_qmri_along_init<T>(
        solver: *mut larmor_solver,
        plan: *const larmor_qmri_plan,
        settings: *const larmor_settings<T>;
        pulses: *const T,
        pulses_len: usize,
        kspace: *const T,
        kspace_len: usize,
        masks: *const u8,
        masks_len: usize,
        maps: *const T,
        maps_len: usize,
        output: *mut T,
        output_len: usize,
        workspace: *mut c_void,
        workspace_bytes: usize,
    ) |read| {
        let mut slot = Slot::new(solver)?;
        // SAFETY: the caller's promise, which lasts as long as the solver is used.
        unsafe {
            let (plan, preparation) = Growable::read(plan)?.check()?;
            let stated = Growable::read(settings)?;
            let usual = QmriSettings::default();
            let settings = usual
                .with_noise(stated.noise)
                .with_strength(stated.strength())
                .with_spacing(stated.to_kernel().weights.spacing)
                .with_stopping(stated.stopping_or(usual.stopping));
            let claims = &mut slot.claims;
            let pulses = claims.input(pulses, pulses_len, plan.frames.saturating_mul(4))?;
            let kspace = claims.input(kspace, kspace_len, plan.kspace_len())?;
            let masks = claims.input(masks, masks_len, kspace.len() / (2 * plan.coils))?;
            let trajectory = read(claims, (plan.shape, [1, plan.samples]), plan.frames)?;
            let maps = claims.maps(maps, maps_len, plan.maps_len(), plan.coils)?;
            let sequence = Sequence::new(pulses.as_chunks().0, preparation)?;
            let series = match &trajectory {
                Some(trajectory) => Series::along(trajectory, plan.coils, sequence, kspace, masks),
                None => Series::new(plan.shape, plan.coils, sequence, kspace, masks),
            }?;
            let (output, workspace, engine) = slot.buffers(
                (output, output_len, plan.image_len()),
                (workspace, workspace_bytes, plan.workspace_len(1)),
            )?;
            slot.build(|place| {
                Qmri::new_in(
                    place, plan, settings, &series, maps, output, workspace, engine,
                )
            })
        }
    }
);
