//! A trajectory's unit and the image's size, each checked against the other.

use std::f64::consts::{PI, TAU};

use super::points::Points;
use super::{TrajectoryOptions, TrajectoryUnit};
use crate::array::{Encoded, count};
use crate::words::{join, show_number, show_shape};
use crate::{Array, Axis, Error, Result};

/// Points may lie this many cells and this share beyond the edge, as they do once delays are allowed for.
const SLACK: [f64; 2] = [1.0, 0.02];
/// A trajectory that stays within this is per pixel, unless the image is tiny.
const PER_PIXEL: f64 = 1.02 * PI;
/// The shares of the header's k-space that raw data may reach in its unit, and those that leave no doubt.
const PLAUSIBLE: std::ops::Range<f64> = 0.6..1.1;
const CERTAIN: std::ops::Range<f64> = 0.95..1.03;
/// The most points of an image: the kernel indexes its doubled grid with 32 bits.
const MOST_POINTS: usize = 1 << 28;

/// Brings the points to cycles per field of view, and returns the image's axes and lengths, slowest first.
pub(super) fn to_cycles(
    points: &mut Points,
    (trajectory, kspace): (&Array, &Array),
    options: &TrajectoryOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Axis, usize)>> {
    let name = options.points.as_ref().map_or(kspace, |_| trajectory);
    let mut shape = options.shape.clone();
    if let Some(sizes) = &mut shape {
        let is_valid = matches!(sizes.len(), 2 | 3)
            && count(sizes).is_some_and(|points| (1..=MOST_POINTS).contains(&points));
        Error::check(
            is_valid,
            "--shape",
            join(sizes, ","),
            "two or three sizes that memory can hold, as in 256,256",
        )?;
        if points.is_x_first {
            sizes.reverse();
        }
    }
    let found = show_ranges(points);
    let flat = flatten(points, &mut shape, trajectory.axes().is_some());
    let reach = Vec::from_iter(points.ranges().iter().map(|[least, most]| most.max(-least)));
    let (farthest, encoded) = (
        reach.iter().copied().fold(0.0, f64::max),
        kspace.extras.encoded.as_ref(),
    );
    let index = Vec::from_iter(points.names.iter().filter_map(|name| name.voxel_index()));
    let shape =
        shape.or(encoded.map(|header| index.iter().map(|&axis| header.matrix[axis]).collect()));
    let refusal =
        |problem: String| Err(name.error(format!("the trajectory runs {found}, {problem}")));
    if let Some(sizes) = shape.as_ref().filter(|sizes| sizes.len() != reach.len()) {
        return refusal(format!(
            "so it has {} components, but --shape has {} sizes; give one for each",
            reach.len(),
            sizes.len()
        ));
    }
    if reach.contains(&0.0) {
        return refusal("so it does not span an image; check the order of its axes".into());
    }

    let is_stated = options.unit.is_some() || options.points.is_some();
    let gains = match (options.unit, encoded, &shape) {
        (None, Some(header), _) if !is_stated => {
            let (unit, gains, share) = likeliest(header, &index, &reach);
            if !PLAUSIBLE.contains(&share) {
                return refusal("which fits the matrix and the field of view of its header in no usual unit; give --trajectory-unit and --shape".into());
            } else if !CERTAIN.contains(&share) {
                warnings.push(format!(
                    "the trajectory runs {found}, and is taken in {unit}, in which it reaches {:.0}% of the header's k-space; if the image has the wrong size, give --trajectory-unit",
                    100.0 * share
                ));
            }
            gains
        }
        (None | Some(TrajectoryUnit::Cycles), ..) => vec![1.0; reach.len()],
        (Some(TrajectoryUnit::PerMetre), header, _) => {
            let fields = index
                .iter()
                .map(|&axis| Some(header?.field[axis]? / 1e3))
                .collect();
            Option::ok_or_else(fields, || {
                kspace.error("states no field of view for --trajectory-unit per-metre; multiply the trajectory by it, in metres")
            })?
        }
        (Some(unit), _, Some(sizes)) => {
            let turn = if unit == TrajectoryUnit::Radians {
                TAU
            } else {
                1.0
            };
            let edge = |(&size, &axis): (&usize, &usize)| {
                encoded.map_or(size as f64, |header| header.resolved[axis]) / turn
            };
            sizes.iter().zip(&index).map(edge).collect()
        }
        (Some(_), ..) => {
            return Err(Error::argument(
                "a trajectory per pixel does not tell the image's size; give --shape".into(),
            ));
        }
    };
    for point in points.numbers().chunks_exact_mut(gains.len()) {
        point
            .iter_mut()
            .zip(&gains)
            .for_each(|(value, gain)| *value *= gain);
    }

    let reach = Vec::from_iter(reach.iter().zip(&gains).map(|(reach, gain)| reach * gain));
    let holding = Vec::from_iter(
        reach
            .iter()
            .map(|reach| (2.0 * (reach - 1e-3).ceil()).clamp(2.0, 1e9) as usize),
    );
    let sizes = shape.clone().unwrap_or(holding.clone());
    let shown = |sizes: &[usize]| match points.is_x_first {
        true => show_shape(&Vec::from_iter(sizes.iter().rev().copied())),
        false => show_shape(sizes),
    };
    let share = reach
        .iter()
        .zip(&sizes)
        .map(|(reach, &size)| 2.0 * reach / size as f64)
        .fold(0.0, f64::max);
    if options.unit.is_none()
        && is_stated
        && farthest <= PER_PIXEL
        && (shape.is_none() || share < 0.6)
    {
        let unit = if farthest < 0.6 {
            "normalised"
        } else {
            "radians"
        };
        return refusal(format!(
            "too little for cycles per field of view, which run from −N/2 to N/2; give --shape and its unit, as in --trajectory-unit {unit}"
        ));
    } else if reach
        .iter()
        .zip(&sizes)
        .any(|(&reach, &size)| reach > SLACK[0] + (1.0 + SLACK[1]) * size as f64 / 2.0)
    {
        return refusal(format!(
            "beyond the k-space of an image of {}; it needs one of {}, so check --shape, the order of its components and --trajectory-unit",
            shown(&sizes),
            shown(&holding)
        ));
    } else if count(&sizes).is_none_or(|points| points > MOST_POINTS) {
        return refusal(format!(
            "which needs an image of {}; check that it is in cycles per field of view",
            shown(&sizes)
        ));
    } else if share < 0.4 {
        warnings.push(format!(
            "the trajectory runs {found}, only {:.0}% of the way to the edge of k-space for {}, so the image is blurred or magnified; check --shape and --trajectory-unit",
            100.0 * share,
            shown(&sizes)
        ));
    }
    if let Some(thin) = sizes.iter().position(|&size| size == 1) {
        return refusal(format!(
            "but the image has one point along {}; check --shape",
            points.names[thin]
        ));
    }
    let mut image = Vec::from_iter(points.names.iter().copied().zip(sizes));
    image.extend(flat.map(|name| (name, 1)));
    image.sort_by_key(|axis| std::cmp::Reverse(axis.0));
    Ok(image)
}

