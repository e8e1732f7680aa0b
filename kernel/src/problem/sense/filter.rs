//! `FᴴMF` on one coil image: transform, mask and transform back, all without reordering.
//!
//! That is a circular convolution, so centring concerns the mask alone, and an axis along which the
//! mask is constant needs no transform at all.

use core::marker::PhantomData;
use core::ops::Deref;

use super::MaskKind;
use super::columns::Columns;
use crate::base::complex::Complex;
use crate::base::lanes::{Lanes, MAX_WIDTH, Supported, with_lanes};
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::workspace::{padded, product};
use crate::linalg::fft::Plan;

/// A mask, scaled and put in the order in which the transforms leave a spectrum.
pub(crate) struct Filter<'w, T, W = &'w mut [T]> {
    pub(super) shape: Shape,
    kind: MaskKind,
    /// Whether the mask varies along z, and along y.
    varies: [bool; 2],
    /// For lines, one per row. For points, `[row / 16][x][row % 16]`: rows become the lanes.
    weights: W,
    borrowed: PhantomData<&'w T>,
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
            varies: [shape.zyx()[0] > 1, true],
            weights,
            borrowed: PhantomData,
        }
    }

    /// Writes the weights of a mask, for a filter that [`stored`](Filter::stored) makes later.
    pub fn store(
        shape: Shape,
        kind: MaskKind,
        mask: &[u8],
        plans: &[Plan<'_, T>; 3],
        weights: &'w mut [T],
    ) {
        Self::new(shape, kind, weights).write(mask, plans);
    }

    pub fn stored(shape: Shape, kind: MaskKind, weights: &'w [T]) -> Filter<'w, T, &'w [T]> {
        Self::new(shape, kind, &mut []).with_weights(weights)
    }

    pub fn shared(&self) -> Filter<'_, T, &[T]> {
        self.with_weights(self.weights)
    }

    fn with_weights<'a>(&self, weights: &'a [T]) -> Filter<'a, T, &'a [T]> {
        Filter {
            shape: self.shape,
            kind: self.kind,
            varies: self.varies,
            weights,
            borrowed: PhantomData,
        }
    }

    pub fn set_mask(&mut self, mask: &[u8], plans: &[Plan<'_, T>; 3]) {
        let [depth, height, width] = self.shape.zyx();
        let lines = self.kind == MaskKind::Lines;
        self.varies = [
            varies(mask, height * width, depth),
            lines || varies(mask, width, height),
        ];
        self.write(mask, plans);
    }

    fn write(&mut self, mask: &[u8], [on_z, on_y, on_x]: &[Plan<'_, T>; 3]) {
        let ([depth, height, width], lines) = (self.shape.zyx(), self.kind == MaskKind::Lines);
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
}

impl<T: Real, W: Deref<Target = [T]>> Filter<'_, T, W> {
    /// Filters `image`, and leaves its real and imaginary parts exchanged. For lines it may be any
    /// run of columns.
    #[inline(always)]
    pub fn apply<V: Lanes<T>>(
        &self,
        lanes: Supported,
        [on_z, on_y, on_x]: &[Plan<'_, T>; 3],
        (image, columns): (&mut [T], Columns),
        strip: &mut [T],
    ) {
        let image = &mut image[..2 * V::WIDTH * on_z.len() * columns.plane_len()];
        let along_y = |pass: Pass<'_, T>, plane: &mut [T], strip: &mut [T]| {
            for column in plane.chunks_exact_mut(2 * V::WIDTH * columns.stride()) {
                let (column, strip) = (&mut column[..2 * V::WIDTH * on_y.len()], &mut *strip);
                transform_column(lanes, on_y, pass, column, strip);
            }
        };
        if self.varies[0] {
            across_planes(lanes, on_z, Pass::Forward, (V::view(image), columns), strip);
        }
        if self.kind == MaskKind::Lines {
            let planes = image.chunks_exact_mut(2 * V::WIDTH * columns.plane_len());
            for (plane, weights) in planes.zip(self.weights.chunks_exact(on_y.len())) {
                along_y(Pass::Filter(weights), plane, strip);
            }
        } else {
            if self.varies[1] {
                along_y(Pass::Forward, image, strip);
            }
            self.filter_rows(lanes, on_x, (V::view(image), columns), strip);
            if self.varies[1] {
                along_y(Pass::Back, image, strip);
            }
        }
        if self.varies[0] {
            across_planes(lanes, on_z, Pass::Back, (V::view(image), columns), strip);
        }
    }

    /// There, mask and back along x.
    #[inline(always)]
    fn filter_rows<V: Lanes<T>>(
        &self,
        lanes: Supported,
        plan: &Plan<'_, T>,
        (image, columns): (&mut [Complex<V>], Columns),
        strip: &mut [T],
    ) {
        let (width, rows) = (plan.len(), self.shape.rows());
        for first in (0..rows).step_by(V::WIDTH) {
            let group = columns.group(first, rows, V::WIDTH);
            group.read(image, V::view(strip));
            plan.to_slots(lanes, strip);
            let weights =
                &self.weights[point_index(first, 0, width)..][..(width - 1) * MAX_WIDTH + V::WIDTH];
            for (x, point) in V::view(strip)[..width].iter_mut().enumerate() {
                *point = point.swap().scale(V::load(&weights[x * MAX_WIDTH..]));
            }
            plan.out_of_slots(lanes, strip);
            group.write(V::view(strip), image);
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

/// On the complex lanes of `column`: in place, unless the plan needs the room of a strip.
fn transform_column<T: Real>(
    lanes: Supported,
    plan: &Plan<'_, T>,
    pass: Pass<'_, T>,
    column: &mut [T],
    strip: &mut [T],
) {
    #[inline(always)]
    fn weigh<T: Real, V: Lanes<T>>(points: &mut [T], weights: &[T]) {
        for (point, &weight) in V::view(points).iter_mut().zip(weights) {
            *point = point.swap().scale(V::splat(weight));
        }
    }
    let transform = |points: &mut [T]| {
        if !matches!(pass, Pass::Back) {
            plan.to_slots(lanes, points);
        }
        if let Pass::Filter(weights) = pass {
            let points = &mut *points;
            with_lanes!(lanes, weigh::<T, _>(points, weights));
        }
        if !matches!(pass, Pass::Forward) {
            plan.out_of_slots(lanes, points);
        }
    };
    if plan.works_in_place() {
        return transform(column);
    }
    strip[..column.len()].copy_from_slice(column);
    transform(strip);
    column.copy_from_slice(&strip[..column.len()]);
}

/// Along z, forward or back.
#[inline(always)]
fn across_planes<T: Real, V: Lanes<T>>(
    lanes: Supported,
    plan: &Plan<'_, T>,
    pass: Pass<'_, T>,
    (image, columns): (&mut [Complex<V>], Columns),
    strip: &mut [T],
) {
    let plane_len = columns.plane_len();
    for at in (0..plane_len).filter(|at| at % columns.stride() < columns.height) {
        for (point, plane) in V::view(strip).iter_mut().zip(image.chunks_exact(plane_len)) {
            *point = plane[at];
        }
        match pass {
            Pass::Back => plan.out_of_slots(lanes, strip),
            _ => plan.to_slots(lanes, strip),
        }
        for (point, plane) in V::view(strip).iter().zip(image.chunks_exact_mut(plane_len)) {
            plane[at] = *point;
        }
    }
}
