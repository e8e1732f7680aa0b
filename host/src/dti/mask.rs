//! Which voxels hold the object, and the box around them.

use std::array::from_fn;
use std::ops::Range;

use crate::array::quantiles;

/// Sizes along three axes, slowest first.
pub(super) type Sizes = [usize; 3];

/// The voxels that stand out from the background of an unweighted image, without specks or holes.
pub(super) fn find_object(sizes: Sizes, image: &[f64]) -> Vec<bool> {
    let threshold = threshold(image);
    let is_bright = |voxel: usize| image[voxel] > threshold;
    let is_solid = |voxel: usize| {
        let around = neighbours(sizes, voxel);
        let (all, bright) = around.fold((0, 0), |(all, bright), other| {
            (all + 1, bright + usize::from(is_bright(other)))
        });
        is_bright(voxel) && 3 * bright >= all
    };
    let mut solid: Vec<bool> = (0..image.len()).map(is_solid).collect();
    if !solid.contains(&true) {
        solid = (0..image.len()).map(is_bright).collect();
    }

    // The background is what can be reached from the edges. The rest are holes.
    let mut object = vec![true; image.len()];
    let most_neighbours = 2 * sizes.iter().filter(|&&size| size > 1).count();
    let is_at_edge = |&voxel: &usize| neighbours(sizes, voxel).count() < most_neighbours;
    let mut front: Vec<usize> = (0..image.len()).filter(is_at_edge).collect();
    while let Some(voxel) = front.pop() {
        if !solid[voxel] && std::mem::take(&mut object[voxel]) {
            front.extend(neighbours(sizes, voxel).filter(|&other| object[other]));
        }
    }
    object
}

/// A quarter of the tissue's level, or up to a half where the background is noisy.
fn threshold(image: &[f64]) -> f64 {
    let mut sorted: Vec<f64> = image.iter().copied().filter(|&value| value > 0.0).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    // The tissue's level is the value below which half of the total signal lies, so the amount of
    // background barely matters. The brightest 1% are left out as outliers.
    sorted.truncate(sorted.len() - sorted.len() / 100);
    let mut left = sorted.iter().sum::<f64>() / 2.0;
    let level = sorted.iter().find(|&&value| {
        left -= value;
        left <= 0.0
    });
    let level = level.copied().unwrap_or(0.0);
    let dark = &sorted[..sorted.partition_point(|&value| value < level / 2.0)];
    let background = quantiles(dark, [0.5]).filter(|_| 5 * dark.len() > sorted.len());
    background
        .map_or(0.0, |[median]| 2.0 * median)
        .clamp(level / 4.0, level / 2.0)
}

fn indices([_, height, width]: Sizes, voxel: usize) -> Sizes {
    [
        voxel / width / height,
        voxel / width % height,
        voxel % width,
    ]
}

/// The voxels that share a face with this one.
fn neighbours(sizes: Sizes, voxel: usize) -> impl Iterator<Item = usize> {
    let (at, strides) = (indices(sizes, voxel), [sizes[1] * sizes[2], sizes[2], 1]);
    let along = move |axis: usize| {
        let before = (at[axis] > 0).then(|| voxel - strides[axis]);
        let after = (at[axis] + 1 < sizes[axis]).then(|| voxel + strides[axis]);
        [before, after]
    };
    (0..3).flat_map(along).flatten()
}

/// The smallest box that holds a mask. Only that is solved.
pub(super) struct Bounds {
    whole: Sizes,
    ranges: [Range<usize>; 3],
}

impl Bounds {
    pub fn of(whole: Sizes, mask: &[bool]) -> Option<Self> {
        let (mut first, mut end) = (whole, [0; 3]);
        for voxel in (0..mask.len()).filter(|&voxel| mask[voxel]) {
            for (axis, at) in indices(whole, voxel).into_iter().enumerate() {
                (first[axis], end[axis]) = (first[axis].min(at), end[axis].max(at + 1));
            }
        }
        let ranges = from_fn(|axis| first[axis]..end[axis]);
        (end[0] > 0).then_some(Self { whole, ranges })
    }

    pub fn sizes(&self) -> Sizes {
        from_fn(|axis| self.ranges[axis].len())
    }

    /// Where each of its voxels is in the whole.
    pub fn voxels(&self) -> impl Iterator<Item = usize> {
        let ([planes, rows, columns], [_, height, width]) = (&self.ranges, self.whole);
        let rows = (planes.clone()).flat_map(move |z| rows.clone().map(move |y| z * height + y));
        rows.flat_map(move |row| columns.clone().map(move |x| row * width + x))
    }
}
