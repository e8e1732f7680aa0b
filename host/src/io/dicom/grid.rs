//! Puts the frames of a stack on a grid of echoes, volumes and slices.

use super::image::Frame;
use super::order::{self, Volumes};
use super::place::Place;
use crate::Geometry;
use crate::array::sorted_by;
use crate::geometry::{difference, dot};

/// Frames closer than this, in millimetres, are at one place.
const SAME_PLACE: f64 = 0.005;
/// How far a slice may lie from its place on an even grid, in steps. Files round positions.
const UNEVENNESS: f64 = 0.05;
/// The time between volumes is their repetition time unless the clock shows this much more, in seconds.
const CLOCK_JITTER: f64 = 0.05;

pub(super) struct Grid {
    /// For each slice, along the normal.
    pub slices: Vec<Volumes>,
    pub geometry: Option<Geometry>,
    pub warnings: Vec<String>,
}

impl Grid {
    /// There is at least one frame.
    pub fn of(frames: &[&Frame]) -> Result<Self, String> {
        // Tiles stay together as their volume moves.
        let is_tiled = frames.iter().all(|frame| frame.tile.is_some());
        let key = |index: usize| match frames[index].tile {
            Some(tile) if is_tiled => tile as f64,
            _ => frames[index].place.height(),
        };
        let by_key = sorted_by(Vec::from_iter(0..frames.len()), &|a, b| {
            key(a).total_cmp(&key(b))
        });
        let places = Vec::from_iter(by_key.chunk_by(|&a, &b| key(b) - key(a) < SAME_PLACE));
        if places.iter().any(|place| place.len() != places[0].len()) {
            return Err("some slices have more images than others; copy the whole series, or leave out a volume that was cut short".into());
        }
        let mut warnings = Vec::new();
        let mut slices = order::volumes(frames, &places, &mut warnings);
        let place = |slice: &Volumes| frames[slice.frames[0]].place;
        if place(&slices[0]).height() > place(&slices[slices.len() - 1]).height() {
            slices.reverse();
        }

        let (first, last) = (place(&slices[0]), place(&slices[slices.len() - 1]));
        let position = |place: Place| place.position.unwrap_or_default();
        let step = match slices.len() - 1 {
            0 => first.directions[2].map(|part| part * first.gap),
            gaps => difference(position(last), position(first)).map(|part| part / gaps as f64),
        };
        // The largest distance of these frames from where the grid has them.
        let farthest = |volumes: usize| {
            let mut farthest: f64 = 0.0;
            for (z, slice) in slices.iter().enumerate() {
                for &index in slice.frames.iter().take(volumes) {
                    let off = difference(
                        position(frames[index].place),
                        position(first.moved(step, z as f64)),
                    );
                    farthest = farthest.max(dot(off, off).sqrt());
                }
            }
            farthest
        };
        let slack = UNEVENNESS * dot(step, step).sqrt();
        if farthest(1) > slack {
            return Err("its slices are unevenly spaced, so some may be missing; copy the whole series, or put an even run in a folder".into());
        }
        if let moved = farthest(usize::MAX)
            && moved > slack
        {
            warnings.push(format!(
                "its volumes lie up to {moved:.1} mm apart, as when the scanner follows motion; the geometry is that of the first"
            ));
        }

        let [along_x, along_y] = first.steps();
        let mut geometry = match (first.position, first.spacing) {
            (Some(origin), _) => Some(Geometry::from_lps([along_x, along_y, step, origin])),
            (None, given) => given.map(|[y, x]| Geometry::from_spacing([x, y, first.gap])),
        };
        if let Some(seconds) = time_step(frames, &slices[0]) {
            geometry = geometry.map(|geometry| geometry.with_time_step(seconds));
        }
        Ok(Self {
            slices,
            geometry,
            warnings,
        })
    }

    /// The frames of every slice of the first volume, then of the next.
    pub fn order(&self) -> Vec<usize> {
        let volume = |at: usize| self.slices.iter().map(move |slice| slice.frames[at]);
        (0..self.slices[0].frames.len()).flat_map(volume).collect()
    }
}

/// In seconds.
fn time_step(frames: &[&Frame], slice: &Volumes) -> Option<f64> {
    let count = slice.frames.len() / slice.echoes;
    let [first, last] = [0, count - 1].map(|at| frames[slice.frames[at]].timing);
    let repetition = first
        .repetition
        .filter(|_| count > 1 || slice.echoes == 1)?;
    // A mosaic is excited once in a repetition, and its clock stops only for pauses.
    let is_clocked = count > 1 && frames[0].tile.is_none();
    let elapsed = |(first, last): (f64, f64)| match last - first {
        overnight if overnight < -43_200.0 => overnight + 86_400.0,
        elapsed => elapsed,
    };
    let clocked = first
        .start
        .zip(last.start)
        .filter(|_| is_clocked)
        .map(elapsed);
    let clocked = clocked.map(|elapsed| elapsed / (count - 1) as f64);
    Some(
        clocked
            .filter(|&step| step > repetition + CLOCK_JITTER)
            .unwrap_or(repetition),
    )
}
