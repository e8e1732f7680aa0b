//! Where a scan went through k-space, checked once.

use super::{Kind, OffGrid};
use crate::base::{Error, Real, Shape, product, require, row_of};
use crate::linalg::nufft::check_points;

/// The points of k-space at which an image was sampled, on the grid or off it.
///
/// They are `[frame][readout][sample][axis]`, in cycles per field of view, with the axes in the image's
/// order. [`Nufft`](crate::linalg::Nufft) defines their samples. The points of one frame serve all frames.
#[derive(Clone, Copy, Debug)]
pub struct Trajectory<'a, T> {
    pub(crate) shape: Shape,
    /// The readouts of a frame, and the samples of each.
    pub(crate) sizes: [u32; 2],
    pub(crate) points: &'a [T],
    pub(crate) kind: fn() -> Kind<T>,
}

impl<'a, T: Real> Trajectory<'a, T> {
    /// For an image of this `shape`, and frames of so many `readouts` with so many `samples` each.
    ///
    /// # Errors
    /// If the shape has one axis, the points are not those of whole frames, or one is not finite or far
    /// outside k-space.
    #[inline(never)]
    pub fn new(
        shape: Shape,
        [readouts, samples]: [usize; 2],
        points: &'a [T],
    ) -> Result<Self, Error> {
        let is_whole = check_points(shape, points)?.is_multiple_of(product([readouts, samples]));
        require(
            is_whole,
            "the trajectory",
            "a point for each sample of each readout",
        )?;
        Ok(Self {
            shape,
            sizes: [readouts as u32, samples as u32],
            points,
            kind: OffGrid::KIND,
        })
    }

    /// The image's.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The samples in a frame, for each coil.
    pub fn samples(&self) -> usize {
        self.readouts().points()
    }

    /// The readouts of a frame, as the rows of a plane.
    pub fn readouts(&self) -> Shape {
        Shape::plane(self.sizes[0] as usize, self.sizes[1] as usize)
    }

    /// As they were given.
    pub fn points(&self) -> &'a [T] {
        self.points
    }

    /// The frames that have points of their own.
    pub(crate) fn frames(&self) -> usize {
        self.points.len() / (self.shape.axes() * self.samples())
    }

    /// Refuses to serve so many frames, unless it has as many or one.
    pub(crate) fn check_frames(&self, frames: usize) -> Result<(), Error> {
        let suits = self.frames() == 1 || self.frames() == frames;
        require(
            suits,
            "the trajectory",
            "of one frame, or of as many as the samples",
        )
    }

    /// `[sample][axis]`.
    pub(crate) fn frame(&self, frame: usize) -> &'a [T] {
        row_of(
            self.points,
            frame % self.frames(),
            self.shape.axes() * self.samples(),
        )
    }
}
