//! What each axis of an array means.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::words::{join, key_of, show_shape, value_of};

/// The meaning of one axis.
///
/// ```
/// use larmor::Axis;
///
/// assert_eq!("coil".parse::<Axis>()?, Axis::Coil);
/// assert!("colour".parse::<Axis>().is_err());
/// # Ok::<(), larmor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Axis {
    /// The first spatial axis: a picture's columns, or the readout.
    X,
    /// The second spatial axis: a picture's rows.
    Y,
    /// The third spatial axis.
    Z,
    /// The samples of a readout that is not on the grid.
    Sample,
    /// Such readouts: spokes, or the arms of a spiral.
    Readout,
    /// Receive coils.
    Coil,
    /// Sets of coil maps.
    Map,
    /// Components that share their edges, such as red, green and blue.
    Channel,
    /// Slices, solved one by one.
    Slice,
    /// Points in time, solved one by one.
    Frame,
    /// Echoes, solved one by one.
    Echo,
    /// A file's dimension of this number, from 0, that has no other name. Solved one by one.
    Extra(u8),
}

const NAMES: [(Axis, &str); 11] = [
    (Axis::X, "x"),
    (Axis::Y, "y"),
    (Axis::Z, "z"),
    (Axis::Coil, "coil"),
    (Axis::Channel, "channel"),
    (Axis::Slice, "slice"),
    (Axis::Frame, "frame"),
    (Axis::Echo, "echo"),
    (Axis::Map, "map"),
    (Axis::Readout, "readout"),
    (Axis::Sample, "sample"),
];

impl Axis {
    /// Whether derivatives and Fourier transforms run along this axis.
    pub fn is_spatial(self) -> bool {
        matches!(self, Self::X | Self::Y | Self::Z)
    }

    /// The voxel index, and so the column of an affine, that this axis runs along.
    pub(crate) fn voxel_index(self) -> Option<usize> {
        match self {
            Self::X => Some(0),
            Self::Y => Some(1),
            Self::Z | Self::Slice => Some(2),
            _ => None,
        }
    }

    /// `x`, `y,x` or `z,y,x`: the axes of an image in C order.
    pub(crate) fn spatial(count: usize) -> Option<&'static [Self]> {
        const VOLUME: &[Axis] = &[Axis::Z, Axis::Y, Axis::X];
        (1..=3).contains(&count).then(|| &VOLUME[3 - count..])
    }
}

impl fmt::Display for Axis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Extra(number) => write!(f, "dim{number}"),
            _ => f.write_str(value_of(&NAMES, *self).unwrap_or_default()),
        }
    }
}

impl FromStr for Axis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let named = key_of(&NAMES, &name);
        let numbered = || name.strip_prefix("dim")?.parse().ok().map(Self::Extra);
        named.or_else(numbered).ok_or_else(|| {
            let known = join(&NAMES.map(|n| n.1), ", ");
            Error::argument(format!(
                "`{}` is not an axis; choose from {known}",
                text.escape_debug()
            ))
        })
    }
}

/// A shape as messages show it, with the names of its axes if it has any: `8×230×180 (coil,y,x)`.
pub(crate) fn show_named_shape(shape: &[usize], axes: Option<&[Axis]>) -> String {
    let names = axes.map(|names| format!(" ({})", join(names, ",")));
    show_shape(shape) + &names.unwrap_or_default()
}

/// Gives every axis of `shape` a name from `given`, or says why the list does not fit.
///
/// Column-major formats pad shapes with ones, so the list may leave out all axes of length 1, or
/// go on past the last axis where `padded`.
pub(crate) fn fit_names(
    shape: &[usize],
    given: &[Axis],
    padded: bool,
) -> std::result::Result<Vec<Axis>, String> {
    let list = join(given, ",");
    if let Some(at) = (0..given.len()).find(|&at| given[..at].contains(&given[at])) {
        return Err(format!(
            "--axes {list} names {} twice; give each axis its own name",
            given[at]
        ));
    }
    if given.len() == shape.len() || (padded && given.len() > shape.len()) {
        return Ok(given[..shape.len()].to_vec());
    }
    if given.len() == shape.iter().filter(|&&length| length > 1).count() {
        let mut names = given.iter().copied();
        let mut spare = (0..=u8::MAX)
            .map(Axis::Extra)
            .filter(|axis| !given.contains(axis));
        let fitted = shape
            .iter()
            .map(|&n| if n > 1 { names.next() } else { spare.next() });
        if let Some(fitted) = fitted.collect() {
            return Ok(fitted);
        }
    }
    Err(format!(
        "shape {} has {} axes but --axes {list} names {}; name each one, in the file's order",
        show_shape(shape),
        shape.len(),
        given.len()
    ))
}
