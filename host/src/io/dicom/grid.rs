//! Puts the frames of a stack on a grid of echoes, volumes and slices.

use super::image::Frame;
use super::order::{self, Volumes};
use super::place::{Place, SAME_DIRECTION};
use crate::Geometry;
use crate::array::sorted_by;
use crate::geometry::{difference, dot};

/// Frames closer than this, in millimetres, are at one place.
const SAME_PLACE: f64 = 0.005;
/// How far a slice may lie from its place on an even grid, in steps. Files round positions.
const UNEVENNESS: f64 = 0.05;
/// The time between volumes is their repetition time unless the clock differs by this much, in seconds.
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
        let by_height = Self::by(frames, &|index| frames[index].place.height());
        // Where the scanner has followed motion, only their numbers keep a volume's slices together.
        let numbers: Option<Vec<f64>> = frames.iter().map(|frame| frame.slice_number).collect();
        match (by_height, numbers) {
            (Err(problem), Some(numbers)) => {
                Self::by(frames, &|index| numbers[index]).or(Err(problem))
            }
            (found, _) => found,
        }
    }

    /// Frames with the same `key` are of one slice.
    fn by(frames: &[&Frame], key: &dyn Fn(usize) -> f64) -> Result<Self, String> {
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
        if !slices
            .iter()
            .all(|slice| place(slice).is_parallel_to(&first, SAME_DIRECTION))
        {
            return Err(
                "its slices are not parallel, so they make no volume; convert it with dcm2niix"
                    .into(),
            );
        }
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
    let repetition = first.repetition?;
    let step = |(first, last): (f64, f64)| {
        let overnight = if last - first < -43_200.0 {
            86_400.0
        } else {
            0.0
        };
        (last - first + overnight) / (count - 1) as f64
    };
    let differs = |step: &f64| *step > 0.0 && (step - repetition).abs() > CLOCK_JITTER;
    Some(
        first
            .start
            .zip(last.start)
            .map(step)
            .filter(differs)
            .unwrap_or(repetition),
    )
}
