//! The window `exp(β(√(1 − z²) − 1))` of Barnett, Magland and af Klinteberg, and its transform.

use core::f64::consts::PI;

use crate::base::{Lanes, MAX_WIDTH, Real, Single, Supported, cis, exp, with_lanes};

/// The most grid points under a window along an axis. As complex numbers they fill the widest lane.
pub(super) const TAPS: usize = MAX_WIDTH / 2;
/// The points whose weights are found together.
pub(super) const BATCH: usize = MAX_WIDTH;
/// β for each grid point of the width, where the grid is twice as fine as the image needs.
const STEEPNESS: f64 = 2.3;
/// The nodes for each grid point in an integral over the window.
const NODES: usize = 4;

/// A window that reaches so many grid points to either side.
#[derive(Clone, Copy)]
pub(super) struct Window(usize);

impl Window {
    /// It leaves an error of about 10⁻⁵.
    pub const NARROW: Self = Self(3);

    /// The one for transforms in this precision.
    pub const fn of<T>() -> Self {
        match size_of::<T>() {
            4 => Self::NARROW,
            _ => Self(TAPS / 2),
        }
    }

    /// The taps that are not zero. A point lies between the two in the middle.
    #[inline(always)]
    pub fn taps(self) -> core::ops::Range<usize> {
        TAPS / 2 - self.0..TAPS / 2 + self.0
    }

    #[inline(always)]
    fn at<T: Real, V: Lanes<T>>(self, distance: V) -> V {
        let (one, reach) = (V::splat(T::ONE), T::of_count(self.0));
        let z = distance * V::splat(T::ONE / reach);
        let root = (one - z * z).max(V::splat(T::ZERO)).sqrt();
        exp(V::splat(T::of(2.0 * STEEPNESS) * reach) * (root - one))
    }

    /// Its transform, as a function of the half turns from one grid point to the next.
    pub fn transform<T: Real>(self) -> impl Fn(T) -> T {
        let distance = |node: usize| T::of_count(2 * node + 1) / T::of_count(2 * NODES);
        let mut values = [T::ZERO; NODES * TAPS / 2];
        for (node, value) in values.iter_mut().enumerate().take(NODES * self.0) {
            *value = self.at(Single::<T>::splat(distance(node))).first();
        }
        move |half_turns| {
            let nodes = values.iter().enumerate().take(NODES * self.0);
            let sum = nodes.fold(T::ZERO, |sum, (node, &value)| {
                let angle = Single::<T>::splat(T::of(PI) * half_turns * distance(node));
                sum + value * cis(angle).re.first()
            });
            T::TWO * sum / T::of_count(NODES)
        }
    }
}

/// The weights of a batch of points.
pub(super) struct Stencils<'a, T> {
    /// `[axis][tap][point]`.
    by_tap: &'a mut [T],
    /// Along x, as `[point][tap][part]`: each weight twice, to meet a row of the grid.
    pub rows: &'a mut [T],
}

impl<'a, T: Real> Stencils<'a, T> {
    pub const LEN: usize = (3 + 2) * TAPS * BATCH;

    pub fn new(scratch: &'a mut [T]) -> Self {
        let (by_tap, rows) = scratch[..Self::LEN].split_at_mut(3 * TAPS * BATCH);
        by_tap.fill(T::ZERO);
        Self { by_tap, rows }
    }

    /// The weights along the slowest axis and along the next, as `[tap][point]`, and the rows.
    #[inline(always)]
    pub fn parts(&mut self) -> ([&[[T; BATCH]]; 2], &mut [[T; 2 * TAPS]]) {
        let by_tap = self.by_tap.as_chunks().0;
        (
            [&by_tap[..TAPS], &by_tap[TAPS..2 * TAPS]],
            self.rows.as_chunks_mut().0,
        )
    }

    /// `fractions` are `[axis][point]`: how far each point lies past a grid point.
    pub fn set(&mut self, lanes: Supported, window: Window, fractions: &[T]) {
        let (by_tap, rows) = (&mut *self.by_tap, &mut *self.rows);
        with_lanes!(lanes, weigh::<T, _>(window, fractions, by_tap, rows));
    }
}

#[inline(always)]
fn weigh<T: Real, V: Lanes<T>>(window: Window, fractions: &[T], by_tap: &mut [T], rows: &mut [T]) {
    let (fractions, by_tap) = (
        fractions.as_chunks::<BATCH>().0,
        by_tap.as_chunks_mut::<BATCH>().0,
    );
    for (fractions, weights) in fractions.iter().zip(by_tap.chunks_exact_mut(TAPS)) {
        for tap in window.taps() {
            let place = V::splat(T::of_count(tap + 1) - T::of_count(TAPS / 2));
            for first in (0..BATCH).step_by(V::WIDTH) {
                let distance = place - V::load(&fractions[first..]);
                window.at(distance).store(&mut weights[tap][first..]);
            }
        }
    }
    let along_x = &by_tap[(fractions.len() - 1) * TAPS..][..TAPS];
    let rows = &mut rows.as_chunks_mut::<{ 2 * TAPS }>().0[..BATCH];
    for first in (0..BATCH).step_by(V::WIDTH) {
        for column in (0..2 * TAPS).step_by(V::WIDTH) {
            V::transpose(
                #[inline(always)]
                |scalar| V::load(&along_x[(column + scalar) / 2][first..]),
                #[inline(always)]
                |point, weights| weights.store(&mut rows[first + point][column..]),
            );
        }
    }
}
