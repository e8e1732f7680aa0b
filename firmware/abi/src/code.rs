//! What the functions return.

use larmor_kernel::Error;
use larmor_kernel::solver::Status;

constants! {
    /// What functions return. Errors are negative.
    codes: i32 {
        LARMOR_OK = 0,
        /// More steps are due.
        LARMOR_RUNNING = 1,
        /// The error is within the tolerance.
        LARMOR_CONVERGED = 2,
        /// The iteration limit came first, or the run stalled: `larmor_progress.stop` says which. The result
        /// is usable, but less accurate than was asked.
        LARMOR_MAX_ITERATIONS = 3,
        /// The iterate left the floating-point range, and is not a result.
        LARMOR_DIVERGED = 4,
        /// The data needs no regulariser, and the weights have been set to zero.
        LARMOR_NOISELESS = 5,
        /// The misfit has fallen to the level of the noise, where a Bregman iteration should end.
        LARMOR_DISCREPANCY = 6,
        /// The run levelled off, or no step improved on it, before it was within the tolerance. Only
        /// `larmor_progress.stop` has this code, since programs written for release 0.1 do not know it.
        LARMOR_STALLED = 7,
        LARMOR_ERROR_NULL = -1,
        /// A buffer is shorter than the plan needs.
        LARMOR_ERROR_SHORT = -2,
        LARMOR_ERROR_MISALIGNED = -3,
        /// A buffer that is written overlaps another.
        LARMOR_ERROR_OVERLAP = -4,
        /// A struct's size is unset, or it sets fields that this release does not know.
        LARMOR_ERROR_STRUCT_SIZE = -5,
        /// Not one to three axes, an empty axis, or more memory than can be addressed.
        LARMOR_ERROR_SHAPE = -6,
        /// A setting is not finite, or is out of range.
        LARMOR_ERROR_PARAMETER = -7,
        /// The data holds NaN or infinity.
        LARMOR_ERROR_NOT_FINITE = -8,
        /// The data is too large or too small to square: for float, its peak is outside 1e-14 to 1e14.
        LARMOR_ERROR_SCALE = -9,
        /// The solver is not initialised, has been moved, or is for another problem or precision.
        LARMOR_ERROR_SOLVER = -10,
        /// The centre of k-space is not fully sampled, so coil maps cannot be estimated.
        LARMOR_ERROR_NO_CALIBRATION = -11,
        /// The call comes too early or too late for a stream's frame.
        LARMOR_ERROR_ORDER = -12,
    }
}

/// A negative code.
pub(crate) struct Refusal(pub i32);

pub(crate) type Outcome = Result<i32, Refusal>;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(match error {
            Error::Shape => LARMOR_ERROR_SHAPE,
            Error::Length { .. } | Error::Workspace { .. } => LARMOR_ERROR_SHORT,
            Error::NotFinite { .. } => LARMOR_ERROR_NOT_FINITE,
            Error::Scale { .. } => LARMOR_ERROR_SCALE,
            Error::NoCalibration => LARMOR_ERROR_NO_CALIBRATION,
            _ => LARMOR_ERROR_PARAMETER,
        })
    }
}

pub(crate) fn refuse_unless(holds: bool, code: i32) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal(code)) }
}

pub(crate) fn of_status(status: Status) -> i32 {
    match status {
        Status::Running => LARMOR_RUNNING,
        Status::Converged => LARMOR_CONVERGED,
        Status::Discrepancy => LARMOR_DISCREPANCY,
        Status::MaxIterations | Status::Stalled => LARMOR_MAX_ITERATIONS,
        _ => LARMOR_DIVERGED,
    }
}
