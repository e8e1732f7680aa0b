//! The sizes and the settings of a tensor fit.

use super::model::Coupling;
use crate::base::{Layout, Real, Shape, builders, product};
use crate::prior::variation::{Geometry, Regulariser, Weights};
use crate::signal::diffusion::ENTRIES;
use crate::solver::{NonlinearMethod, Stopping, Variant};

/// Everything that the size of a [`Dti`](super::Dti) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DtiPlan {
    /// The spatial axes.
    pub shape: Shape,
    /// The number of gradients, with those of b = 0.
    pub volumes: usize,
    /// With none, each voxel is fitted on its own.
    pub regulariser: Regulariser,
}

impl DtiPlan {
    /// A plan with these sizes.
    pub const fn new(shape: Shape, volumes: usize, regulariser: Regulariser) -> Self {
        Self {
            shape,
            volumes,
            regulariser,
        }
    }

    /// The scalars in the signals.
    pub const fn signals_len(&self) -> usize {
        product([self.shape.points(), self.volumes])
    }

    /// The scalars in the output: six for each voxel.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), ENTRIES])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    pub(super) const fn geometry(&self, workers: usize) -> Geometry {
        Geometry::new(self.shape, ENTRIES, self.regulariser, workers)
    }

    pub(super) const fn layout(&self, workers: usize) -> Layout<4> {
        let coupling = match self.regulariser {
            Regulariser::None => 0,
            _ => Coupling::<f32>::workspace_len(&self.geometry(workers), self.volumes),
        };
        let points = self.shape.points();
        Layout([self.image_len(), points, points, coupling])
    }
}

/// The choices that do not affect the size of a [`Dti`](super::Dti) workspace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DtiSettings<T> {
    /// The regulariser's weights, in squared units of the signals.
    pub weights: Weights<T>,
    /// What sets the Rician floor, such as
    /// [`DiffusionLevels::noise`](crate::calibration::DiffusionLevels::noise). With 0 there is none.
    pub noise: T,
    /// When to stop. The error is an estimate of the distance from a local minimiser.
    pub stopping: Stopping<T>,
    /// The solver.
    pub method: NonlinearMethod<T>,
}

impl<T: Real> DtiSettings<T> {
    /// These weights, no floor, the default stopping rule and the exact variant.
    pub fn new(weights: Weights<T>) -> Self {
        Self {
            weights,
            noise: T::ZERO,
            stopping: Stopping::default(),
            method: NonlinearMethod::new(Variant::Exact),
        }
    }

    builders! {
        with_noise(noise: T),
        with_stopping(stopping: Stopping<T>),
        with_method(method: NonlinearMethod<T>),
    }
}
