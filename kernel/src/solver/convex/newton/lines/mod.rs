//! The preconditioner: exact solves along short lines in y.
//!
//! It keeps the entries of the Newton matrix that join the image and the slope of one channel
//! within one column of one segment of rows. These are principal submatrices, so they are positive
//! definite however large σ is, and they are block tridiagonal. Columns lie side by side in lanes.
//!
//! With diagonal blocks `Dⱼ` and blocks `Bⱼ` between rows `j` and `j + 1`, elimination leaves the
//! pivots `Sⱼ = Dⱼ − Bⱼ₋₁ᵀGⱼ₋₁` and the links `Gⱼ = Sⱼ⁻¹Bⱼ`.

mod factorise;

pub(super) use factorise::factorise;

use crate::base::{At, Bands, Bundle, Lanes, Part, Real, for_each, product, with_lanes};
use crate::prior::variation::{Geometry, Grid, Order, Primal};

/// The rows in a segment. Longer ones save few products, and leave fewer tasks for threads.
pub(super) const SEGMENT: usize = 32;

/// The most unknowns at a point of one channel.
const MAX_UNKNOWNS: usize = 4;

/// Which lines of a bundle of factors hold what.
#[derive(Clone, Copy)]
struct Slots {
    unknowns: usize,
}

impl Slots {
    const fn new(order: Order) -> Self {
        Self {
            unknowns: 1 + order.slope(),
        }
    }

    /// An entry of `S⁻¹`, which is symmetric.
    #[inline(always)]
    const fn inverse(self, a: usize, b: usize) -> usize {
        let (low, high) = if a < b { (a, b) } else { (b, a) };
        high * (high + 1) / 2 + low
    }

    /// An entry of `G`.
    #[inline(always)]
    const fn link(self, a: usize, b: usize) -> usize {
        self.inverse(0, self.unknowns) + a * self.unknowns + b
    }

    const fn count(self) -> usize {
        self.link(self.unknowns, 0)
    }
}

/// The scalars in the factors.
pub(super) const fn factors_len(geometry: &Geometry) -> usize {
    product([geometry.image_len(), Slots::new(geometry.order).count()])
}

/// Bands of whole segments.
fn bands(geometry: &Geometry) -> Bands {
    let segments = geometry.shape.rows().div_ceil(SEGMENT);
    let cost = SEGMENT * geometry.image_row;
    Bands::new(segments, cost, geometry.bands.count())
}

/// Sets `out` to the solution of the lines' systems for the right-hand side `x`.
pub(super) fn solve<T: Real>(
    grid: &Grid<'_, T>,
    factors: &[T],
    x: Primal<'_, T>,
    [image, slope]: [&mut [T]; 2],
) {
    let (geometry, engine, lanes) = (&grid.geometry, grid.engine, grid.engine.lanes());
    let lens = [geometry.image_row, geometry.slope_row];
    let factor_row = geometry.image_row * Slots::new(geometry.order).count();
    let parts = [
        Part::per_item(image, SEGMENT * lens[0]),
        Part::per_item(slope, SEGMENT * lens[1]),
    ];
    engine.for_each_band(bands(geometry), parts, &|band, [image, slope]| {
        for (index, image) in image.chunks_mut(SEGMENT * lens[0]).enumerate() {
            let first = (band.items.start + index) * SEGMENT;
            let factors = &factors[first * factor_row..];
            let x = [&x[0][first * lens[0]..], &x[1][first * lens[1]..]];
            let out = [image, &mut slope[index * SEGMENT * lens[1]..]];
            match Slots::new(geometry.order).unknowns {
                1 => {
                    with_lanes!(Double: lanes, solve_segment::<T, _, 1>(geometry, factors, x, out))
                }
                3 => {
                    with_lanes!(Double: lanes, solve_segment::<T, _, 3>(geometry, factors, x, out))
                }
                _ => {
                    with_lanes!(Double: lanes, solve_segment::<T, _, 4>(geometry, factors, x, out))
                }
            }
        }
    });
}

/// The image and the slope in one channel of one row.
struct Line<S>([Bundle<S>; 2]);

