//! The sizes and the method of a quantitative reconstruction.

use super::unknowns::Unknowns;

use crate::base::{Shape, builders, product};
use crate::encoding::FourierPlan;
use crate::encoding::cartesian::{CartesianPlan, MaskKind};
use crate::encoding::trajectory::Purpose;
use crate::signal::balanced;

/// The side of a patch.
pub(super) const PATCH_SIDE: usize = 6;

/// A way from frames to maps, all from Dong, Hintermüller and Sirotenko (2024, section 4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum QmriMethod {
    /// Levenberg-Marquardt steps, with dictionaries learned ever more accurately between them.
    #[default]
    Dictionary,
    /// The same, with one round of learning between steps.
    OneStep,
    /// The same steps with no regulariser.
    LevenbergMarquardt,
    /// Gradient steps on the frames, each followed by matching.
    Blip,
    /// Fingerprint matching of the zero-filled frames. It takes no steps.
    Match,
}

/// Everything that the size of a [`Qmri`](super::Qmri) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QmriPlan {
    /// The axes of a map, and of each frame's k-space.
    pub shape: Shape,
    /// The number of pulses, and of frames.
    pub frames: usize,
    /// The number of coils.
    pub coils: usize,
    /// What the masks may look like.
    pub mask_kind: MaskKind,
    /// Along a [`Trajectory`](crate::problem::Trajectory), the samples of a coil in a frame. On the grid it is 0.
    pub samples: usize,
    /// The method.
    pub method: QmriMethod,
    /// Whether the proton density is real.
    pub real_density: bool,
    /// Whether steps take the exact Hessian of Gauss-Newton, by conjugate gradients, in place of the
    /// paper's approximation 76. A step then costs several times as much.
    pub exact_hessian: bool,
}

impl QmriPlan {
    /// Any masks, a complex density and the dictionary method.
    pub const fn new(shape: Shape, coils: usize, frames: usize) -> Self {
        Self {
            shape,
            frames,
            coils,
            mask_kind: MaskKind::Points,
            samples: 0,
            method: QmriMethod::Dictionary,
            real_density: false,
            exact_hessian: false,
        }
    }

    builders! {
        with_mask_kind(mask_kind: MaskKind), with_samples(samples: usize),
        with_method(method: QmriMethod),
        with_real_density(real_density: bool),
        with_exact_hessian(exact_hessian: bool),
    }

    /// The scalars in the k-space, `[frame][coil][point]`, complex.
    pub const fn kspace_len(&self) -> usize {
        product([self.frames, self.encoding().kspace_len()])
    }

    /// The scalars in the coil maps, `[coil][point]`, complex.
    pub const fn maps_len(&self) -> usize {
        self.encoding().dimensions().maps_len()
    }

    /// The scalars in the output: the complex densities, then all T1, and then all T2.
    pub const fn image_len(&self) -> usize {
        self.unknowns().len()
    }

    pub(super) const fn encoding(&self) -> FourierPlan {
        FourierPlan {
            grid: CartesianPlan {
                frames: self.frames,
                ..CartesianPlan::new(self.shape, self.coils, self.mask_kind)
            },
            samples: self.samples,
            purpose: Purpose::Residuals(self.frames as u32),
        }
    }

    pub(super) const fn unknowns(&self) -> Unknowns {
        Unknowns {
            shape: self.shape,
            model: balanced::SIZES,
            is_real: self.real_density,
        }
    }

    pub(super) const fn only_matches(&self) -> bool {
        matches!(self.method, QmriMethod::Blip | QmriMethod::Match)
    }

    pub(super) const fn has_exact_hessian(&self) -> bool {
        self.exact_hessian && !self.only_matches()
    }

    /// The tissues along each side of the grid. For a start that steps will refine, few will do.
    pub(super) const fn grid_side(&self) -> usize {
        if self.only_matches() { 72 } else { 24 }
    }

    pub(crate) const fn dictionaries(&self) -> usize {
        match self.method {
            QmriMethod::Dictionary | QmriMethod::OneStep => {
                self.unknowns().model.unknowns() - self.real_density as usize
            }
            _ => 0,
        }
    }
}
