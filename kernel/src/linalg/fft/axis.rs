//! Centred transforms along one axis of interleaved data: into a strip, transform, and back.

use core::ops::Range;

use super::butterfly;
use super::plan::Plan;
use crate::base::{Complex, Lanes, Real, Ring, Strided, Supported, prefetch, unroll};

/// One axis's part of a transform.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a, T> {
    pub lanes: Supported,
    pub plan: &'a Plan<'a, T>,
    pub inverse: bool,
    pub scale: T,
    /// The scalars in each worker's strip.
    pub strip_len: usize,
    /// The scalars after each row that are no part of it.
    pub gap: usize,
}

/// Along the slowest axis of `block`, with neighbouring columns as the lanes.
#[inline(always)]
pub(super) fn across_rows<T: Real, V: Lanes<T>>(
    pass: Pass<'_, T>,
    block: &mut Strided<'_, T>,
    strip: &mut [T],
) {
    let row_len = block.width();
    for start in (0..row_len).step_by(2 * V::WIDTH) {
        // A constant width takes the checks out of the loops.
        let whole = (V::WIDTH > 1 && start + 2 * V::WIDTH <= row_len)
            .then_some(start..start + 2 * V::WIDTH);
        if let Some(columns) = whole {
            match pass.plan.len() {
                len @ 32.. if len.is_power_of_two() => {
                    fused_columns::<T, V>(pass, block, columns, strip)
                }
                _ => across_columns::<T, V>(pass, block, columns, strip),
            }
        } else {
            across_columns::<T, V>(pass, block, start..row_len.min(start + 2 * V::WIDTH), strip);
        }
    }
}

#[inline(always)]
fn across_columns<T: Real, V: Lanes<T>>(
    pass: Pass<'_, T>,
    block: &mut Strided<'_, T>,
    columns: Range<usize>,
    strip: &mut [T],
) {
    let (len, swap) = (pass.plan.len(), usize::from(pass.inverse));
    let scale = V::splat(pass.scale);
    let (front, back) = V::view(strip)[..len].split_at_mut(len - len / 2);
    for (points, rows) in [(front, len / 2..len), (back, 0..len / 2)] {
        for (point, row) in points.iter_mut().zip(block.rows(rows, columns.clone())) {
            let value = V::load_complex_up_to(row);
            (*part_mut(point, swap), *part_mut(point, swap ^ 1)) = (value.re, value.im);
        }
    }
    pass.plan.to_slots(pass.lanes, strip);
    let (points, slots) = (V::view(strip), pass.plan.slots(0, len));
    for (slot, row) in slots.iter().zip(block.rows(0..len, columns)) {
        let point = &points[slot.unpack_index()];
        let value = Complex::new(part(point, swap), part(point, swap ^ 1));
        V::store_complex_up_to(value.scale(scale), row);
        prefetch(row, 3 * V::WIDTH - 1, 2 * V::WIDTH);
    }
}

/// The same, with the first stage in the loop that reads and the last in the one that writes.
/// Half the length is then half a butterfly, so centring exchanges that butterfly's halves.
#[inline(always)]
fn fused_columns<T: Real, V: Lanes<T>>(
    pass: Pass<'_, T>,
    block: &mut Strided<'_, T>,
    columns: Range<usize>,
    strip: &mut [T],
) {
    let last_radix = pass.plan.stages.all_but_last::<V>(
        pass.lanes,
        strip,
        #[inline(always)]
        |point| {
            let row = block.row(point ^ (pass.plan.len() / 2), columns.clone());
            swapped_if(pass.inverse, V::load_complex_up_to(&row[..2 * V::WIDTH]))
        },
    );
    let points = V::view(strip);
    match last_radix {
        4 => finish_columns(
            pass,
            block,
            columns,
            points,
            #[inline(always)]
            |points| butterfly::four(points),
        ),
        _ => finish_columns(
            pass,
            block,
            columns,
            points,
            #[inline(always)]
            |points| butterfly::eight(points),
        ),
    }
}

