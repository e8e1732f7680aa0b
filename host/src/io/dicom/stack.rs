//! Orders the frames of a series by where they lie.

use std::array::from_fn;

use super::image::Frame;
use crate::array::sorted_by;
use crate::geometry::dot;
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
    let height = |index: usize| dot(position(index), normal);

    let by_height = sorted_by(Vec::from_iter(0..frames.len()), &|a, b| {
        height(a).total_cmp(&height(b))
    });
    let places = by_height.chunk_by(|&a, &b| height(b) - height(a) < SAME_PLACE);
    let places: Vec<&[usize]> = places.collect();
    let by = |place: &[usize], key: fn(&Frame) -> f64| {
        sorted_by(place.to_vec(), &|a, b| {
            key(frames[a]).total_cmp(&key(frames[b])).then(a.cmp(&b))
        })
    };
    let echoes = by(places[0], |frame| frame.echo_time);
    let differ = |pair: &[usize]| frames[pair[0]].echo_time != frames[pair[1]].echo_time;
    let (repeats, key): (_, fn(&Frame) -> f64) = match echoes.windows(2).all(differ) {
        true => (Axis::Echo, |frame| frame.echo_time),
        // The order of acquisition is that of a gradient table.
        false => (Axis::Frame, |frame| frame.instance),
    };
    let places: Vec<_> = places.iter().map(|place| by(place, key)).collect();
    let (slices, volumes) = (places.len(), places[0].len());
    if places.iter().any(|place| place.len() != volumes) {
        return Err(
            "some slices have more images than others; copy the whole series, without duplicates"
                .into(),
        );
    }

    let (origin, end) = (position(places[0][0]), position(places[slices - 1][0]));
    let thickness = first.thickness.unwrap_or(1.0);
    let step: [f64; 3] = match slices {
        1 => normal.map(|n| n * thickness),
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

    let along_x = from_fn(|i| across[i] * between_columns);
    let along_y = from_fn(|i| down[i] * between_rows);
    let geometry = match (first.position, first.spacing) {
        (Some(_), _) => Some(Geometry::from_lps([along_x, along_y, step, origin])),
        (None, given) => given.map(|[y, x]| Geometry::from_spacing([x, y, thickness])),
    };
    Ok(Stack {
        order: (0..volumes)
            .flat_map(|volume| places.iter().map(move |place| place[volume]))
            .collect(),
        slices,
        repeats,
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
