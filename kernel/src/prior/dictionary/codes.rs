//! From a row's coefficients to its sparse codes, and their correlation with the patches.

use crate::base::{Lanes, MAX_WIDTH, Real, Sum, for_each, unroll};

/// The lines that are correlated with one code at once.
const TILE: usize = 4;

/// Shrinks `coefficients` to codes, and returns `½‖codes − coefficients‖² + threshold·‖codes‖₁`.
#[inline(always)]
pub(super) fn shrink<T: Real, V: Lanes<T>>(threshold: T, coefficients: &mut [T]) -> T {
    let (limit, mut cost) = (V::splat(threshold), Sum::ZERO);
    for_each::<T, V>(
        coefficients.len(),
        #[inline(always)]
        |at| {
            let value = at.load(coefficients, 0);
            let removed = value.min(limit).max(-limit);
            let code = value - removed;
            at.store(coefficients, 0, code);
            cost.add(
                at,
                V::splat(T::HALF) * removed * removed + limit * code.abs(),
            );
        },
    );
    cost.total()
}

/// Adds `codes·patchesᵀ` to `slots`, which keep 16 partial sums for each entry, so that the bits do
/// not depend on the lanes. The lines are `stride` long, in whole lanes.
#[inline(always)]
pub(super) fn correlate<T: Real, V: Lanes<T>>(
    stride: usize,
    codes: &[T],
    patches: &[T],
    slots: &mut [T],
) {
    let count = patches.len() / stride;
    for (code, slots) in codes
        .chunks_exact(stride)
        .zip(slots.chunks_exact_mut(count * MAX_WIDTH))
    {
        // Most atoms are not used at all in most rows.
        if !code
            .iter()
            .fold(false, |any, &value| any | (value != T::ZERO))
        {
            continue;
        }
        let code = code.as_chunks::<MAX_WIDTH>().0;
        for (tile, slots) in slots.chunks_mut(TILE * MAX_WIDTH).enumerate() {
            // A short last tile repeats its last line.
            let mut lines = [code; TILE];
            unroll::<TILE>(
                TILE,
                #[inline(always)]
                |k| {
                    lines[k] = &patches[(TILE * tile + k).min(count - 1) * stride..]
                        .as_chunks()
                        .0[..code.len()]
                },
            );
            for slot in (0..MAX_WIDTH).step_by(V::WIDTH) {
                let mut sums = [V::splat(T::ZERO); TILE];
                for (x, block) in code.iter().enumerate() {
                    let factor = V::load(&block[slot..]);
                    unroll::<TILE>(
                        TILE,
                        #[inline(always)]
                        |k| sums[k] = sums[k] + factor * V::load(&lines[k][x][slot..]),
                    );
                }
                for (sum, slots) in sums.into_iter().zip(slots.chunks_exact_mut(MAX_WIDTH)) {
                    (V::load(&slots[slot..]) + sum).store(&mut slots[slot..]);
                }
            }
        }
    }
}
