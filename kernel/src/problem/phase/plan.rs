//! The sizes and the settings for magnitude and phase.

use super::polar::Polar;
use crate::base::{Layout, Real, Shape, builders, larger, product};
use crate::calibration::PhaseLevels;
use crate::encoding::cartesian::{CartesianPlan, MaskKind};
use crate::encoding::trajectory::Purpose;
use crate::encoding::{FourierPlan, SenseOperator};
use crate::prior::variation::{Geometry, Regulariser, Variation, Weights};
use crate::solver::{NonlinearMethod, Stopping, Variant};

/// Everything that the size of a [`Phase`](super::Phase) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PhasePlan {
    /// The axes of the image, and of each coil's k-space.
    pub shape: Shape,
    /// The number of coils.
    pub coils: usize,
    /// What the masks may look like.
    pub mask_kind: MaskKind,
    /// Along a [`Trajectory`](crate::problem::Trajectory), the samples of a coil in a frame. On the grid it is 0.
    pub samples: usize,
    /// The phase's regulariser: TV or TGV. The magnitude's is TV.
    pub regulariser: Regulariser,
}

impl PhasePlan {
    /// For any mask.
    pub const fn new(shape: Shape, coils: usize, regulariser: Regulariser) -> Self {
        Self {
            shape,
            coils,
            mask_kind: MaskKind::Points,
            samples: 0,
            regulariser,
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

    /// The scalars in the output: all magnitudes, and then all phases.
    pub const fn image_len(&self) -> usize {
        product([2, self.shape.points()])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    pub(super) const fn encoding(&self) -> FourierPlan {
        FourierPlan {
            grid: CartesianPlan::new(self.shape, self.coils, self.mask_kind),
            samples: self.samples,
            purpose: Purpose::Preconditioned,
        }
    }

    pub(super) const fn layout(&self, workers: usize) -> Layout<3> {
        Layout([
            SenseOperator::<f32, _>::workspace_len(&self.encoding(), workers),
            self.model_layout(workers).len(),
            if self.coils == 1 { self.maps_len() } else { 0 },
        ])
    }

    pub(super) const fn geometries(&self, workers: usize) -> Polar<Geometry> {
        [
            Geometry::new(self.shape, 1, Regulariser::Tv, workers),
            Geometry::new(self.shape, 1, self.regulariser, workers),
        ]
    }

    /// The two regularisers, eight complex images, and off the grid one more.
    pub(super) const fn model_layout(&self, workers: usize) -> Layout<11> {
        let (mut parts, [magnitude, phase]) = ([self.image_len(); 11], self.geometries(workers));
        parts[0] = Variation::<f32>::workspace_len(&magnitude);
        parts[1] = Variation::<f32>::workspace_len(&phase);
        parts[10] = if self.samples > 0 {
            self.image_len()
        } else {
            0
        };
        Layout(parts)
    }
}

/// The choices that do not affect the size of a [`Phase`](super::Phase) workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PhaseSettings<T> {
    /// `α_r`, the weight of the magnitude's TV, in the units of the data.
    pub magnitude_weight: T,
    /// The phase's weights, in the square of those units. Their spacing serves the magnitude too.
    pub weights: Weights<T>,
    /// When to stop. The error is an estimate of the distance from a local minimiser.
    pub stopping: Stopping<T>,
    /// The solver.
    pub method: NonlinearMethod<T>,
}

impl<T: Real> PhaseSettings<T> {
    /// These weights, the default stopping rule and the exact variant.
    pub fn new(magnitude_weight: T, weights: Weights<T>) -> Self {
        Self {
            magnitude_weight,
            weights,
            stopping: Stopping::default(),
            method: NonlinearMethod::new(Variant::Exact),
        }
    }

    builders! {
        with_stopping(stopping: Stopping<T>),
        with_method(method: NonlinearMethod<T>),
    }
}

impl<T: Real> PhaseLevels<T> {
    /// Settings for [`Phase`](super::Phase) with maps of unit norm.
    ///
    /// A change of phase moves the image by the magnitude times as much, so the phase's weights
    /// are the magnitude's times that.
    pub fn settings(&self) -> PhaseSettings<T> {
        let for_image = self.scan.weights().map_or(T::ZERO, |weights| weights.alpha);
        let for_image = larger(for_image, T::of(1e-5) * self.magnitude);
        let phase = Weights::from_alpha(T::of(3.0) * for_image * self.magnitude, self.scan.axes);
        PhaseSettings::new(T::of(1.7) * for_image, phase)
    }
}
