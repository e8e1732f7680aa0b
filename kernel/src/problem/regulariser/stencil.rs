//! `K = [∇ −I; 0 E]` and its adjoint at one lane of one channel.
//!
//! Axis 0 is x, along the row; 1 is y and 2 is z. A symmetric tensor is stored as its diagonal and
//! then its off-diagonal entries times √2, so that the Frobenius norm is the Euclidean one.

use core::f64::consts::FRAC_1_SQRT_2;

use crate::base::lanes::{At, Lanes};
use crate::base::real::Real;

/// The off-diagonal entries, in order. Two axes have the first, and three have all.
const PAIRS: [(usize, usize); 3] = [(0, 1), (0, 2), (1, 2)];

/// The entries of a symmetric tensor.
pub(super) const fn tensor_len(axes: usize) -> usize {
    axes * (axes + 1) / 2
}

/// A vector and a symmetric tensor: a value of `Kx`, or of the dual variable `(p, q)`.
#[derive(Clone, Copy)]
pub(super) struct Jet<V> {
    pub vector: [V; 3],
    pub tensor: [V; 6],
}

/// Calls `body` with 0, 1, … below `count`, which is a constant of at most 6, unrolled.
#[inline(always)]
pub(super) fn unroll(count: usize, mut body: impl FnMut(usize)) {
    macro_rules! each {
        ($($index:literal)*) => { $(if $index < count { body($index); })* };
    }
    each!(0 1 2 3 4 5);
}

/// `Σ a·b` over the first `count` entries.
#[inline(always)]
pub(super) fn inner<T: Real, V: Lanes<T>>(count: usize, a: &[V], b: &[V]) -> V {
    let mut sum = a[0] * b[0];
    unroll(
        count - 1,
        #[inline(always)]
        |k| sum = sum + a[k + 1] * b[k + 1],
    );
    sum
}

/// A row and its neighbours along y and z, either the next ones or the previous ones.
/// At a boundary the row stands in for the missing neighbour.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, T> {
    pub here: &'a [T],
    pub beside: [&'a [T]; 2],
}

impl<T> Rows<'_, T> {
    /// The same stretch of all three rows.
    #[inline(always)]
    pub fn cut(self, start: usize, len: usize) -> Self {
        Self {
            here: &self.here[start..][..len],
            beside: [
                &self.beside[0][start..][..len],
                &self.beside[1][start..][..len],
            ],
        }
    }
}

/// The factors of the differences at one row.
#[derive(Clone, Copy)]
pub(super) struct Factors<T> {
    /// Along each axis: the smallest spacing over its own.
    pub inverse_spacing: [T; 3],
    /// Along y and z: the same, or 0 where there is no previous row.
    pub previous: [T; 2],
    /// Along y and z: the same, or 0 where there is no next row.
    pub own: [T; 2],
}

impl<T: Real> Factors<T> {
    #[inline(always)]
    fn derivative<V: Lanes<T>>(
        &self,
        at: At<T, V>,
        ahead: Rows<'_, T>,
        axis: usize,
        line: usize,
    ) -> V {
        let difference = match axis {
            0 => at.difference(ahead.here, line),
            _ => at.load(ahead.beside[axis - 1], line) - at.load(ahead.here, line),
        };
        difference * V::splat(self.inverse_spacing[axis])
    }

    #[inline(always)]
    fn derivative_adjoint<V: Lanes<T>>(
        &self,
        at: At<T, V>,
        behind: Rows<'_, T>,
        axis: usize,
        line: usize,
    ) -> V {
        match axis {
            0 => at.difference_adjoint(behind.here, line) * V::splat(self.inverse_spacing[0]),
            _ => {
                at.load(behind.beside[axis - 1], line) * V::splat(self.previous[axis - 1])
                    - at.load(behind.here, line) * V::splat(self.own[axis - 1])
            }
        }
    }

    /// `(∇u − w, Ew)`, or `∇u` alone for TV.
    #[inline(always)]
    pub fn apply<V: Lanes<T>, const AXES: usize, const TGV: bool>(
        &self,
        at: At<T, V>,
        image: Rows<'_, T>,
        slope: Rows<'_, T>,
    ) -> Jet<V> {
        let zero = V::splat(T::ZERO);
        let (mut vector, mut tensor) = ([zero; 3], [zero; 6]);
        unroll(
            AXES,
            #[inline(always)]
            |axis| {
                vector[axis] = self.derivative(at, image, axis, 0);
                if TGV {
                    vector[axis] = vector[axis] - at.load(slope.here, axis);
                    tensor[axis] = self.derivative(at, slope, axis, axis);
                }
            },
        );
        if TGV {
            unroll(
                tensor_len(AXES) - AXES,
                #[inline(always)]
                |pair| {
                    let (a, b) = PAIRS[pair];
                    let sum = self.derivative(at, slope, a, b) + self.derivative(at, slope, b, a);
                    tensor[AXES + pair] = sum * V::splat(T::of(FRAC_1_SQRT_2));
                },
            );
        }
        Jet { vector, tensor }
    }

    /// `∇ᵀp`.
    #[inline(always)]
    pub fn adjoint_on_image<V: Lanes<T>, const AXES: usize>(
        &self,
        at: At<T, V>,
        vector: Rows<'_, T>,
    ) -> V {
        let mut sum = self.derivative_adjoint(at, vector, 0, 0);
        unroll(
            AXES - 1,
            #[inline(always)]
            |k| {
                sum = sum + self.derivative_adjoint(at, vector, k + 1, k + 1);
            },
        );
        sum
    }

    /// `Eᵀq − p`.
    #[inline(always)]
    pub fn adjoint_on_slope<V: Lanes<T>, const AXES: usize>(
        &self,
        at: At<T, V>,
        vector: Rows<'_, T>,
        tensor: Rows<'_, T>,
    ) -> [V; 3] {
        let mut sums = [V::splat(T::ZERO); 3];
        unroll(
            AXES,
            #[inline(always)]
            |axis| {
                sums[axis] =
                    self.derivative_adjoint(at, tensor, axis, axis) - at.load(vector.here, axis);
            },
        );
        unroll(
            tensor_len(AXES) - AXES,
            #[inline(always)]
            |pair| {
                let ((a, b), weight) = (PAIRS[pair], V::splat(T::of(FRAC_1_SQRT_2)));
                sums[a] = sums[a] + self.derivative_adjoint(at, tensor, b, AXES + pair) * weight;
                sums[b] = sums[b] + self.derivative_adjoint(at, tensor, a, AXES + pair) * weight;
            },
        );
        sums
    }
}
