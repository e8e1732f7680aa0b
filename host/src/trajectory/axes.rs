//! Which axes of the samples run along a readout and from one to the next.

use crate::arrange::Content;
use crate::words::{join, show_shape};
use crate::{Array, Axis, Result};

/// What each axis means. `z` is that of a stack's partitions, and `x` one that BART leaves at length 1.
pub(super) fn roles(
    kspace: &Array,
    trajectory: &Array,
    content: Content,
    given: Option<&[Axis]>,
) -> Result<Vec<Axis>> {
    let mut roles = match (given, kspace.axes()) {
        (Some(given), _) => kspace.fit_names(given)?,
        (None, Some(own)) => own.to_vec(),
        (None, None) => defaults(kspace, trajectory, content)?,
    };
    let is_bart = kspace.shape()[0] == 1 && roles.starts_with(&[Axis::X, Axis::Y]);
    let renamed = match is_bart {
        true => [(Axis::Y, Axis::Sample), (Axis::Z, Axis::Readout)],
        false => [(Axis::X, Axis::Sample), (Axis::Y, Axis::Readout)],
    };
    if !roles.contains(&Axis::Sample) {
        for role in &mut roles {
            *role = renamed
                .iter()
                .find(|pair| pair.0 == *role)
                .map_or(*role, |pair| pair.1);
        }
    }
    let is_spare =
        |(role, &len): (&Axis, &usize)| *role == Axis::Y || (*role == Axis::X && len > 1);
    if !roles.contains(&Axis::Sample) || roles.iter().zip(kspace.shape()).any(is_spare) {
        let list = join(&roles, ",");
        return Err(kspace.error(format!(
            "axes {list} are not those of samples along a trajectory; name them as in --axes coil,readout,sample"
        )));
    }
    Ok(roles)
}

/// Whether a file has the fastest axes first, as BART's and MATLAB's do. Its image then has too.
pub(super) fn is_x_first(roles: &[Axis]) -> bool {
    let place = |name| roles.iter().position(|&role| role == name);
    roles.len() > 1
        && (place(Axis::Sample) == Some(0)
            || place(Axis::X).is_some()
            || place(Axis::Readout) > place(Axis::Sample))
}

/// NumPy's order or MATLAB's, whichever puts the samples where the trajectory has as many.
fn defaults(kspace: &Array, trajectory: &Array, content: Content) -> Result<Vec<Axis>> {
    use Axis::{Coil, Frame, Readout, Sample};
    // The axes of the trajectory besides its components'.
    let own = match trajectory.axes() {
        Some(names) => 2 + usize::from(names.contains(&Frame)),
        None => trajectory
            .shape()
            .len()
            .saturating_sub(usize::from(!trajectory.is_complex())),
    };
    let has_frames = content == Content::Echoes || own > 2;
    let mut roles = match (kspace.shape().len(), has_frames) {
        (1, false) => vec![Sample],
        (2, false) if own == 1 => vec![Coil, Sample],
        (2, false) => vec![Readout, Sample],
        (2, true) => vec![Frame, Sample],
        (3, false) => vec![Coil, Readout, Sample],
        (3, true) => vec![Frame, Readout, Sample],
        (4, true) => vec![Frame, Coil, Readout, Sample],
        _ => {
            let shape = show_shape(kspace.shape());
            return Err(kspace.error(format!(
                "shape {shape} is ambiguous as samples along a trajectory; name its axes, as in --axes frame,coil,readout,sample, or --axes coil,z,readout,sample for a stack"
            )));
        }
    };
    let fits = |len: &usize| trajectory.shape().contains(len);
    let along = roles
        .iter()
        .filter(|role| matches!(role, Readout | Sample))
        .count();
    if kspace.is_from_matlab
        && (kspace.shape()[..along].iter().all(fits)
            || !kspace.shape().iter().rev().take(along).all(fits))
    {
        roles.reverse();
    }
    Ok(roles)
}
