//! Centred transforms along one axis of interleaved data: into a strip, transform, and back.

use super::plan::{Plan, uncentred};
use crate::base::lanes::{Lanes, Supported};
use crate::base::real::Real;

/// One axis's part of a transform.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a, T> {
    pub lanes: Supported,
    pub plan: &'a Plan<'a, T>,
    pub inverse: bool,
    pub scale: T,
}

/// Along the slowest axis of `block`, with neighbouring columns as the lanes.
#[inline(always)]
pub(super) fn across_rows<T: Real, V: Lanes<T>>(
    pass: Pass<'_, T>,
    block: &mut [T],
    strip: &mut [T],
) {
    let (len, scale) = (pass.plan.len(), V::splat(pass.scale));
    let row_len = block.len() / len;
    for start in (0..row_len).step_by(2 * V::WIDTH) {
        let points = V::view(strip);
        for (index, row) in block.chunks_exact(row_len).enumerate() {
            let value = V::load_complex_up_to(&row[start..]);
            points[uncentred(index, len)] = if pass.inverse { value.swap() } else { value };
        }
        pass.plan.to_slots(pass.lanes, strip);
        let points = V::view(strip);
        for (index, row) in block.chunks_exact_mut(row_len).enumerate() {
            let value = points[pass.plan.slot(index)].scale(scale);
            let value = if pass.inverse { value.swap() } else { value };
            V::store_complex_up_to(value, &mut row[start..]);
        }
    }
}

/// Along each row, with neighbouring rows as the lanes. Transposing also splits the parts.
#[inline(always)]
pub(super) fn along_rows<T: Real, V: Lanes<T>>(pass: Pass<'_, T>, rows: &mut [T], strip: &mut [T]) {
    let (len, scale) = (pass.plan.len(), V::splat(pass.scale));
    let (row_len, swap) = (2 * len, usize::from(pass.inverse));
    for rows in rows.chunks_mut(row_len * V::WIDTH) {
        // A short last group repeats its last row, which then gets the same result twice.
        let last_row = rows.len() - row_len;
        for start in (0..row_len).step_by(V::WIDTH) {
            let end = row_len.min(start + V::WIDTH);
            V::transpose(
                #[inline(always)]
                |row| V::load_up_to(&rows[last_row.min(row * row_len)..][start..end]),
                #[inline(always)]
                |column, lane| {
                    let scalar = start + column;
                    if scalar < end {
                        let at = 2 * uncentred(scalar / 2, len) + ((scalar % 2) ^ swap);
                        lane.store(&mut strip[at * V::WIDTH..]);
                    }
                },
            );
        }
        pass.plan.to_slots(pass.lanes, strip);
        for start in (0..row_len).step_by(V::WIDTH) {
            let end = row_len.min(start + V::WIDTH);
            V::transpose(
                #[inline(always)]
                |column| {
                    let scalar = (start + column).min(end - 1);
                    let at = 2 * pass.plan.slot(scalar / 2) + ((scalar % 2) ^ swap);
                    V::load(&strip[at * V::WIDTH..]) * scale
                },
                #[inline(always)]
                |row, lane| lane.store_up_to(&mut rows[last_row.min(row * row_len)..][start..end]),
            );
        }
    }
}
