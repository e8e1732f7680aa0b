//! The code that calibrates along a trajectory, behind pointers.

use crate::base::{Engine, Error, Real};
use crate::calibration::ScanLevels;
use crate::calibration::off_grid::{Frames, centre, levels, spokes};
use crate::encoding::Trajectory;

pub(super) type Outcome<R = ()> = Result<R, Error>;

/// A trajectory with the code that calibrates along it. Only its constructor names that, so a program
/// that has no trajectory links none of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct OffGrid<'a, T> {
    pub trajectory: Trajectory<'a, T>,
    pub estimators: fn() -> Estimators<T>,
}

#[allow(clippy::type_complexity)]
pub(super) struct Estimators<T> {
    pub spokes: fn(
        &Frames<'_, T>,
        (Option<spokes::Delays<T>>, &mut [T]),
        &mut [T],
        Engine<'_>,
    ) -> Outcome<(Option<spokes::Delays<T>>, Option<T>)>,
    pub correct: fn(&Trajectory<'_, T>, &spokes::Delays<T>, &mut [T]),
    pub levels: fn(&Frames<'_, T>, &mut [T], Engine<'_>) -> Outcome<ScanLevels<T>>,
    pub centre: fn(&Frames<'_, T>, &[T], (&mut [T], &mut [u8]), &mut [T], Engine<'_>) -> Outcome,
    pub gridded: fn(&Frames<'_, T>, &mut [T], &mut [T], Engine<'_>) -> Outcome,
}

impl<'a, T: Real> OffGrid<'a, T> {
    #[inline(never)]
    pub fn new(trajectory: Trajectory<'a, T>) -> Self {
        let estimators = || Estimators {
            spokes: spokes::estimate,
            correct: spokes::correct,
            levels: levels::measure,
            centre: centre::invert,
            gridded: levels::root_sum_of_squares,
        };
        Self {
            trajectory,
            estimators,
        }
    }
}
