//! Assembling the lines' blocks of `A + KᵀWK`, and eliminating down each line.

use super::super::linearisation::{Group, Linearisation};
use super::{MAX_UNKNOWNS, SEGMENT, Slots, bands, factors_len};
use crate::base::{At, Bundle, Lanes, Part, Real, for_each_compactly, row_of, with_lanes};
use crate::prior::variation::{Grid, Jet};

type Matrix<V> = [[V; MAX_UNKNOWNS]; MAX_UNKNOWNS];

/// One channel of one row.
struct Line<'a, T> {
    grid: &'a Grid<'a, T>,
    weights: &'a Linearisation<'a, T>,
    /// This row's share of the data term's diagonal.
    diagonal: &'a [T],
    /// What else `A` has on its diagonal, for the image and the slope.
    gains: [T; 2],
    row: usize,
    channel: usize,
}

/// Sets the factors for the symmetric `W`. `diagonal` has the data term's for each point.
pub(in super::super) fn factorise<T: Real>(
    grid: &Grid<'_, T>,
    weights: &Linearisation<'_, T>,
    (diagonal, gains): (&[T], [T; 2]),
    factors: &mut [T],
) {
    let (geometry, engine) = (&grid.geometry, grid.engine);
    let (width, channels) = (geometry.shape.width(), geometry.channels);
    let len = Slots::new(geometry.order).count() * width;
    let factors = &mut factors[..factors_len(geometry)];
    let parts = [Part::per_item(factors, SEGMENT * channels * len)];
    engine.for_each_band(bands(geometry), parts, &|band, [factors]| {
        for index in 0..factors.len() / len {
            let row = band.items.start * SEGMENT + index / channels;
            let line = &Line {
                grid,
                weights,
                diagonal: row_of(diagonal, row, width),
                gains,
                row,
                channel: index % channels,
            };
            let (above, own) = factors.split_at_mut(index * len);
            let above =
                (!row.is_multiple_of(SEGMENT)).then(|| row_of(above, index - channels, len));
            let own = &mut own[..len];
            with_lanes!(Double: engine.lanes(), eliminate::<T, _>(line, above, own));
        }
    });
}

/// Which unknowns a point's `Kx` is differentiated by.
#[derive(Clone, Copy)]
enum By {
    Own,
    /// Those of the next point along an axis.
    Next(usize),
}

impl<T: Real> Line<'_, T> {
    /// The column of `K` for one unknown, at points whose differences have these factors.
    #[inline(always)]
    fn column<V: Lanes<T>>(&self, steps: [V; 3], by: By, unknown: usize) -> Jet<V> {
        let order = self.grid.geometry.order;
        let mut jet = [[V::splat(T::ZERO); 6]; 2];
        let (axes, sign) = match by {
            By::Own => (0..order.axes, -T::ONE),
            By::Next(axis) => (axis..axis + 1, T::ONE),
        };
        for axis in axes {
            let (block, entry, weight) = order.derivative_of::<T>(unknown, axis);
            jet[block][entry] = steps[axis] * V::splat(sign * weight);
        }
        if matches!(by, By::Own) && unknown > 0 {
            jet[0][unknown - 1] = V::splat(-T::ONE);
        }
        jet
    }

    /// Adds `LᵀWR` at the points of a row, for the columns `L` and `R` of `K` that `by` names.
    #[inline(always)]
    fn add_form<V: Lanes<T>>(
        &self,
        at: At<T, V>,
        row: &Row<'_, T>,
        by: [By; 2],
        to: &mut Matrix<V>,
    ) {
        let (geometry, order) = (&self.grid.geometry, self.grid.geometry.order);
        let (unknowns, radii) = (Slots::new(order).unknowns, self.grid.radii());
        let steps = [
            at.has_next() * V::splat(row.steps[0]),
            V::splat(row.steps[1]),
            V::splat(row.steps[2]),
        ];
        for b in 0..unknowns {
            let mut weighed = self.column(steps, by[1], b);
            for (block, column) in weighed.iter_mut().enumerate().take(order.blocks()) {
                let group = Group::new(geometry, block, at);
                let (stiffness, curvature) = row.weights.gains(group, radii[block]);
                let [mut of_dual, mut of_projection] = [V::splat(T::ZERO); 2];
                for (value, line) in column.iter().zip(order.lines(block)) {
                    let entry = (self.channel, line);
                    of_dual = of_dual + *value * group.get(row.weights.projection, entry);
                    of_projection = of_projection + *value * group.get(row.weights.dual, entry);
                }
                for (value, line) in column.iter_mut().zip(order.lines(block)) {
                    let entry = (self.channel, line);
                    let radial = of_dual * group.get(row.weights.dual, entry)
                        + of_projection * group.get(row.weights.projection, entry);
                    *value = stiffness * (*value - radial * curvature * V::splat(T::HALF));
                }
            }
            for (a, sums) in to.iter_mut().enumerate().take(unknowns) {
                let left = self.column(steps, by[0], a);
                for block in 0..order.blocks() {
                    for k in 0..order.lines(block).len() {
                        sums[b] = sums[b] + left[block][k] * weighed[block][k];
                    }
                }
            }
        }
    }

    /// Row `row`. Unless it `counts`, its differences along y and z are left out.
    fn row(&self, row: usize, counts: bool) -> Row<'_, T> {
        let factors = self.grid.factors(row);
        let [y, z] = if counts { factors.own } else { [T::ZERO; 2] };
        Row {
            weights: self.weights.row(&self.grid.geometry, row),
            steps: [factors.inverse_spacing[0], y, z],
        }
    }
}

