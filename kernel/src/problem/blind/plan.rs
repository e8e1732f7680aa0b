//! The sizes and the settings of a blind deconvolution.

use super::pyramid::Level;
use super::round;
use crate::base::{Error, Layout, Shape, at_least, builders, product, require};

/// The coarsest scale, which suits a kernel of a thousand pixels.
const DEEPEST: u32 = 16;

/// Everything that the size of a [`Blind`](super::Blind) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlindPlan {
    /// The two axes of the picture.
    pub shape: Shape,
    /// The box that holds the blur, at most half as long on each. Its centre is index `⌊N/2⌋`.
    pub kernel: Shape,
    /// The values at each point, interleaved. All have the same blur.
    pub channels: usize,
}

impl BlindPlan {
    /// For one channel.
    pub const fn new(shape: Shape, kernel: Shape) -> Self {
        Self {
            shape,
            kernel,
            channels: 1,
        }
    }

    builders! { with_channels(channels: usize) }

    /// The scalars in the input.
    pub const fn image_len(&self) -> usize {
        product([self.shape.points(), self.channels])
    }

    /// The scalars in the output.
    pub const fn kernel_len(&self) -> usize {
        self.kernel.points()
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    pub(super) const fn layout(&self, workers: usize) -> Layout<3> {
        // Coarser grids are no larger, but the FFT's tables need not shrink with them.
        let (mut round, mut depth) = (0, 0);
        while depth <= DEEPEST {
            round = at_least(round, round::layout(&self.level(depth), workers).len());
            depth += 1;
        }
        Layout([self.shape.points(), self.kernel_len(), round])
    }

    pub(super) const fn level(&self, depth: u32) -> Level {
        Level::new(self.shape, self.kernel, depth)
    }

    /// The depth at which the blur reaches two pixels at most, so that no blur is a fair guess.
    pub(super) fn coarsest(&self) -> u32 {
        let is_small = |&depth: &u32| self.level(depth).kernel.iter().all(|&size| size <= 5);
        (0..DEEPEST).find(is_small).unwrap_or(DEEPEST)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.shape.check()?;
        self.kernel.check()?;
        require(self.channels > 0, "channels", "at least 1")?;
        let are_planes = self.shape.axes() == 2 && self.kernel.axes() == 2;
        require(are_planes, "picture and kernel", "of two axes")?;
        let fits = (0..2).all(|axis| self.kernel.sizes()[axis] <= self.shape.sizes()[axis] / 2);
        require(fits, "the kernel", "at most half as long as the picture")
    }
}

/// The choices that do not affect the size of a [`Blind`](super::Blind) workspace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlindSettings {
    /// The most rounds to take in all. If they end before the finest scale, the kernel is coarse.
    pub max_iterations: u32,
}

impl BlindSettings {
    builders! { with_max_iterations(max_iterations: u32) }
}

impl Default for BlindSettings {
    /// As many rounds as it takes.
    fn default() -> Self {
        Self {
            max_iterations: u32::MAX,
        }
    }
}
