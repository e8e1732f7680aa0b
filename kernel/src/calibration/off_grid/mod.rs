//! What samples along a trajectory can tell: their levels, a centre for coil maps, and the faults of spokes.

pub(crate) mod centre;
pub(crate) mod levels;
pub(crate) mod spokes;

use crate::base::{Real, row_of};
use crate::encoding::Trajectory;

/// Any number of frames along a trajectory, checked.
#[derive(Clone, Copy)]
pub(crate) struct Frames<'a, T> {
    pub trajectory: &'a Trajectory<'a, T>,
    pub coils: usize,
    /// `[frame][coil][sample]`.
    pub kspace: &'a [T],
    /// `[frame][sample]`.
    pub masks: &'a [u8],
    pub peak: T,
}

impl<'a, T: Real> Frames<'a, T> {
    fn count(&self) -> usize {
        self.masks.len() / self.trajectory.samples()
    }

    fn samples(&self, frame: usize, coil: usize) -> &'a [T] {
        row_of(
            self.kspace,
            frame * self.coils + coil,
            2 * self.trajectory.samples(),
        )
    }

    fn mask(&self, frame: usize) -> &'a [u8] {
        row_of(self.masks, frame, self.trajectory.samples())
    }
}

/// Fractions of 2³² that fill the range evenly, whatever pattern their indices follow.
fn scattered(index: usize) -> u64 {
    const ROOT_OF_TWO: u32 = 0x6a09_e667;
    (index as u32).wrapping_mul(ROOT_OF_TWO).into()
}
