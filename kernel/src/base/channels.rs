//! The two orders of a multi-channel image in memory.
//!
//! Callers interleave channels, as in `[row][x][channel]`. Solvers keep each row's channels as
//! separate lines, `[row][channel][x]`, so that lanes hold neighbouring pixels.

use super::lanes::real::Real;

/// From interleaved channels to lines.
pub(crate) fn split_channels<T: Real>(
    width: usize,
    channels: usize,
    interleaved: &[T],
    lines: &mut [T],
) {
    transpose_rows(width, channels, interleaved, lines);
}

/// From lines to interleaved channels.
pub(crate) fn join_channels<T: Real>(
    width: usize,
    channels: usize,
    lines: &[T],
    interleaved: &mut [T],
) {
    transpose_rows(channels, width, lines, interleaved);
}

/// Transposes each `outer × inner` matrix of `from`.
#[inline(never)]
fn transpose_rows<T: Real>(outer: usize, inner: usize, from: &[T], to: &mut [T]) {
    let len = outer * inner;
    for (from, to) in from.chunks_exact(len).zip(to.chunks_exact_mut(len)) {
        for (i, run) in from.chunks_exact(inner).enumerate() {
            for (j, &value) in run.iter().enumerate() {
                to[j * outer + i] = value;
            }
        }
    }
}

/// Row `index` of a field whose rows are `len` long.
pub(crate) fn row_of<T>(field: &[T], index: usize, len: usize) -> &[T] {
    &field[index * len..][..len]
}

pub(crate) fn row_of_mut<T>(field: &mut [T], index: usize, len: usize) -> &mut [T] {
    &mut field[index * len..][..len]
}
