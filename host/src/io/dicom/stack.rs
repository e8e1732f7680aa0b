//! Orders the frames of a series by where they lie.

use std::array::from_fn;

use super::image::Frame;
use crate::{Axis, Geometry};

/// Frames closer than this, in millimetres, are at one place.
const SAME_PLACE: f64 = 0.005;
/// How far a slice may lie from its place on an even grid, in steps. Files round positions.
const UNEVENNESS: f64 = 0.05;
const SAME_DIRECTION: f64 = 1e-3;
const AXIAL: [f64; 6] = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0];

pub(super) struct Stack {
    /// Indices of frames: all slices of the first volume, then of the next.
    pub order: Vec<usize>,
    pub slices: usize,
    /// What tells the volumes apart.
    pub repeats: Axis,
    pub geometry: Option<Geometry>,
}

/// There is at least one frame.
pub(super) fn arrange(frames: &[&Frame]) -> Result<Stack, String> {
    let first = frames[0];
    let plane = |frame: &Frame| {
        let directions = frame.orientation.unwrap_or(AXIAL).into_iter();
        directions.chain(frame.spacing.unwrap_or([1.0; 2]))
    };
    let is_alike = |frame: &&Frame| {
        plane(frame)
            .zip(plane(first))
            .all(|(a, b)| (a - b).abs() < SAME_DIRECTION)
    };
    if !frames.iter().all(is_alike) {
        return Err("its images differ in orientation or pixel size, as a localiser's do; name one file, or put one stack in a folder".into());
    }
    let directions = first.orientation.unwrap_or(AXIAL);
    let (across, down) = directions.split_at(3);
    let normal: [f64; 3] = from_fn(|i| {
        let (j, k) = ((i + 1) % 3, (i + 2) % 3);
        across[j] * down[k] - across[k] * down[j]
    });
    let position = |index: usize| frames[index].position.unwrap_or_default();
    let height = |index: usize| (0..3).map(|i| position(index)[i] * normal[i]).sum::<f64>();

    let mut by_height: Vec<usize> = (0..frames.len()).collect();
    by_height.sort_by(|&a, &b| height(a).total_cmp(&height(b)));
    let places = by_height.chunk_by(|&a, &b| height(b) - height(a) < SAME_PLACE);
    let mut places: Vec<Vec<usize>> = places.map(<[usize]>::to_vec).collect();
    let mut times: Vec<f64> = places[0]
        .iter()
        .map(|&index| frames[index].echo_time)
        .collect();
    times.sort_by(f64::total_cmp);
    let echoes_differ = times.windows(2).all(|pair| pair[0] != pair[1]);
    // Otherwise the order of acquisition holds, which is that of a gradient table.
    let key = |index: usize| {
        if echoes_differ {
            frames[index].echo_time
        } else {
            frames[index].instance
        }
    };
    for place in &mut places {
        place.sort_by(|&a, &b| key(a).total_cmp(&key(b)).then(a.cmp(&b)));
    }
    let (slices, volumes) = (places.len(), places[0].len());
    if places.iter().any(|place| place.len() != volumes) {
        return Err(
            "some slices have more images than others; copy the whole series, without duplicates"
                .into(),
        );
    }

    let (origin, end) = (position(places[0][0]), position(places[slices - 1][0]));
    let step: [f64; 3] = match slices {
        1 => normal.map(|n| n * first.thickness.unwrap_or(1.0)),
        _ => from_fn(|i| (end[i] - origin[i]) / (slices - 1) as f64),
    };
    let slack = UNEVENNESS * step.iter().fold(0.0, |sum: f64, &part| sum.hypot(part));
    let is_on_grid = |(slice, place): (usize, &Vec<usize>)| {
        (0..3).all(|i| (position(place[0])[i] - origin[i] - slice as f64 * step[i]).abs() <= slack)
    };
    if !places.iter().enumerate().all(is_on_grid) {
        return Err("its slices are unevenly spaced, so some may be missing; copy the whole series, or put an even run in a folder".into());
    }

    let [between_rows, between_columns] = first.spacing.unwrap_or([1.0; 2]);
    let geometry = match (first.position, first.spacing) {
        (Some(_), _) => Some(Geometry::from_affine(from_fn(|i| {
            let to_ras = if i < 2 { -1.0 } else { 1.0 };
            [
                across[i] * between_columns,
                down[i] * between_rows,
                step[i],
                origin[i],
            ]
            .map(|entry| to_ras * entry)
        }))),
        (None, Some(_)) => Some(Geometry::from_spacing([
            between_columns,
            between_rows,
            first.thickness.unwrap_or(1.0),
        ])),
        (None, None) => None,
    };
    Ok(Stack {
        order: (0..volumes)
            .flat_map(|volume| places.iter().map(move |place| place[volume]))
            .collect(),
        slices,
        repeats: if echoes_differ {
            Axis::Echo
        } else {
            Axis::Frame
        },
        geometry,
    })
}

#[test]
fn volumes_keep_their_order_unless_each_has_its_own_echo_time() {
    let stack = |echo_times: [f64; 3]| {
        let frames = [0, 1, 2].map(|index| Frame {
            position: None,
            orientation: None,
            spacing: None,
            thickness: None,
            slope: 1.0,
            intercept: 0.0,
            echo_time: echo_times[index],
            instance: [1.0, 3.0, 2.0][index],
        });
        let stack = arrange(&frames.each_ref()).unwrap();
        (stack.order, stack.repeats)
    };
    assert_eq!(stack([80.0, 79.5, 79.5]), (vec![0, 2, 1], Axis::Frame));
    assert_eq!(stack([30.0, 10.0, 20.0]), (vec![1, 2, 0], Axis::Echo));
}
