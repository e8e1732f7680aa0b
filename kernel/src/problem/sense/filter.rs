//! `FᴴMF` on one coil image: transform, mask and transform back, all without reordering.
//!
//! That is a circular convolution, so centring concerns the mask alone, and an axis along which the
//! mask is constant needs no transform at all.

use super::MaskKind;
use crate::base::complex::Complex;
use crate::base::lanes::{Lanes, MAX_WIDTH, Supported};
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::workspace::{padded, product};
use crate::linalg::fft::Plan;

/// A mask, scaled and put in the order in which the transforms leave a spectrum.
pub(super) struct Filter<'w, T> {
    shape: Shape,
    kind: MaskKind,
    /// Whether the mask varies along z, and along y.
    varies: [bool; 2],
    /// For lines, one per row. For points, `[row / 16][x][row % 16]`: rows become the lanes.
    weights: &'w mut [T],
}

impl<'w, T: Real> Filter<'w, T> {
    pub const fn workspace_len(shape: Shape, kind: MaskKind) -> usize {
        match kind {
            MaskKind::Lines => shape.rows(),
            MaskKind::Points => product([padded(shape.rows()), shape.width()]),
        }
    }

    pub fn new(shape: Shape, kind: MaskKind, weights: &'w mut [T]) -> Self {
        Self {
            shape,
            kind,
            varies: [true; 2],
            weights,
        }
    }

