//! Turns a mask or a map that is stored in another orientation than the data.

use std::array::from_fn;
use std::borrow::Cow;

use super::Arrangement;
use crate::array::Repair;
use crate::{Array, Axis, Geometry};

/// Grids that differ by less than this many voxels are the same, but for rounding.
const SAME: f64 = 0.25;
/// A turn that brings two grids within this many voxels is right, even if they then differ.
const NEAR: f64 = 3.0;

/// For each of the other file's x, y and z: the data's that it runs along, and whether backwards.
type Turn = [(usize, bool); 3];
const NO_TURN: Turn = [(0, false), (1, false), (2, false)];

impl Arrangement<'_> {
    /// `other`, flipped and permuted to lie as the data does. `is_placed` asks for a warning if their
    /// grids differ by more than that.
    pub(super) fn oriented<'o>(&self, other: Cow<'o, Array>, is_placed: bool) -> Cow<'o, Array> {
        if !self.may(Repair::Orientation) {
            return other;
        }
        let (name, own_sizes) = (self.array.name(), sizes(self.array, self.labels()));
        let other_sizes = sizes(&other, other.axes().unwrap_or_default());
        if let (Some(turn @ 5..), None) = (self.array.extras.exif_turn, other.extras.exif_turn)
            && other_sizes != own_sizes
            && other_sizes[..2] == [own_sizes[1], own_sizes[0]]
        {
            let line = format!(
                "it has the shape in which {name} is stored, so it is turned upright with it"
            );
            self.record(Repair::Orientation, &other, &line);
            return Cow::Owned(other.into_owned().upright(Some(turn)));
        }
        let Some(map) = index_map(&other, self.array).filter(|_| other.axes().is_some()) else {
            return other;
        };
        let apart = |turn| distance(&map, turn, other_sizes, own_sizes);
        let turn = nearest_turn(&map).filter(|&turn| apart(turn) < NEAR.min(apart(NO_TURN) - SAME));
        let left = apart(turn.unwrap_or(NO_TURN));
        // Writers that are given no affine store the identity.
        let identity = Some(Geometry::from_spacing([1.0; 3]).affine());
        let is_given = |array: &Array| array.geometry().map(Geometry::affine) != identity;
        if is_placed && left > SAME && is_given(&other) && is_given(self.array) {
            let line = format!(
                "by its affine it lies on another grid than {name}, up to {left:.1} voxels away, yet it is matched voxel by voxel; resample it onto that grid, or mend its header"
            );
            self.record(Repair::Orientation, &other, &line);
        }
        let Some(turn) = turn else {
            return other;
        };
        let line = format!(
            "it is stored in another orientation than {name}, and is turned by its affine to match"
        );
        self.record(Repair::Orientation, &other, &line);
        Cow::Owned(self.turned(other.into_owned(), turn))
    }

    fn turned(&self, mut other: Array, turn: Turn) -> Array {
        let mut names = other.axes.take().unwrap_or_default();
        for (axis, name) in names.iter_mut().enumerate() {
            if let Some((along, is_backwards)) = name.voxel_index().map(|index| turn[index]) {
                let own = self
                    .labels()
                    .iter()
                    .find(|label| label.voxel_index() == Some(along));
                *name = *own.unwrap_or(&[Axis::X, Axis::Y, Axis::Z][along]);
                if is_backwards {
                    other.flip(axis);
                }
            }
        }
        other.named(&names)
    }
}

/// The lengths along x, y and z.
fn sizes(array: &Array, names: &[Axis]) -> [usize; 3] {
    from_fn(|index| {
        let axes = names.iter().zip(array.shape());
        let along = axes.filter(|(name, _)| name.voxel_index() == Some(index));
        along.map(|(_, &length)| length).product()
    })
}

/// The affine map from the voxel indices of one array to those of another, if both are placed.
fn index_map(from: &Array, to: &Array) -> Option<[[f64; 4]; 3]> {
    let affine = |array: &Array| {
        let is_given = |geometry: &&Geometry| geometry.sform.code > 0 || geometry.qform.code > 0;
        Some(array.geometry().filter(is_given)?.affine())
    };
    let (from, to) = (affine(from)?, affine(to)?);
    let cofactor = |row: usize, column: usize| {
        let at = |down: usize, right: usize| to[(row + down) % 3][(column + right) % 3];
        at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
    };
    let determinant: f64 = (0..3).map(|k| to[0][k] * cofactor(0, k)).sum();
    let map: [[f64; 4]; 3] = from_fn(|row| {
        from_fn(|column| {
            let step = |k: usize| from[k][column] - if column == 3 { to[k][3] } else { 0.0 };
            (0..3).map(|k| cofactor(k, row) * step(k)).sum::<f64>() / determinant
        })
    });
    map.as_flattened()
        .iter()
        .all(|entry| entry.is_finite())
        .then_some(map)
}

fn nearest_turn(map: &[[f64; 4]; 3]) -> Option<Turn> {
    let turn: Turn = from_fn(|column| {
        let size = |row: usize| map[row][column].abs();
        let along = (0..3).fold(
            0,
            |best, row| if size(row) > size(best) { row } else { best },
        );
        (along, map[along][column] < 0.0)
    });
    (0..3)
        .all(|index| turn.iter().any(|axis| axis.0 == index))
        .then_some(turn)
}

/// How many voxels, at most, a turn puts a corner from where its affine does.
fn distance(map: &[[f64; 4]; 3], turn: Turn, other: [usize; 3], own: [usize; 3]) -> f64 {
    let mut farthest = 0.0f64;
    for corner in 0..8 {
        let at: [f64; 3] = from_fn(|axis| ((corner >> axis & 1) * (other[axis] - 1)) as f64);
        for (axis, (along, is_backwards)) in turn.into_iter().enumerate() {
            // One layer serves all, wherever it is.
            if other[axis] > 1 {
                let placed = (0..3).map(|k| map[along][k] * at[k]).sum::<f64>() + map[along][3];
                let index = if is_backwards {
                    (other[axis] - 1) as f64 - at[axis]
                } else {
                    at[axis]
                };
                let excess = other[axis].abs_diff(own[along]) as f64;
                farthest = farthest.max((placed - index).abs()).max(excess);
            }
        }
    }
    farthest
}
