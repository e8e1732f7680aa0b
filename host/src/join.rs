//! Puts the parts of a study together again.

use crate::array::{Stored, sorted, with_list};
use crate::words::show_shape;
use crate::{Array, Axis, Error, Result};

/// Lays arrays end to end along one of their axes, which gives what one run on all slices would have.
///
/// The names of the axes and the geometry are the first part's.
///
/// ```
/// use larmor::Array;
///
/// let parts = [Array::real(&[2, 1], vec![1.0f32, 3.0])?, Array::real(&[2, 1], vec![2.0f32, 4.0])?];
/// assert_eq!(larmor::join(&parts, 1)?.to_vec::<f32>(), [1.0, 2.0, 3.0, 4.0]);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If there are no parts, they differ in type or along another axis, or their geometries show that
/// they do not follow each other.
pub fn join(parts: &[Array], axis: usize) -> Result<Array> {
    let first = parts.first().filter(|first| axis < first.shape().len());
    let first =
        first.ok_or_else(|| Error::argument("there is no part with that axis to join".into()))?;
    let mut shape = first.shape().to_vec();
    shape[axis] = 0;
    for part in parts {
        check_follows(first, part, axis, shape[axis])?;
        shape[axis] += part.shape()[axis];
    }
    let order = sorted(0..shape.len(), |other| other != axis);
    let mut values = first.values().kind().empty();
    for part in parts {
        let numbers = part.values().pick::<f64>(&part.view(order.iter().copied()));
        with_list!(&mut values, list => extend(list, &numbers));
    }
    let mut whole = Array::stored(shape, &order, values, first.is_complex());
    (whole.axes, whole.geometry) = (first.axes.clone(), first.geometry.clone());
    (whole.full_scale, whole.has_alpha) = (first.full_scale, first.has_alpha);
    whole.is_symmetric_matrix = first.is_symmetric_matrix;
    Ok(whole)
}

fn extend<T: Stored>(list: &mut Vec<T>, numbers: &[f64]) {
    list.extend(numbers.iter().copied().map(T::narrow));
}

/// `before` is the length of all the parts ahead of this one.
fn check_follows(first: &Array, part: &Array, axis: usize, before: usize) -> Result<()> {
    let kind = |array: &Array| {
        (
            array.values().kind(),
            array.is_complex(),
            array.shape().len(),
        )
    };
    let differs = |at: usize| at != axis && part.shape()[at] != first.shape()[at];
    if kind(part) != kind(first) || (0..first.shape().len()).any(differs) {
        let [own, theirs] = [part, first].map(|array| {
            format!(
                "{} of {}{}",
                show_shape(array.shape()),
                if array.is_complex() { "complex " } else { "" },
                array.values().kind().name()
            )
        });
        return Err(part.error(format!(
            "is {own}, but {} is {theirs}; the parts must differ only in their slices",
            first.name()
        )));
    }
    let name = first.axes().map_or(Axis::Frame, |names| names[axis]);
    if let (Some(start), Some(own), true) = (&first.geometry, &part.geometry, name.is_spatial()) {
        let (due, own) = (start.clone().advanced(name, before).affine(), own.affine());
        let slack = 0.01 * start.spacing().into_iter().fold(f64::INFINITY, f64::min);
        // Parts that all start at the same place come from input that had no geometry.
        let is_at =
            |place: [[f64; 4]; 3]| (0..3).all(|row| (place[row][3] - own[row][3]).abs() <= slack);
        if !is_at(due) && !is_at(start.affine()) {
            return Err(part.error(format!(
                "does not start at slice {before} of {}; give all parts, in order",
                first.name()
            )));
        }
    }
    Ok(())
}