    pub fn set_mask(&mut self, mask: &[u8], [on_z, on_y, on_x]: &[Plan<'_, T>; 3]) {
        let [depth, height, width] = self.shape.zyx();
        let lines = self.kind == MaskKind::Lines;
        self.varies = [
            varies(mask, height * width, depth),
            lines || varies(mask, width, height),
        ];
        let transformed = [
            (self.varies[0], depth),
            (self.varies[1], height),
            (!lines, width),
        ];
        let len: usize = transformed
            .map(|(used, len)| if used { len } else { 1 })
            .iter()
            .product();
        let weight = |sampled: u8| {
            if sampled == 0 {
                T::ZERO
            } else {
                T::ONE / T::of_count(len)
            }
        };
        self.weights.fill(T::ZERO);
        for (row, mask) in mask.chunks_exact(width).enumerate() {
            // Along an axis that is not transformed, any order of the equal rows will do.
            let row = on_z.slot(row / height) * height + on_y.slot(row % height);
            if lines {
                self.weights[row] = weight(mask[0]);
                continue;
            }
            for (x, &sampled) in mask.iter().enumerate() {
                self.weights[point_index(row, on_x.slot(x), width)] = weight(sampled);
            }
        }
    }

    /// Filters `image`, which is `[row][lane]`, and leaves its real and imaginary parts exchanged.
    /// For lines it may be any run of columns.
    #[inline(always)]
    pub fn apply<V: Lanes<T>>(
        &self,
        lanes: Supported,
        [on_z, on_y, on_x]: &[Plan<'_, T>; 3],
        image: &mut [Complex<V>],
        strip: &mut [T],
    ) {
        let plane_len = image.len() / on_z.len();
        if self.varies[0] {
            across_rows(lanes, on_z, Pass::Forward, image, strip);
        }
        for (z, plane) in image.chunks_exact_mut(plane_len).enumerate() {
            if self.kind == MaskKind::Lines {
                across_rows(
                    lanes,
                    on_y,
                    Pass::Filter(&self.weights[z * on_y.len()..]),
                    plane,
                    strip,
                );
            } else if self.varies[1] {
                across_rows(lanes, on_y, Pass::Forward, plane, strip);
            }
        }
        if self.kind == MaskKind::Points {
            self.filter_rows(lanes, on_x, image, strip);
            if self.varies[1] {
                for plane in image.chunks_exact_mut(plane_len) {
                    across_rows(lanes, on_y, Pass::Back, plane, strip);
                }
            }
        }
        if self.varies[0] {
            across_rows(lanes, on_z, Pass::Back, image, strip);
        }
    }

    /// There, mask and back along x.
    #[inline(always)]
    fn filter_rows<V: Lanes<T>>(
        &self,
        lanes: Supported,
        plan: &Plan<'_, T>,
        image: &mut [Complex<V>],
        strip: &mut [T],
    ) {
        let width = plan.len();
        let row_len = width.div_ceil(V::WIDTH);
        for (group, rows) in image.chunks_mut(row_len * V::WIDTH).enumerate() {
            let last_row = rows.len() - row_len;
            for (lane, square) in V::view(strip)
                .chunks_exact_mut(V::WIDTH)
                .take(row_len)
                .enumerate()
            {
                let at = |row: usize| last_row.min(row * row_len) + lane;
                V::transpose(
                    #[inline(always)]
                    |row| rows[at(row)].re,
                    #[inline(always)]
                    |x, value| square[x].re = value,
                );
                V::transpose(
                    #[inline(always)]
                    |row| rows[at(row)].im,
                    #[inline(always)]
                    |x, value| square[x].im = value,
                );
            }
            plan.to_slots(lanes, strip);
            let weights = &self.weights[point_index(group * V::WIDTH, 0, width)..];
            for (point, weights) in V::view(strip)[..width]
                .iter_mut()
                .zip(weights.chunks(MAX_WIDTH))
            {
                *point = point.swap().scale(V::load(weights));
            }
            plan.out_of_slots(lanes, strip);
            for (lane, square) in V::view(strip)
                .chunks_exact(V::WIDTH)
                .take(row_len)
                .enumerate()
            {
                V::transpose(
                    #[inline(always)]
                    |x| square[x].re,
                    #[inline(always)]
                    |row, value| {
                        if let Some(point) = rows.get_mut(row * row_len + lane) {
                            point.re = value;
                        }
                    },
                );
                V::transpose(
                    #[inline(always)]
                    |x| square[x].im,
                    #[inline(always)]
                    |row, value| {
                        if let Some(point) = rows.get_mut(row * row_len + lane) {
                            point.im = value;
                        }
                    },
                );
            }
        }
    }
}

fn point_index(row: usize, slot: usize, width: usize) -> usize {
    (row / MAX_WIDTH * width + slot) * MAX_WIDTH + row % MAX_WIDTH
}

/// Whether `mask` changes along the axis with this stride and length.
pub(super) fn varies(mask: &[u8], stride: usize, len: usize) -> bool {
    mask.chunks_exact(stride * len).any(|block| {
        block
            .iter()
            .zip(&block[stride..])
            .any(|(&a, &b)| (a == 0) != (b == 0))
    })
}

#[derive(Clone, Copy)]
enum Pass<'a, T> {
    Forward,
    /// Forward, times these weights, and back.
    Filter(&'a [T]),
    Back,
}

/// Along the slowest axis of `block`.
#[inline(always)]
fn across_rows<T: Real, V: Lanes<T>>(
    lanes: Supported,
    plan: &Plan<'_, T>,
    pass: Pass<'_, T>,
    block: &mut [Complex<V>],
    strip: &mut [T],
) {
    let row_len = block.len() / plan.len();
    for lane in 0..row_len {
        for (point, row) in V::view(strip).iter_mut().zip(block.chunks_exact(row_len)) {
            *point = row[lane];
        }
        if !matches!(pass, Pass::Back) {
            plan.to_slots(lanes, strip);
        }
        if let Pass::Filter(weights) = pass {
            for (point, &weight) in V::view(strip)[..plan.len()].iter_mut().zip(weights) {
                *point = point.swap().scale(V::splat(weight));
            }
        }
        if !matches!(pass, Pass::Forward) {
            plan.out_of_slots(lanes, strip);
        }
        for (point, row) in V::view(strip).iter().zip(block.chunks_exact_mut(row_len)) {
            row[lane] = *point;
        }
    }
}
