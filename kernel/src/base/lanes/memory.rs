//! Strided access without a check for each value, and hints to the cache.

use super::unroll;

/// Replaces each column of `matrix`, whose `ROWS` rows are `width` long, by `change(column)`.
#[inline(always)]
pub(crate) fn for_each_column<P: Copy, const ROWS: usize>(
    matrix: &mut [P],
    width: usize,
    mut change: impl FnMut([P; ROWS]) -> [P; ROWS],
) {
    const { assert!(1 <= ROWS && ROWS <= 8) };
    let first = matrix[..width.saturating_mul(ROWS)].as_mut_ptr();
    for top in (0..width).map(|column| first.wrapping_add(column)) {
        // SAFETY: the slice has been cut to `ROWS` whole rows, and `top` is in the first.
        let mut column = [unsafe { top.read() }; ROWS];
        unroll(
            ROWS,
            #[inline(always)]
            // SAFETY: as above, with `row < ROWS`.
            |row| column[row] = unsafe { top.add(row * width).read() },
        );
        column = change(column);
        unroll(
            ROWS,
            #[inline(always)]
            // SAFETY: as above.
            |row| unsafe { top.add(row * width).write(column[row]) },
        );
    }
}

/// Asks for `len` values from `start` on to be brought into the cache. They may be out of range.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], start: usize, len: usize) {
    let first = values.as_ptr().wrapping_add(start).cast::<i8>();
    for _line in (0..len * size_of::<T>() / 64).map(|line| first.wrapping_add(64 * line)) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        // SAFETY: SSE is present, and a prefetch neither reads nor faults.
        unsafe {
            core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T1 }>(_line);
        }
    }
}