#[inline(always)]
fn finish_columns<T: Real, V: Lanes<T>, const RADIX: usize>(
    pass: Pass<'_, T>,
    block: &mut Strided<'_, T>,
    columns: Range<usize>,
    points: &[Complex<V>],
    butterfly: impl Fn([Complex<V>; RADIX]) -> [Complex<V>; RADIX],
) {
    let (span, scale) = (pass.plan.len() / RADIX, V::splat(pass.scale));
    for (first, slot) in pass.plan.slots(0, span).iter().enumerate() {
        let spectrum = butterfly(points.as_chunks().0[slot.unpack_index() / RADIX]);
        unroll::<RADIX>(
            RADIX,
            #[inline(always)]
            |k| {
                let row = &mut block.row(first + k * span, columns.clone())[..2 * V::WIDTH];
                let value = spectrum[k ^ (RADIX / 2)].scale(scale);
                V::store_complex_up_to(swapped_if(pass.inverse, value), row);
                prefetch(row, 3 * V::WIDTH - 1, 2 * V::WIDTH);
            },
        );
    }
}

#[inline(always)]
fn swapped_if<V: Ring>(inverse: bool, value: Complex<V>) -> Complex<V> {
    if inverse { value.swap() } else { value }
}

/// Along each row, with neighbouring rows as the lanes. Transposing also splits the parts.
#[inline(always)]
pub(super) fn along_rows<T: Real, V: Lanes<T>>(pass: Pass<'_, T>, rows: &mut [T], strip: &mut [T]) {
    let (len, scale) = (pass.plan.len(), V::splat(pass.scale));
    let (row_len, swap) = (2 * len, usize::from(pass.inverse));
    let (centre, stride) = (2 * (len / 2), row_len + pass.gap);
    for rows in rows.chunks_mut(stride * V::WIDTH) {
        // A short last group repeats its last row, which then gets the same result twice.
        let last_row = rows.len() - stride;
        let whole_squares = V::WIDTH > 1 && rows.len() == stride * V::WIDTH;
        // Each row goes in from its centre on, and then from its start.
        for (half, offset) in [(centre..row_len, 0), (0..centre, row_len - centre)] {
            for (start, end) in squares::<T, V>(half.clone()) {
                let square = &mut strip[(offset + start - half.start) * V::WIDTH..];
                if whole_squares && end - start == V::WIDTH {
                    let square = &mut square[..V::WIDTH * V::WIDTH];
                    V::transpose_from(
                        &rows[start..],
                        stride,
                        #[inline(always)]
                        |column, lane| {
                            lane.store(&mut square[(column ^ swap) * V::WIDTH..]);
                        },
                    );
                    continue;
                }
                V::transpose(
                    #[inline(always)]
                    |row| V::load_up_to(&rows[last_row.min(row * stride)..][start..end]),
                    #[inline(always)]
                    |column, lane| {
                        if start + column < end {
                            let at = offset + ((start + column - half.start) ^ swap);
                            lane.store(&mut strip[at * V::WIDTH..]);
                        }
                    },
                );
            }
        }
        pass.plan.to_slots(pass.lanes, strip);
        let spectrum = &*V::view(strip);
        for (start, end) in squares::<T, V>(0..row_len) {
            if whole_squares && end - start == V::WIDTH {
                prefetch(rows, rows.len() + start * V::WIDTH, V::WIDTH * V::WIDTH);
                let slots = pass.plan.slots(start / 2, V::WIDTH / 2);
                V::transpose_into(
                    #[inline(always)]
                    |column| {
                        scale * part(&spectrum[slots[column / 2].unpack_index()], column ^ swap)
                    },
                    &mut rows[start..],
                    stride,
                );
                continue;
            }
            V::transpose(
                #[inline(always)]
                |column| {
                    let scalar = (start + column).min(end - 1);
                    scale * part(&spectrum[pass.plan.slot(scalar / 2)], scalar ^ swap)
                },
                #[inline(always)]
                |row, lane| lane.store_up_to(&mut rows[last_row.min(row * stride)..][start..end]),
            );
        }
    }
}

/// The real part for an even `scalar`, and the imaginary part for an odd one.
#[inline(always)]
fn part<V: Copy>(point: &Complex<V>, scalar: usize) -> V {
    *if scalar.is_multiple_of(2) {
        &point.re
    } else {
        &point.im
    }
}

#[inline(always)]
fn part_mut<V>(point: &mut Complex<V>, scalar: usize) -> &mut V {
    if scalar.is_multiple_of(2) {
        &mut point.re
    } else {
        &mut point.im
    }
}

/// Cuts `columns` into runs of a lane. Where there is room, the last overlaps to stay whole.
#[inline(always)]
fn squares<T: Real, V: Lanes<T>>(columns: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    let last = columns.end.saturating_sub(V::WIDTH).max(columns.start);
    let end = columns.end;
    columns
        .step_by(V::WIDTH)
        .map(move |start| (start.min(last), end.min(start + V::WIDTH)))
}
