//! Decides what each axis means and its voxel size, from flags, the file and defaults.

use crate::axis::show_named_shape;
use crate::words::{join, show_shape};
use crate::{Array, Axis, Error, Result};

/// What a job takes an array to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Image,
    KSpace,
    /// Images whose frames are fitted together.
    Series,
    /// K-space whose frames are fitted together.
    Echoes,
}

pub(super) fn roles(array: &Array, content: Content, given: Option<&[Axis]>) -> Result<Vec<Axis>> {
    let roles = match (given, array.axes()) {
        (Some(given), _) => array.fit_names(given)?,
        (None, Some(own)) => own.to_vec(),
        (None, None) => defaults(array, content)?.to_vec(),
    };
    if !roles.iter().any(|role| role.is_spatial()) {
        let list = join(&roles, ",");
        return Err(array.error(format!(
            "axes {list} include no spatial one; name x, y or z in --axes"
        )));
    }
    Ok(roles)
}

fn defaults(array: &Array, content: Content) -> Result<&'static [Axis]> {
    use Axis::{Frame, X, Y, Z};
    let count = array.shape().len();
    let what = match content {
        Content::Image => "an image",
        Content::KSpace | Content::Echoes => "k-space",
        Content::Series => "a series of images",
    };
    let example = match (content, count) {
        (Content::KSpace, 3) => return with_coils(array),
        (Content::KSpace, 2) if array.is_from_matlab => return Ok(&[X, Y]),
        (Content::Echoes, 3) if array.is_from_matlab => return Ok(&[X, Y, Frame]),
        (Content::Echoes, 3) => return Ok(&[Frame, Y, X]),
        (Content::Image, 1..=3) | (Content::KSpace, 2) => return Ok(&[Z, Y, X][3 - count..]),
        (_, 0) => return Err(array.error(format!("holds a single number, not {what}"))),
        (_, 1) => "x",
        (Content::Echoes, 2) => "frame,x",
        (Content::Echoes, 4) => "frame,coil,y,x or --axes frame,z,y,x",
        (Content::Echoes, _) => "slice,frame,coil,y,x",
        (Content::Series, 2) => "frame,x or --axes x,frame",
        (Content::Series, 3) => "frame,y,x or --axes x,y,frame",
        (Content::Series, _) => "frame,z,y,x or --axes x,y,z,frame",
        (Content::Image, 4) => "frame,z,y,x or --axes z,y,x,channel",
        (Content::Image, _) => "frame,z,y,x,channel",
        (Content::KSpace, 4) => "coil,z,y,x or --axes slice,coil,y,x",
        (Content::KSpace, _) => "frame,slice,coil,y,x",
    };
    let shape = show_shape(array.shape());
    Err(array.error(format!(
        "shape {shape} is ambiguous as {what}; name its axes, as in --axes {example}"
    )))
}

/// The axes of k-space with coils: MATLAB has those last, and NumPy first. It refuses to guess where
/// another axis looks far more like the coils.
fn with_coils(array: &Array) -> Result<&'static [Axis]> {
    /// Few scanners have more coils than this.
    const MANY: usize = 64;
    let [first, middle, last] = [0, 1, 2].map(|axis| array.shape()[axis]);
    let (short, long) = (middle.min(last), middle.max(last));
    let is_odd = 2 * short <= first.min(long) || (first > MANY && short < first.min(long));
    let (plain, turned) = ([first, middle, last], [short, first, long]);
    let (reads, looks, [usual, other]) = match array.is_from_matlab {
        true if 2 * first > short => return Ok(&[Axis::X, Axis::Y, Axis::Coil]),
        true => ([last, first, middle], plain, ["x,y,coil", "coil,y,x"]),
        false if !is_odd => return Ok(&[Axis::Coil, Axis::Y, Axis::X]),
        false if last <= middle => (plain, turned, ["coil,y,x", "y,x,coil"]),
        false => (plain, turned, ["coil,y,x", "y,coil,x"]),
    };
    let [reads, looks] = [reads, looks].map(|[coils, y, x]| format!("{coils} coils of {y}×{x}"));
    Err(array.error(format!(
        "shape {} reads as {reads} but looks like {looks}; say which with --axes {usual} or --axes {other}",
        show_shape(array.shape())
    )))
}

/// The spacing along each of the array's axes; 1 where there is none.
pub(super) fn spacing(array: &Array, roles: &[Axis], given: Option<&[f64]>) -> Result<Vec<f64>> {
    let Some(given) = given else {
        return Ok((0..roles.len())
            .map(|axis| own_spacing(array, roles, axis))
            .collect());
    };
    let list = join(given, ",");
    let is_valid = given.iter().all(|&step| step.is_normal() && step > 0.0);
    Error::check(is_valid, "--spacing", &list, "positive and finite")?;
    let all: Vec<usize> = (0..roles.len()).collect();
    let (mut spatial, mut long) = (all.clone(), array.long_axes());
    spatial.retain(|&axis| roles[axis].is_spatial());
    long.retain(|&axis| roles[axis].is_spatial());
    let Some(axes) = [&spatial, &long, &all]
        .into_iter()
        .find(|axes| axes.len() == given.len())
    else {
        return Err(array.error(format!(
            "shape {} has {} spatial axes but --spacing {list} gives {}; give one for each, in that order",
            show_named_shape(array.shape(), Some(roles)),
            spatial.len(),
            given.len()
        )));
    };
    let mut spacing = vec![1.0; roles.len()];
    for (&axis, &step) in axes.iter().zip(given) {
        spacing[axis] = step;
    }
    Ok(spacing)
}

/// A voxel size belongs to the file's axis, whatever `--axes` calls it.
fn own_spacing(array: &Array, roles: &[Axis], axis: usize) -> f64 {
    let index = array.axes().unwrap_or(roles)[axis].voxel_index();
    array
        .geometry()
        .zip(index)
        .map_or(1.0, |(geometry, index)| geometry.spacing()[index])
}
