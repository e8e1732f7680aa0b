//! Strided access without a check for each value, and hints to the cache.

use core::marker::PhantomData;
use core::ops::Range;

use super::unroll;

/// Some columns of a matrix. Unlike a slice, it can be cut from top to bottom, for threads.
pub(crate) struct Strided<'a, T> {
    first: *mut T,
    height: usize,
    /// At most the stride, so rows do not overlap.
    width: usize,
    stride: usize,
    borrowed: PhantomData<&'a mut [T]>,
}

// SAFETY: it has its values to itself, as a mutable slice has.
unsafe impl<T: Send> Send for Strided<'_, T> {}

impl<'a, T> Strided<'a, T> {
    /// All of a matrix of so many rows.
    pub fn new(matrix: &'a mut [T], height: usize) -> Self {
        let width = matrix.len() / height;
        Self {
            first: matrix.as_mut_ptr(),
            height,
            width,
            stride: width,
            borrowed: PhantomData,
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The columns before `middle`, and the rest.
    pub fn split_at(&mut self, middle: usize) -> [Strided<'_, T>; 2] {
        let middle = middle.min(self.width);
        [(0, middle), (middle, self.width - middle)].map(|(start, width)| Strided {
            first: self.first.wrapping_add(start),
            width,
            ..*self
        })
    }

    /// These columns of one row, or nothing if there is no such row.
    #[inline(always)]
    pub fn row(&mut self, row: usize, columns: Range<usize>) -> &mut [T] {
        self.rows(row..row + 1, columns).next().unwrap_or_default()
    }

    /// These columns of those of `rows` that there are.
    #[inline(always)]
    pub fn rows(
        &mut self,
        rows: Range<usize>,
        columns: Range<usize>,
    ) -> impl Iterator<Item = &mut [T]> {
        assert!(columns.start <= columns.end && columns.end <= self.width);
        let (first, stride) = (self.first.wrapping_add(columns.start), self.stride);
        (rows.start..rows.end.min(self.height)).map(
            #[inline(always)]
            // SAFETY: the columns and the row are among its own, and each row is lent once.
            move |row| unsafe {
                core::slice::from_raw_parts_mut(
                    first.add(row * stride),
                    columns.end - columns.start,
                )
            },
        )
    }
}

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
        unroll::<ROWS>(
            ROWS,
            #[inline(always)]
            // SAFETY: as above, with `row < ROWS`.
            |row| column[row] = unsafe { top.add(row * width).read() },
        );
        column = change(column);
        unroll::<ROWS>(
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
    for _line in (0..(len * size_of::<T>()).div_ceil(64)).map(|line| first.wrapping_add(64 * line))
    {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        // SAFETY: SSE is present, and a prefetch neither reads nor faults.
        unsafe {
            core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T1 }>(_line);
        }
    }
}
