//! The sizes of a convolution, and its boundary.

use super::window::Window;
use crate::base::Shape;

/// What lies beyond the edges of a blurred picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// Nothing is assumed: the margin that the blur reaches is solved for too.
    #[default]
    Open,
    /// The picture wraps around. That is faster, and rings at the edges of any that does not.
    Periodic,
}

/// A picture, and the kernel that blurred it.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub shape: Shape,
    pub kernel: Shape,
    pub channels: usize,
    pub boundary: Boundary,
}

impl Extent {
    /// The picture with the margin that its blur reaches.
    pub const fn unknown_shape(&self) -> Shape {
        match self.boundary {
            Boundary::Open => self.shape.swept_by(self.kernel),
            Boundary::Periodic => self.shape,
        }
    }

    /// Where the picture lies in the unknown image.
    pub fn picture(&self) -> Window {
        let margin = |size: usize| {
            if self.boundary == Boundary::Open {
                size - 1 - size / 2
            } else {
                0
            }
        };
        Window {
            start: self.kernel.zyx().map(margin),
            sizes: self.shape.zyx(),
        }
    }
}
