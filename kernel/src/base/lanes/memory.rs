//! Strided access without a check for each value, and hints to the cache.

use core::marker::PhantomData;
use core::ops::Range;

use super::real::Real;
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

    /// Those of these columns that there are.
    pub fn only(self, columns: Range<usize>) -> Self {
        let end = columns.end.min(self.width);
        let start = columns.start.min(end);
        Self {
            first: self.first.wrapping_add(start),
            width: end - start,
            ..self
        }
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
    let first = matrix[..width.saturating_mul(ROWS)].as_mut_ptr();
    let rows = row_starts(width, 0);
    for top in (0..width).map(|column| first.wrapping_add(column)) {
        // SAFETY: the slice has been cut to `ROWS` whole rows, and `top` is in the first.
        unsafe { change_column(top, rows, rows, &mut change) };
    }
}

/// The same for matrices that lie end to end, with column `j` turned down by `turn·j` rows before
/// the change or, if `BACK`, up by as many after it.
#[inline(always)]
pub(crate) fn for_each_turned_column<P: Copy, const ROWS: usize, const BACK: bool>(
    matrices: &mut [P],
    width: usize,
    turn: usize,
    mut change: impl FnMut([P; ROWS]) -> [P; ROWS],
) {
    let (rows, len) = (row_starts(width, 0), width.saturating_mul(ROWS));
    // Columns that are turned alike go together, so that their rows stay in registers.
    for first in 0..ROWS {
        let turned = row_starts(width, turn * first % ROWS);
        let (from, to) = if BACK { (rows, turned) } else { (turned, rows) };
        let mut rest = &mut *matrices;
        while let Some((matrix, after)) = rest.split_at_mut_checked(len) {
            let mut column = first;
            while column < width {
                // SAFETY: the matrix has `ROWS` whole rows, and the column is in the first.
                unsafe { change_column(matrix.as_mut_ptr().add(column), from, to, &mut change) };
                column += ROWS;
            }
            rest = after;
        }
    }
}

/// Where each row starts that has come down by `turn`, which is less than `ROWS`.
#[inline(always)]
fn row_starts<const ROWS: usize>(width: usize, turn: usize) -> [usize; ROWS] {
    let mut starts = [0; ROWS];
    unroll::<ROWS>(
        ROWS,
        #[inline(always)]
        |row| starts[row] = (row + ROWS - turn) % ROWS * width,
    );
    starts
}

/// # Safety
/// The caller must own the values at the offsets `from` and `to` of `top`.
#[inline(always)]
unsafe fn change_column<P: Copy, const ROWS: usize>(
    top: *mut P,
    from: [usize; ROWS],
    to: [usize; ROWS],
    change: &mut impl FnMut([P; ROWS]) -> [P; ROWS],
) {
    // SAFETY: the caller owns it.
    let mut column = [unsafe { top.add(from[0]).read() }; ROWS];
    unroll::<ROWS>(
        ROWS,
        #[inline(always)]
        // SAFETY: as above.
        |row| column[row] = unsafe { top.add(from[row]).read() },
    );
    column = change(column);
    unroll::<ROWS>(
        ROWS,
        #[inline(always)]
        // SAFETY: as above.
        |row| unsafe { top.add(to[row]).write(column[row]) },
    );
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

/// The memory of some scalars, as bytes.
pub(crate) fn as_bytes<T: Real>(values: &mut [T]) -> &mut [u8] {
    // SAFETY: `Real` is sealed to `f32` and `f64`, which have no padding, and no invalid bit patterns.
    unsafe { values.align_to_mut().1 }
}
