//! The sizes of a deblurring problem.

use crate::base::{Error, Layout, Shape, builders, product, require};
use crate::operator::convolution::{Blur, Boundary, Extent};
use crate::prior::variation::{Geometry, Regulariser};
use crate::solver::convex::{Convex, Method};

/// Everything that the size of a [`Deblur`](super::Deblur) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeblurPlan {
    /// The spatial axes of the picture.
    pub shape: Shape,
    /// Those of the kernel: as many, and none longer. Its centre is index `⌊N/2⌋`.
    pub kernel: Shape,
    /// The values at each point, interleaved. All have the same blur.
    pub channels: usize,
    /// What lies beyond the edges.
    pub boundary: Boundary,
    /// The regulariser.
    pub regulariser: Regulariser,
    /// The solver.
    pub method: Method,
}

impl DeblurPlan {
    /// One channel, an open boundary and the automatic method.
    pub const fn new(shape: Shape, kernel: Shape, regulariser: Regulariser) -> Self {
        Self {
            shape,
            kernel,
            channels: 1,
            boundary: Boundary::Open,
            regulariser,
            method: Method::Auto,
        }
    }

    builders! {
        with_channels(channels: usize),
        with_boundary(boundary: Boundary),
        with_method(method: Method),
    }

    /// The scalars in the input, and in the output.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars in the kernel.
    pub const fn kernel_len(&self) -> usize {
        self.kernel.points()
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    pub(super) const fn extent(&self) -> Extent {
        Extent {
            shape: self.shape,
            kernel: self.kernel,
            channels: self.channels,
            boundary: self.boundary,
        }
    }

    pub(super) const fn geometry(&self, workers: usize) -> Geometry {
        let shape = self.extent().unknown_shape();
        Geometry::new(shape, self.channels, self.regulariser, workers)
    }

    pub(super) const fn layout(&self, workers: usize) -> Layout<2> {
        Layout([
            Blur::<f32>::workspace_len(&self.extent(), workers),
            Convex::<f32>::workspace_len(&self.geometry(workers), self.method),
        ])
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.shape.check()?;
        self.kernel.check()?;
        require(self.channels > 0, "channels", "at least 1")?;
        let is_within = (0..3).all(|axis| self.kernel.zyx()[axis] <= self.shape.zyx()[axis]);
        let fits = is_within && self.kernel.axes() == self.shape.axes();
        let need = "no larger than the picture, with as many axes";
        require(fits, "the kernel", need)
    }
}
