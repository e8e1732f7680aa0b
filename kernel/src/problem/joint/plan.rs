//! The sizes and the settings for image and coil maps together.

use super::{cosines, energy};
use crate::base::{Layout, Real, Shape, builders, product};
use crate::encoding::FourierPlan;
use crate::encoding::cartesian::{CartesianPlan, MaskKind};
use crate::encoding::trajectory::Purpose;
use crate::prior::variation::TotalVariation;
use crate::solver::{Descent, Stopping};

/// Everything that the size of a [`Joint`](super::Joint) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JointPlan {
    /// The axes of the image, and of each coil's k-space.
    pub shape: Shape,
    /// The number of coils.
    pub coils: usize,
    /// What the masks may look like.
    pub mask_kind: MaskKind,
    /// Along a [`Trajectory`](crate::problem::Trajectory), the samples of a coil in a frame. On the grid it is 0.
    pub samples: usize,
}

impl JointPlan {
    /// For any mask.
    pub const fn new(shape: Shape, coils: usize) -> Self {
        Self {
            shape,
            coils,
            mask_kind: MaskKind::Points,
            samples: 0,
        }
    }

    builders! { with_mask_kind(mask_kind: MaskKind), with_samples(samples: usize) }

    /// The scalars in a frame of k-space, `[coil][point]`, complex.
    pub const fn kspace_len(&self) -> usize {
        self.encoding().kspace_len()
    }

    /// The scalars in the maps, `[coil][point]`, complex.
    pub const fn maps_len(&self) -> usize {
        product([self.coils, self.image_len()])
    }

    /// The scalars in the output, which is complex.
    pub const fn image_len(&self) -> usize {
        product([2, self.shape.points()])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    pub(super) const fn coefficients_len(&self) -> usize {
        product([self.coils, cosines::coefficients_len(self.shape)])
    }

    pub(super) const fn encoding(&self) -> FourierPlan {
        FourierPlan {
            grid: CartesianPlan::new(self.shape, self.coils, self.mask_kind),
            samples: self.samples,
            purpose: Purpose::Residuals(1),
        }
    }

    pub(super) const fn layout(&self, workers: usize) -> Layout<6> {
        let unknowns = self.coefficients_len().saturating_add(self.image_len());
        Layout([
            self.encoding().workspace_len(),
            energy::layout(&self.encoding().dimensions(), workers).len(),
            TotalVariation::<f32>::workspace_len(self.shape, 2, workers),
            cosines::coefficients_len(self.shape) / 2,
            unknowns,
            Descent::<f32>::workspace_len(unknowns),
        ])
    }
}

/// The choices that do not affect the size of a [`Joint`](super::Joint) workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointSettings<T> {
    /// The standard deviation of the noise in a real or imaginary part of a sample.
    pub noise: T,
    /// How slowly detail is let in, as a multiple of the usual. 0 is gradient descent.
    pub strength: T,
    /// The distance between points along each axis, slowest first.
    pub spacing: [T; 3],
    /// The ends other than the noise. The error is the length of the last step, relative to the
    /// iterate's. With a tolerance of 0, a plateau of the energy does not end the run either.
    pub stopping: Stopping<T>,
}

impl<T: Real> JointSettings<T> {
    /// For this noise, such as [`ScanLevels::noise`](crate::calibration::ScanLevels::noise).
    pub fn new(noise: T) -> Self {
        Self {
            noise,
            strength: T::ONE,
            spacing: [T::ONE; 3],
            stopping: Stopping::new(T::of(1e-3), 10_000),
        }
    }

    builders! {
        with_strength(strength: T),
        with_spacing(spacing: [T; 3]),
        with_stopping(stopping: Stopping<T>),
    }
}
