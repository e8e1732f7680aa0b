//! Smooth complex maps as sums of the first few cosines along each axis.
//!
//! Keeping only those coefficients is an infinite weight on the others. It makes the maps a
//! hundredth of the unknowns, and small matrices then beat a whole transform.

use crate::base::{Error, Layout, Real, Shape, Supported, at_most, product};
use crate::linalg::{Matrix, cosine};

/// The weight of a cosine, and its growth with the squared order, for data of magnitude 1.
const WEIGHTS: [f64; 2] = [0.02, 0.012];

/// The cosines along an axis of an image, and of a volume.
const ORDERS: [usize; 2] = [16, 12];

/// Coefficients are `[z][y][x]`, interleaved complex. Maps are `[row][part][x]`.
pub(super) struct Cosines<'w, T> {
    shape: Shape,
    lanes: Supported,
    /// `[index][order]` along z and y.
    across: [&'w [T]; 2],
    /// From an interleaved row of coefficients to a split row of a map, and its transpose.
    along: [&'w [T]; 2],
}

/// The number of cosines along z, y and x.
pub(super) const fn orders(shape: Shape) -> [usize; 3] {
    let ([z, y, x], most) = (shape.zyx(), ORDERS[shape.axes() / 3]);
    [at_most(z, most), at_most(y, most), at_most(x, most)]
}

/// The scalars in one map's coefficients.
pub(super) const fn coefficients_len(shape: Shape) -> usize {
    2 * product(orders(shape))
}

const fn stages(shape: Shape) -> Layout<2> {
    let ([_, height, width], [z, y, _]) = (shape.zyx(), orders(shape));
    Layout([product([z, y, 2, width]), product([z, height, 2, width])])
}

/// The scalars of scratch for one synthesis or analysis.
pub(super) const fn scratch_len(shape: Shape) -> usize {
    stages(shape).0[0].saturating_add(stages(shape).0[1])
}

const fn layout(shape: Shape) -> Layout<4> {
    let ([depth, height, width], [z, y, x]) = (shape.zyx(), orders(shape));
    let along = product([4, x, width]);
    Layout([product([depth, z]), product([height, y]), along, along])
}

pub(super) const fn workspace_len(shape: Shape) -> usize {
    layout(shape).len()
}

impl<'w, T: Real> Cosines<'w, T> {
    pub fn new(shape: Shape, workspace: &'w mut [T], lanes: Supported) -> Result<Self, Error> {
        let [on_z, on_y, out, back] = layout(shape).carve(workspace)?;
        let ([depth, height, width], [z, y, x]) = (shape.zyx(), orders(shape));
        for (table, len, count) in [(&mut *on_z, depth, z), (&mut *on_y, height, y)] {
            for (at, entry) in table.iter_mut().enumerate() {
                *entry = cosine(at / count, at % count, len);
            }
        }
        for (at, entry) in out.iter_mut().enumerate() {
            let (from, to) = (at / (2 * width), at % (2 * width));
            *entry = if from % 2 == to / width {
                cosine(to % width, from / 2, width)
            } else {
                T::ZERO
            };
            back[to * 2 * x + from] = *entry;
        }
        Ok(Self {
            shape,
            lanes,
            across: [on_z, on_y],
            along: [out, back],
        })
    }

    pub fn synthesise(&self, coefficients: &[T], scratch: &mut [T], map: &mut [T]) {
        let ([z, y, x], (rows, planes)) = (orders(self.shape), self.split(scratch));
        Matrix::new(coefficients, 2 * x).multiply(self.lanes, self.along[0], rows);
        let flat = self.shape.zyx()[0] == 1;
        let planes = if flat { &mut *map } else { planes };
        for (rows, plane) in rows
            .chunks_exact(rows.len() / z)
            .zip(planes.chunks_exact_mut(planes.len() / z))
        {
            Matrix::new(self.across[1], y).multiply(self.lanes, rows, plane);
        }
        if !flat {
            Matrix::new(self.across[0], z).multiply(self.lanes, self.split(scratch).1, map);
        }
    }

    /// The adjoint of [`synthesise`](Self::synthesise).
    pub fn analyse(&self, map: &[T], scratch: &mut [T], coefficients: &mut [T]) {
        let ([z, y, _], (rows, planes)) = (orders(self.shape), self.split(scratch));
        let planes = if self.shape.zyx()[0] == 1 {
            map
        } else {
            Matrix::new(self.across[0], z)
                .transposed()
                .multiply(self.lanes, map, planes);
            planes
        };
        let rows_len = rows.len() / z;
        for (plane, rows) in planes
            .chunks_exact(planes.len() / z)
            .zip(rows.chunks_exact_mut(rows_len))
        {
            Matrix::new(self.across[1], y)
                .transposed()
                .multiply(self.lanes, plane, rows);
        }
        Matrix::new(rows, 2 * self.shape.width()).multiply(self.lanes, self.along[1], coefficients);
    }

    fn split<'s>(&self, scratch: &'s mut [T]) -> (&'s mut [T], &'s mut [T]) {
        scratch[..scratch_len(self.shape)].split_at_mut(stages(self.shape).0[0])
    }
}

/// The weight of each cosine. As in the paper, the first two along each axis are free.
pub(super) fn set_thresholds<T: Real>(shape: Shape, strength: T, thresholds: &mut [T]) {
    let [_, y, x] = orders(shape);
    // A coefficient of a given map grows with the root of the number of points.
    let unit = strength * T::of_count(shape.points()).sqrt();
    for (index, threshold) in thresholds.iter_mut().enumerate() {
        let orders = [index / (y * x), index / x % y, index % x];
        let squared = T::of_count(orders.iter().map(|order| order * order).sum());
        *threshold = match orders.iter().all(|&order| order < 2) {
            true => T::ZERO,
            false => unit * (T::of(WEIGHTS[0]) + T::of(WEIGHTS[1]) * squared),
        };
    }
}
