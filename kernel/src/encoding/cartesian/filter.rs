//! `FᴴMF` on one coil image: transform, mask and transform back, all without reordering.
//!
//! That is a circular convolution, so centring concerns the mask alone, and an axis along which the
//! mask is constant needs no transform at all.

use super::MaskKind;
use super::columns::Columns;
use super::plan::CartesianPlan;
use crate::base::{Complex, Lanes, MAX_WIDTH, Real, Supported, padded, product, with_lanes};
use crate::linalg::dense::rescale;
use crate::linalg::fft::{Plan, Tables};

/// One frame's mask, with the transforms around it.
pub(super) struct Filter<'a, T> {
    pub plan: &'a CartesianPlan,
    pub lanes: Supported,
    /// Along z, y and x.
    pub transforms: &'a [Plan<'a, T>; 3],
    /// Whether the mask varies along z, and along y.
    pub varies: [bool; 2],
    /// For lines, one per row. For points, `[row / 16][x][row % 16]`: rows become the lanes.
    pub weights: &'a [T],
}

pub(super) const fn weights_len(plan: &CartesianPlan) -> usize {
    match plan.mask_kind {
        MaskKind::Lines => plan.shape.rows(),
        MaskKind::Points => product([padded(plan.grid().rows()), plan.grid().width()]),
    }
}

/// Writes a mask, scaled and in the order in which the transforms leave a spectrum.
pub(super) fn set_weights<T: Real>(
    plan: &CartesianPlan,
    varies: [bool; 2],
    [on_z, on_y, on_x]: &[Plan<'_, T>; 3],
    mask: &[u8],
    weights: &mut [T],
) {
    let ([depth, height, width], lines) = (plan.shape.zyx(), plan.mask_kind == MaskKind::Lines);
    let transformed = [(varies[0], depth), (varies[1], height), (!lines, width)];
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
    weights.fill(T::ZERO);
    for (row, mask) in mask.chunks_exact(width).enumerate() {
        // Along an axis that is not transformed, any order of the equal rows will do.
        let row = on_z.slot(row / height) * height + on_y.slot(row % height);
        if lines {
            weights[row] = weight(mask[0]);
            continue;
        }
        for (x, &sampled) in mask.iter().enumerate() {
            weights[point_index(row, on_x.slot(x), width)] = weight(sampled);
        }
    }
}

/// The same for a filter whose weights are the `gain` for each real part of a complex spectrum's `rows`.
pub(crate) fn set_spectrum<'s, T: Real>(
    fft: &Tables<'_, T>,
    rows: impl Iterator<Item = &'s [T]>,
    gain: &mut impl FnMut(T) -> T,
    weights: &mut [T],
) {
    let ([on_z, on_y, on_x], unit) = (&fft.plans, T::ONE / T::of_count(fft.shape.points()));
    weights.fill(T::ZERO);
    for (row, values) in rows.enumerate() {
        let row = on_z.slot(row / on_y.len()) * on_y.len() + on_y.slot(row % on_y.len());
        for (x, &real) in values.iter().step_by(2).enumerate() {
            weights[point_index(row, on_x.slot(x), on_x.len())] = unit * gain(real);
        }
    }
}

impl<T: Real> Filter<'_, T> {
    /// The layout of a coil image that is so many lanes wide.
    #[inline(always)]
    pub fn columns(&self, count: usize) -> Columns {
        Columns {
            count,
            height: self.transforms[1].len(),
            filled: self.plan.shape.zyx()[1],
        }
    }

    /// Filters `image`, and leaves its real and imaginary parts exchanged. For lines it may be any
    /// run of columns.
    #[inline(always)]
    pub fn apply<V: Lanes<T>>(&self, (image, columns): (&mut [T], Columns), strip: &mut [T]) {
        let (lanes, [on_z, on_y, on_x]) = (self.lanes, self.transforms);
        let image = &mut image[..2 * V::WIDTH * on_z.len() * columns.plane_len()];
        let along_y = |pass: Pass<'_, T>, plane: &mut [T], strip: &mut [T]| {
            for column in plane.chunks_exact_mut(2 * V::WIDTH * columns.stride()) {
                let (column, strip) = (&mut column[..2 * V::WIDTH * on_y.len()], &mut *strip);
                if !matches!(pass, Pass::Back) {
                    column[2 * V::WIDTH * columns.filled..].fill(T::ZERO);
                }
                transform_column(lanes, on_y, pass, column, strip);
            }
        };
        let depth = self.plan.shape.zyx()[0];
        if self.varies[0] {
            across_planes(
                lanes,
                (on_z, depth),
                Pass::Forward,
                (V::view(image), columns),
                strip,
            );
        }
        if self.plan.mask_kind == MaskKind::Lines {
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
            across_planes(
                lanes,
                (on_z, depth),
                Pass::Back,
                (V::view(image), columns),
                strip,
            );
        }
    }

    /// Multiplies an interleaved row of a centred spectrum by `gain` where it was sampled, and by 0 elsewhere.
    pub fn mask_row(&self, row: usize, gain: T, values: &mut [T]) {
        let ([on_z, on_y, on_x], [_, height, width]) = (self.transforms, self.plan.shape.zyx());
        let row = on_z.slot(row / height) * height + on_y.slot(row % height);
        let factor = |at: usize| {
            if self.weights[at] == T::ZERO {
                T::ZERO
            } else {
                gain
            }
        };
        if self.plan.mask_kind == MaskKind::Lines {
            return rescale(values, factor(row));
        }
        for (x, value) in values.chunks_exact_mut(2).enumerate() {
            rescale(value, factor(point_index(row, on_x.slot(x), width)));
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
        let (width, rows) = (plan.len(), self.transforms[0].len() * columns.height);
        let padding = 2 * V::WIDTH * self.plan.shape.width()..2 * V::WIDTH * width;
        for first in (0..rows).step_by(V::WIDTH) {
            let group = columns.group(first, rows, V::WIDTH);
            group.read(image, V::view(strip));
            strip[padding.clone()].fill(T::ZERO);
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

/// Along z, forward or back. The image has so many planes of the transform's `depth`.
#[inline(always)]
fn across_planes<T: Real, V: Lanes<T>>(
    lanes: Supported,
    (plan, depth): (&Plan<'_, T>, usize),
    pass: Pass<'_, T>,
    (image, columns): (&mut [Complex<V>], Columns),
    strip: &mut [T],
) {
    let plane_len = columns.plane_len();
    let (read, written) = match pass {
        Pass::Back => (plan.len(), depth),
        _ => (depth, plan.len()),
    };
    for at in (0..plane_len).filter(|at| at % columns.stride() < columns.filled) {
        for (point, plane) in V::view(strip)[..read]
            .iter_mut()
            .zip(image.chunks_exact(plane_len))
        {
            *point = plane[at];
        }
        strip[2 * V::WIDTH * read..2 * V::WIDTH * plan.len()].fill(T::ZERO);
        match pass {
            Pass::Back => plan.out_of_slots(lanes, strip),
            _ => plan.to_slots(lanes, strip),
        }
        for (point, plane) in V::view(strip)[..written]
            .iter()
            .zip(image.chunks_exact_mut(plane_len))
        {
            plane[at] = *point;
        }
    }
}