/// Drops a third component that is zero throughout. Returns its axis, if a file that `is_named` must keep it.
fn flatten(points: &mut Points, shape: &mut Option<Vec<usize>>, is_named: bool) -> Option<Axis> {
    let ranges = points.ranges();
    let flat = ranges
        .iter()
        .position(|&range| ranges.len() == 3 && range == [0.0; 2])?;
    if let Some(sizes) = shape
        .as_mut()
        .filter(|sizes| sizes.len() == 3 && sizes[flat] == 1)
    {
        sizes.remove(flat);
    }
    let name = points.names[flat];
    points.remove(flat);
    if !is_named {
        points.names = vec![Axis::Y, Axis::X];
    }
    Some(name).filter(|&name| is_named && name != Axis::Z)
}

fn show_ranges(points: &mut Points) -> String {
    let ranges = points.ranges().into_iter().zip(&points.names);
    let parts = ranges.map(|([least, most], name)| {
        format!(
            "from {} to {} along {name}",
            show_number(least),
            show_number(most)
        )
    });
    join(&Vec::from_iter(parts), " and ")
}

/// The unit in which raw data comes nearest to the edge of its header's k-space, what takes each component from
/// that to cycles, and the share of the way that it reaches.
fn likeliest(header: &Encoded, index: &[usize], reach: &[f64]) -> (&'static str, Vec<f64>, f64) {
    let field = |axis: usize| header.field[axis].unwrap_or(f64::NAN);
    let units: [(&str, &dyn Fn(usize) -> f64); 9] = [
        ("cycles per field of view", &|_| 1.0),
        ("cycles per pixel", &|axis| header.resolved[axis]),
        ("radians per pixel", &|axis| header.resolved[axis] / TAU),
        ("cycles per encoded field of view", &|_| {
            1.0 / header.oversampling
        }),
        ("cycles per metre", &|axis| field(axis) / 1e3),
        ("radians per metre", &|axis| field(axis) / 1e3 / TAU),
        ("cycles per millimetre", &field),
        ("radians per millimetre", &|axis| field(axis) / TAU),
        ("halves of k-space", &|axis| header.resolved[axis] / 2.0),
    ];
    let fitted = units.map(|(name, gain)| {
        // Partitions that were counted are in cycles already.
        let gain = |axis| {
            if axis == 2 && header.counts_partitions {
                1.0
            } else {
                gain(axis)
            }
        };
        let in_plane = index.iter().zip(reach).filter(|(axis, _)| **axis < 2);
        let share = in_plane.map(|(&axis, reach)| 2.0 * reach * gain(axis) / header.resolved[axis]);
        let gains = Vec::from_iter(index.iter().map(|&axis| gain(axis)));
        let is_known = gains.iter().all(|gain| gain.is_finite());
        (
            name,
            gains,
            if is_known {
                share.fold(0.0, f64::max)
            } else {
                0.0
            },
        )
    });
    // Among units that fit, the commoner wins.
    let distance = |share: f64| {
        if CERTAIN.contains(&share) {
            0.0
        } else {
            libm::log(share).abs()
        }
    };
    let nearest = fitted
        .into_iter()
        .min_by(|a, b| distance(a.2).total_cmp(&distance(b.2)));
    nearest.unwrap_or_default()
}
