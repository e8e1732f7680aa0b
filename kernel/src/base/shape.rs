//! The extent of a grid.

use super::error::{Error, require};

/// The sizes of one to three axes, slowest first: the last axis, x, is contiguous in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Sizes along z, y and x; 1 for an absent axis.
    zyx: [usize; 3],
    axes: usize,
}

impl Shape {
    /// A signal.
    pub const fn line(x: usize) -> Self {
        Self {
            zyx: [1, 1, x],
            axes: 1,
        }
    }

    /// An image of `y` rows and `x` columns.
    pub const fn plane(y: usize, x: usize) -> Self {
        Self {
            zyx: [1, y, x],
            axes: 2,
        }
    }

    /// A volume of `z` planes.
    pub const fn volume(z: usize, y: usize, x: usize) -> Self {
        Self {
            zyx: [z, y, x],
            axes: 3,
        }
    }

    /// The shape with these sizes, slowest first.
    ///
    /// # Errors
    /// Unless there are one to three sizes, none zero, whose product memory could hold.
    pub const fn new(sizes: &[usize]) -> Result<Self, Error> {
        let shape = match *sizes {
            [x] => Self::line(x),
            [y, x] => Self::plane(y, x),
            [z, y, x] => Self::volume(z, y, x),
            _ => return Err(Error::Shape),
        };
        match shape.check() {
            Ok(()) => Ok(shape),
            Err(error) => Err(error),
        }
    }

    /// The number of axes.
    pub const fn axes(&self) -> usize {
        self.axes
    }

    /// The size of each axis, slowest first.
    pub const fn sizes(&self) -> &[usize] {
        self.zyx.split_at(3 - self.axes).1
    }

    /// The number of points.
    pub const fn points(&self) -> usize {
        self.rows().saturating_mul(self.width())
    }

    /// The points that `kernel` covers as it moves over this shape.
    pub(crate) const fn swept_by(&self, kernel: Self) -> Self {
        let (mut swept, mut axis) = (*self, 0);
        while axis < 3 {
            swept.zyx[axis] = self.zyx[axis].saturating_add(kernel.zyx[axis].saturating_sub(1));
            axis += 1;
        }
        swept
    }

    /// Twice as large along each of its axes.
    pub(crate) const fn doubled(&self) -> Self {
        let (mut doubled, mut axis) = (*self, 3 - self.axes);
        while axis < 3 {
            doubled.zyx[axis] = self.zyx[axis].saturating_mul(2);
            axis += 1;
        }
        doubled
    }

    /// As many axes, with these sizes along z, y and x.
    pub(crate) const fn resized(&self, zyx: [usize; 3]) -> Self {
        Self { zyx, ..*self }
    }

    /// The same, with at most so many points along x.
    pub(crate) const fn narrowed(&self, width: usize) -> Self {
        let [z, y, x] = self.zyx;
        self.resized([z, y, if width < x { width } else { x }])
    }

    /// Sizes along z, y and x; 1 for an absent axis.
    pub(crate) const fn zyx(&self) -> [usize; 3] {
        self.zyx
    }

    /// The size of the contiguous axis.
    pub(crate) const fn width(&self) -> usize {
        self.zyx[2]
    }

    /// The number of runs along the contiguous axis.
    pub(crate) const fn rows(&self) -> usize {
        self.zyx[0].saturating_mul(self.zyx[1])
    }

    /// For an image that is in no slice, whose scalars must yet have an index each.
    pub(crate) fn check_with(&self, channels: usize) -> Result<(), Error> {
        self.check()?;
        require(channels > 0, "channels", "at least 1")?;
        match self.points().saturating_mul(channels) <= isize::MAX as usize {
            true => Ok(()),
            false => Err(Error::Shape),
        }
    }

    #[inline(never)]
    pub(crate) const fn check(&self) -> Result<(), Error> {
        if self.points() == 0 || self.points() > isize::MAX as usize / 8 {
            Err(Error::Shape)
        } else {
            Ok(())
        }
    }
}