impl<'a, T: Real> Line<&'a [T]> {
    #[inline(always)]
    fn nth([image, slope]: Primal<'a, T>, index: usize, slots: Slots, width: usize) -> Self {
        Self([
            Bundle::nth(image, index, 1, width),
            Bundle::nth(slope, index, slots.unknowns - 1, width),
        ])
    }

    #[inline(always)]
    fn get<V: Lanes<T>>(&self, at: At<T, V>, unknown: usize) -> V {
        at.get(self.0[unknown.min(1)], unknown.saturating_sub(1))
    }
}

#[inline(always)]
fn store<T: Real, V: Lanes<T>>(
    at: At<T, V>,
    out: &mut [Bundle<&mut [T]>; 2],
    size: usize,
    values: [V; MAX_UNKNOWNS],
) {
    for (a, value) in values.into_iter().enumerate() {
        if a < size {
            at.set(&mut out[a.min(1)], a.saturating_sub(1), value);
        }
    }
}

/// Calls `visit` for each entry of a square matrix. Nested calls of `unroll` would copy it 64
/// times before the optimiser could drop any, which takes minutes to compile.
#[inline(always)]
fn for_each_entry(size: usize, mut visit: impl FnMut(usize, usize)) {
    for a in 0..size {
        for b in 0..size {
            visit(a, b);
        }
    }
}

/// Down the segment, `tⱼ = xⱼ − Gⱼ₋₁ᵀtⱼ₋₁`; then up it, `outⱼ = Sⱼ⁻¹tⱼ − Gⱼ·outⱼ₊₁`.
#[inline(always)]
fn solve_segment<T: Real, V: Lanes<T>, const UNKNOWNS: usize>(
    geometry: &Geometry,
    factors: &[T],
    x: Primal<'_, T>,
    [image, slope]: [&mut [T]; 2],
) {
    let (slots, width) = (Slots { unknowns: UNKNOWNS }, geometry.shape.width());
    let (size, channels, count) = (slots.unknowns, geometry.channels, image.len() / width);
    image[..channels * width].copy_from_slice(&x[0][..channels * width]);
    slope[..geometry.slope_row].copy_from_slice(&x[1][..geometry.slope_row]);
    for index in channels..count {
        let (image_above, image) = image.split_at_mut(index * width);
        let (slope_above, slope) = slope.split_at_mut(index * width * (size - 1));
        let above = Line::nth([image_above, slope_above], index - channels, slots, width);
        let factors = Bundle::nth(factors, index - channels, slots.count(), width);
        let x = Line::nth(x, index, slots, width);
        let mut out = [
            Bundle::nth_mut(image, 0, 1, width),
            Bundle::nth_mut(slope, 0, size - 1, width),
        ];
        for_each::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let mut values = [V::splat(T::ZERO); MAX_UNKNOWNS];
                for_each_entry(
                    size,
                    #[inline(always)]
                    |a, b| {
                        let sum = if b == 0 { x.get(at, a) } else { values[a] };
                        values[a] = sum - at.get(factors, slots.link(b, a)) * above.get(at, b);
                    },
                );
                store(at, &mut out, size, values);
            },
        );
    }
    for index in (0..count).rev() {
        let (image, image_below) = image.split_at_mut((index + 1) * width);
        let (slope, slope_below) = slope.split_at_mut((index + 1) * width * (size - 1));
        // The last row's links are zero, so any finite row can stand in for the one below it.
        let below = match index + channels < count {
            true => Line::nth([image_below, slope_below], channels - 1, slots, width),
            false => Line::nth(x, index, slots, width),
        };
        let factors = Bundle::nth(factors, index, slots.count(), width);
        let mut out = [
            Bundle::nth_mut(image, index, 1, width),
            Bundle::nth_mut(slope, index, size - 1, width),
        ];
        for_each::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let own = Line([out[0].shared(), out[1].shared()]);
                let mut values = [V::splat(T::ZERO); MAX_UNKNOWNS];
                for_each_entry(
                    size,
                    #[inline(always)]
                    |a, b| {
                        values[a] = values[a]
                            + (at.get(factors, slots.inverse(a, b)) * own.get(at, b)
                                - at.get(factors, slots.link(a, b)) * below.get(at, b));
                    },
                );
                store(at, &mut out, size, values);
            },
        );
    }
}
