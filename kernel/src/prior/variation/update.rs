//! The primal and the dual update of one row.

use super::projection::Ball;
use super::stencil::{Factors, Lines, Order, accumulate};
use crate::base::{At, Bundle, Lanes, Real, for_each, for_each_compactly, unroll};

/// The lines in which a row's channels add up, point by point, the squared movement of the two
/// blocks being updated, and then the squared norms of `p` and `q`.
pub(super) const SUM_LINES: usize = 4;

/// The numbers that stay fixed through a sweep.
#[derive(Clone, Copy)]
pub(super) struct Rates<T> {
    /// For the image and the slope: `−ρτ / (1 + τ·curvature)`, which makes a gradient step the
    /// relaxed proximal step of a quadratic.
    pub primal: [T; 2],
    /// `(1 + θ)/ρ`: the extrapolation, in such steps.
    pub reach: T,
    pub damping: T,
    /// σ for `p` and `q`.
    pub dual: [T; 2],
    pub balls: [Ball<T>; 2],
    /// `1 − ρ`.
    pub keep: T,
    /// Whether to add up the squared movement of both blocks at each point.
    pub is_measured: bool,
}

#[inline(always)]
fn add_to<T: Real, V: Lanes<T>>(at: At<T, V>, sums: &mut Bundle<&mut [T]>, line: usize, term: V) {
    at.set(sums, line, at.get(sums.shared(), line) + term);
}

/// A scalar core, whose flash is small, gets the faster loop for images and the shorter for volumes.
#[inline(always)]
fn for_each_point<T: Real, V: Lanes<T>>(axes: usize, width: usize, body: impl FnMut(At<T, V>)) {
    if V::WIDTH == 1 && axes == 3 {
        for_each_compactly(width, body);
    } else {
        for_each(width, body);
    }
}

/// What the primal update of one channel of a row reads and writes.
pub(super) struct PrimalLine<'a, T> {
    pub factors: Factors<T>,
    pub curvature: T,
    pub field: Bundle<&'a [T]>,
    pub dual: Lines<'a, T>,
    pub image: Bundle<&'a mut [T]>,
    pub slope: Bundle<&'a mut [T]>,
    pub extrapolated: Bundle<&'a mut [T]>,
    pub sums: Bundle<&'a mut [T]>,
}

#[inline(always)]
pub(super) fn update_primal<T: Real, V: Lanes<T>, const AXES: usize, const TGV: bool>(
    width: usize,
    rates: &Rates<T>,
    line: &mut PrimalLine<'_, T>,
) {
    let order = Order::<AXES, TGV>::EXACT;
    let (factors, rates) = (line.factors, *rates);
    let (curvature, reach) = (V::splat(line.curvature), V::splat(rates.reach));
    let field = line.field.of(1, width);
    let dual = line.dual.of(order, order.dual(), width);
    let mut image = line.image.of_mut(1, width);
    let mut slope = line.slope.of_mut(order.slope(), width);
    let mut ahead = line.extrapolated.of_mut(1 + order.slope(), width);
    let mut sums = line.sums.of_mut(SUM_LINES, width);
    for_each_point::<T, V>(
        AXES,
        width,
        #[inline(always)]
        |at| {
            // The lines are too many and too short for the processor to guess what comes next.
            at.prefetch_next(dual.here);
            at.prefetch_next(slope.shared());
            at.prefetch_next(image.shared());
            at.prefetch_next(field);
            let value = at.get(image.shared(), 0);
            let gradient =
                (curvature * value - at.get(field, 0)) + factors.adjoint_on_image(at, order, dual);
            let change = gradient * V::splat(rates.primal[0]);
            let mut changes = factors.adjoint_on_slope(at, order, dual);
            at.set(&mut image, 0, value + change);
            at.set(&mut ahead, 0, value + reach * change);
            if TGV {
                unroll::<AXES>(
                    AXES,
                    #[inline(always)]
                    |axis| {
                        let value = at.get(slope.shared(), axis);
                        changes[axis] = (changes[axis] + V::splat(rates.damping) * value)
                            * V::splat(rates.primal[1]);
                        at.set(&mut slope, axis, value + changes[axis]);
                        at.set(&mut ahead, 1 + axis, value + reach * changes[axis]);
                    },
                );
            }
            if rates.is_measured {
                add_to(at, &mut sums, 0, change * change);
                if TGV {
                    let mut squared = change;
                    unroll::<AXES>(
                        AXES,
                        #[inline(always)]
                        |axis| accumulate(&mut squared, axis, changes[axis] * changes[axis]),
                    );
                    add_to(at, &mut sums, 1, squared);
                }
            }
        },
    );
}

