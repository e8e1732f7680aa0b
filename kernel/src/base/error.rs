//! Why a constructor refused its input.

use core::fmt;

use super::lanes::real::Real;

/// Why a constructor refused its input. Once one has accepted it, nothing fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A shape has no axis, more than three, an empty one, or more points than memory can hold.
    Shape,
    /// A slice is not as long as the shape implies.
    Length {
        /// Which slice.
        name: &'static str,
        /// The elements that the shape implies.
        expected: usize,
        /// The elements given.
        found: usize,
    },
    /// The workspace is too short.
    Workspace {
        /// The elements needed.
        needed: usize,
        /// The elements given.
        found: usize,
    },
    /// A setting is outside its range.
    Parameter {
        /// Which setting.
        name: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// The data holds NaN or infinity.
    NotFinite {
        /// Which slice.
        name: &'static str,
    },
    /// The data is so large or so small that its squares leave the floating-point range.
    Scale {
        /// Which slice.
        name: &'static str,
    },
    /// The centre of k-space is not fully sampled, so coil maps cannot be estimated from it.
    NoCalibration,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shape => f.write_str("a shape needs one to three axes, none empty or vast"),
            Self::Length {
                name,
                expected,
                found,
            } => write!(f, "{name} has {found} values where {expected} are needed"),
            Self::Workspace { needed, found } => {
                write!(f, "the workspace has {found} values of the {needed} needed")
            }
            Self::Parameter { name, requirement } => write!(f, "{name} must be {requirement}"),
            Self::NotFinite { name } => write!(f, "{name} holds NaN or infinity"),
            Self::NoCalibration => f.write_str(
                "k-space has no fully sampled centre, 6 points wide, to estimate coil maps from",
            ),
            Self::Scale { name } => {
                write!(f, "{name} is too large or too small to square; rescale it")
            }
        }
    }
}

impl core::error::Error for Error {}

/// Refuses a slice of the wrong length.
pub(crate) fn check_len<E>(name: &'static str, slice: &[E], expected: usize) -> Result<(), Error> {
    match slice.len() {
        found if found == expected => Ok(()),
        found => Err(Error::Length {
            name,
            expected,
            found,
        }),
    }
}

/// Refuses a setting unless `holds`.
pub(crate) fn require(
    holds: bool,
    name: &'static str,
    requirement: &'static str,
) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Parameter { name, requirement })
    }
}

/// Finite and above zero. Inlined, each such test takes a Cortex-M some hundred bytes.
#[inline(never)]
pub(crate) fn is_positive<T: Real>(value: T) -> bool {
    value > T::ZERO && value.is_finite()
}

/// Refuses a setting that is not finite and above zero.
pub(crate) fn require_positive<T: Real>(name: &'static str, value: T) -> Result<(), Error> {
    require(is_positive(value), name, "finite and positive")
}

/// Refuses a setting that is not finite and at least zero.
pub(crate) fn require_non_negative<T: Real>(name: &'static str, value: T) -> Result<(), Error> {
    require(
        value == T::ZERO || is_positive(value),
        name,
        "finite and not negative",
    )
}