/// `W` along a row, and the factors of its differences.
struct Row<'a, T> {
    weights: Linearisation<'a, T>,
    steps: [T; 3],
}

/// Sets a line's `S⁻¹` and `G`, from the factors of the line `above` it in its segment.
#[inline(always)]
fn eliminate<T: Real, V: Lanes<T>>(line: &Line<'_, T>, above: Option<&[T]>, own: &mut [T]) {
    let geometry = &line.grid.geometry;
    let (slots, width) = (Slots::new(geometry.order), geometry.shape.width());
    let size = slots.unknowns;
    let zeros = [[V::splat(T::ZERO); MAX_UNKNOWNS]; MAX_UNKNOWNS];
    let entries = || (0..size).flat_map(move |a| (0..size).map(move |b| (a, b)));
    let above = above.map(|above| Bundle::nth(above, 0, slots.count(), width));
    let mut own = Bundle::nth_mut(own, 0, slots.count(), width);
    let here = line.row(line.row, true);
    let [before, _] = geometry.neighbours(line.row);
    let before = before.beside.map(|row| line.row(row, row != line.row));

    // What each point adds to the next along x waits in the slots of `G`, to be shifted by one.
    for_each_compactly::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let mut next = zeros;
            line.add_form(at, &here, [By::Next(0); 2], &mut next);
            for (a, b) in entries() {
                at.set(&mut own, slots.link(a, b), next[a][b]);
            }
        },
    );
    for_each_compactly::<T, V>(
        width,
        #[inline(always)]
        |at| {
            for (a, b) in entries() {
                let previous = at.previous(own.shared(), slots.link(a, b));
                at.set(&mut own, slots.inverse(a, b), previous);
            }
        },
    );
    // Each form adds to the pivot, or to the block that joins this row to the one above or below.
    // They go through one loop so that `add_form` is compiled once for them all.
    let (is_volume, is_last) = (geometry.order.axes == 3, line.row % SEGMENT == SEGMENT - 1);
    let forms = [
        (true, &here, [By::Own; 2], 0),
        (true, &before[0], [By::Next(1); 2], 0),
        (is_volume, &before[1], [By::Next(2); 2], 0),
        (above.is_some(), &before[0], [By::Own, By::Next(1)], 1),
        (!is_last, &here, [By::Own, By::Next(1)], 2),
    ];
    for_each_compactly::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let mut blocks = [zeros; 3];
            for (a, b) in entries() {
                blocks[0][a][b] = at.get(own.shared(), slots.inverse(a, b));
            }
            for &(_, row, by, block) in forms.iter().filter(|form| form.0) {
                line.add_form(at, row, by, &mut blocks[block]);
            }
            let [pivot, join_above, join_below] = &mut blocks;
            pivot[0][0] = pivot[0][0] + at.load(line.diagonal, 0);
            let mut floors = zeros[0];
            for a in 0..size {
                let gain = V::splat(line.gains[a.min(1)]);
                // The margin keeps rounding from making a pivot negative.
                floors[a] =
                    (pivot[a][a] * V::splat(T::of(16.0) * T::epsilon())).max(zeros[0][0]) + gain;
                pivot[a][a] = pivot[a][a] + floors[a];
            }
            if let Some(above) = above {
                for (a, b) in entries() {
                    for (k, join) in join_above.iter().enumerate().take(size) {
                        pivot[a][b] = pivot[a][b] - join[a] * at.get(above, slots.link(k, b));
                    }
                }
            }
            invert(size, pivot, floors);
            for (a, b) in entries() {
                let mut link = zeros[0][0];
                for (k, join) in join_below.iter().enumerate().take(size) {
                    link = link + pivot[a][k] * join[b];
                }
                at.set(&mut own, slots.link(a, b), link);
                at.set(&mut own, slots.inverse(a, b), pivot[a][b]);
            }
        },
    );
}

/// Inverts a positive definite matrix in place (Gauss–Jordan), with no pivot below its floor.
#[inline(always)]
fn invert<T: Real, V: Lanes<T>>(size: usize, matrix: &mut Matrix<V>, floors: [V; MAX_UNKNOWNS]) {
    let (zero, one) = (V::splat(T::ZERO), V::splat(T::ONE));
    for k in 0..size {
        let scale = one / matrix[k][k].max(floors[k]);
        matrix[k][k] = one;
        for value in &mut matrix[k][..size] {
            *value = *value * scale;
        }
        let pivot_row = matrix[k];
        for (a, row) in matrix.iter_mut().enumerate().take(size) {
            if a != k {
                let multiple = core::mem::replace(&mut row[k], zero);
                for (value, pivot) in row[..size].iter_mut().zip(pivot_row) {
                    *value = *value - multiple * pivot;
                }
            }
        }
    }
}