/// What a visit to one of several channels does. The norm spans them all, so all but the last are
/// visited twice. Computing the ascent again is cheaper than keeping it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Visit {
    Alone,
    Add,
    AddAndProject,
    Project,
}

/// What the dual update of one channel of a row reads and writes.
pub(super) struct DualLine<'a, T> {
    pub factors: Factors<T>,
    pub visit: Visit,
    pub extrapolated: Lines<'a, T>,
    pub dual: Bundle<&'a mut [T]>,
    pub sums: Bundle<&'a mut [T]>,
}

/// Ascends and projects onto the balls of radius α and β.
#[inline(always)]
pub(super) fn update_dual<
    T: Real,
    V: Lanes<T>,
    const AXES: usize,
    const TGV: bool,
    const CYCLIC: bool,
>(
    width: usize,
    rates: &Rates<T>,
    line: &mut DualLine<'_, T>,
) {
    let (order, blocks) = (Order::<AXES, TGV>::EXACT, 1 + usize::from(TGV));
    let (factors, visit, rates) = (line.factors, line.visit, *rates);
    let ahead = line.extrapolated.of(order, 1 + order.slope(), width);
    let mut dual = line.dual.of_mut(order.dual(), width);
    let mut joint = line.sums.of_mut(SUM_LINES, width);
    for_each_point::<T, V>(
        AXES,
        width,
        #[inline(always)]
        |at| {
            let mut new = factors.apply::<V, CYCLIC, _, _>(at, order, ahead, (ahead, 1));
            let (mut old, mut sums) = (new, [new[0][0]; 2]);
            order.for_each_dual(
                #[inline(always)]
                |block, k, line| {
                    old[block][k] = at.get(dual.shared(), line);
                    new[block][k] = old[block][k] + V::splat(rates.dual[block]) * new[block][k];
                    accumulate(&mut sums[block], k, new[block][k] * new[block][k]);
                },
            );
            if visit != Visit::Alone {
                unroll::<2>(
                    blocks,
                    #[inline(always)]
                    |block| {
                        let others = at.get(joint.shared(), 2 + block);
                        sums[block] = if visit == Visit::Project {
                            others
                        } else {
                            others + sums[block]
                        };
                        at.set(&mut joint, 2 + block, sums[block]);
                    },
                );
                if visit == Visit::Add {
                    return;
                }
            }
            unroll::<2>(
                blocks,
                #[inline(always)]
                |block| sums[block] = rates.balls[block].shrinkage(sums[block]),
            );
            order.for_each_dual(
                #[inline(always)]
                |block, k, line| {
                    new[block][k] =
                        V::splat(rates.keep) * old[block][k] + sums[block] * new[block][k];
                    at.set(&mut dual, line, new[block][k]);
                },
            );
            if rates.is_measured {
                order.for_each_dual(
                    #[inline(always)]
                    |block, k, _| {
                        let change = new[block][k] - old[block][k];
                        accumulate(&mut sums[block], k, change * change);
                    },
                );
                unroll::<2>(
                    blocks,
                    #[inline(always)]
                    |block| add_to(at, &mut joint, block, sums[block]),
                );
            }
        },
    );
}
