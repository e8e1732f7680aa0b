//! `K = [∇ −I; 0 E]` and its adjoint at one lane of one channel.
//!
//! Axis 0 is x, along the row; 1 is y and 2 is z. A symmetric tensor is stored as its diagonal and
//! then its off-diagonal entries times √2, so that the Frobenius norm is the Euclidean one.

use core::f64::consts::FRAC_1_SQRT_2;
use core::ops::Range;

use crate::base::{At, Bundle, Lanes, Real, unroll, wrap_angle};

/// The off-diagonal entries, in order. Two axes have the first, and three have all.
const PAIRS: [(usize, usize); 3] = [(0, 1), (0, 2), (1, 2)];

/// Which variables there are. Where it is a constant, the code for the others vanishes.
///
/// The type's constants are the most that it can be. What they rule out never reaches the optimiser.
#[derive(Clone, Copy)]
pub(crate) struct Order<const AXES: usize = 3, const TGV: bool = true> {
    /// 2 or 3. A signal is an image of one row, which saves a third of the code.
    pub axes: usize,
    pub is_tgv: bool,
}

impl<const AXES: usize, const TGV: bool> Order<AXES, TGV> {
    /// The order that is just what its type says.
    pub const EXACT: Self = Self {
        axes: AXES,
        is_tgv: TGV,
    };

    /// The entries of `w`.
    #[inline]
    pub const fn slope(self) -> usize {
        if self.is_tgv { self.axes } else { 0 }
    }

    /// The entries of `q`.
    #[inline]
    pub const fn tensor(self) -> usize {
        if self.is_tgv {
            self.axes * (self.axes + 1) / 2
        } else {
            0
        }
    }

    /// The entries of `p` and then `q`.
    #[inline]
    pub const fn dual(self) -> usize {
        self.axes + self.tensor()
    }

    /// 1 for `p` alone, or 2 for `p` and `q`.
    #[inline]
    pub const fn blocks(self) -> usize {
        if self.is_tgv { 2 } else { 1 }
    }

    /// The lines of the dual that hold `p` (block 0) or `q` (block 1).
    #[inline(always)]
    pub const fn lines(self, block: usize) -> Range<usize> {
        match block {
            0 => 0..self.axes,
            _ => self.axes..self.dual(),
        }
    }

    /// The block and the entry of `Kx` that hold a derivative, and its weight there. Unknown 0 is
    /// the image, and the rest are the slope.
    #[inline(always)]
    pub fn derivative_of<T: Real>(self, unknown: usize, axis: usize) -> (usize, usize, T) {
        match unknown.checked_sub(1) {
            None => (0, axis, T::ONE),
            Some(entry) if entry == axis => (1, axis, T::ONE),
            // A pair's place in `PAIRS` is one less than its sum.
            Some(entry) => (1, self.axes + entry + axis - 1, T::of(FRAC_1_SQRT_2)),
        }
    }

    /// Calls `visit(block, entry, line)` for each entry of `p` (block 0) and of `q` (block 1).
    #[inline(always)]
    pub fn for_each_dual(self, mut visit: impl FnMut(usize, usize, usize)) {
        unroll::<AXES>(
            self.axes,
            #[inline(always)]
            |k| visit(0, k, k),
        );
        if TGV {
            unroll::<6>(
                self.tensor(),
                #[inline(always)]
                |k| visit(1, k, self.axes + k),
            );
        }
    }
}

/// A value of `Kx`, or of the dual variable: a vector, and a symmetric tensor.
pub(crate) type Jet<V> = [[V; 6]; 2];

/// Adds to a sum that starts with entry 0, which spares adding to a zero.
#[inline(always)]
pub(crate) fn accumulate<T: Real, V: Lanes<T>>(sum: &mut V, entry: usize, term: V) {
    *sum = if entry == 0 { term } else { *sum + term };
}

/// A row and its neighbours along y and z, either the next ones or the previous ones.
/// At a boundary the row stands in for the missing neighbour.
#[derive(Clone, Copy)]
pub(crate) struct Rows<S> {
    pub here: S,
    pub beside: [S; 2],
}

/// One channel of [`Rows`].
pub(crate) type Lines<'a, T> = Rows<Bundle<&'a [T]>>;

impl<S: Copy> Rows<S> {
    #[inline(always)]
    pub fn map<R>(&self, find: impl Fn(S) -> R) -> Rows<R> {
        Rows {
            here: find(self.here),
            beside: [find(self.beside[0]), find(self.beside[1])],
        }
    }
}

impl<'a, T> Rows<&'a [T]> {
    /// Bundle `index` of rows whose bundles have `count` lines.
    #[inline(never)]
    pub fn bundles(&self, index: usize, count: usize, width: usize) -> Lines<'a, T> {
        self.map(|row| Bundle::nth(row, index, count, width))
    }
}

impl<T> Lines<'_, T> {
    /// [`Bundle::of`] for the rows that this order reads.
    #[inline(always)]
    pub fn of<const AXES: usize, const TGV: bool>(
        &self,
        order: Order<AXES, TGV>,
        count: usize,
        width: usize,
    ) -> Self {
        let beside = [
            self.beside[0].of(count, width),
            self.beside[order.axes - 2].of(count, width),
        ];
        Self {
            here: self.here.of(count, width),
            beside,
        }
    }
}

/// The factors of the differences at one row.
#[derive(Clone, Copy)]
pub(crate) struct Factors<T> {
    /// Along each axis: the smallest spacing over its own.
    pub inverse_spacing: [T; 3],
    /// Along y and z: the same, or 0 where there is no previous row.
    pub previous: [T; 2],
    /// Along y and z: the same, or 0 where there is no next row.
    pub own: [T; 2],
}

impl<T: Real> Factors<T> {
    #[inline(always)]
    fn derivative<V: Lanes<T>, const CYCLIC: bool>(
        &self,
        at: At<T, V>,
        ahead: Lines<'_, T>,
        axis: usize,
        line: usize,
    ) -> V {
        let difference = match axis {
            0 => at.difference(ahead.here, line),
            _ => at.get(ahead.beside[axis - 1], line) - at.get(ahead.here, line),
        };
        let difference = if CYCLIC {
            wrap_angle(difference)
        } else {
            difference
        };
        difference * V::splat(self.inverse_spacing[axis])
    }

    #[inline(always)]
    fn derivative_adjoint<V: Lanes<T>>(
        &self,
        at: At<T, V>,
        behind: Lines<'_, T>,
        axis: usize,
        line: usize,
    ) -> V {
        match axis {
            0 => at.difference_adjoint(behind.here, line) * V::splat(self.inverse_spacing[0]),
            _ => {
                at.get(behind.beside[axis - 1], line) * V::splat(self.previous[axis - 1])
                    - at.get(behind.here, line) * V::splat(self.own[axis - 1])
            }
        }
    }

    /// `(∇u − w, Ew)`, or `∇u` alone for TV. `w` is in the lines of `slope` from `first` on.
    /// A `CYCLIC` image holds angles, whose differences take the shorter way round.
    #[inline(always)]
    pub fn apply<V: Lanes<T>, const CYCLIC: bool, const AXES: usize, const TGV: bool>(
        &self,
        at: At<T, V>,
        order: Order<AXES, TGV>,
        image: Lines<'_, T>,
        (slope, first): (Lines<'_, T>, usize),
    ) -> Jet<V> {
        let [mut vector, mut tensor] = [[V::splat(T::ZERO); 6]; 2];
        unroll::<AXES>(
            order.axes,
            #[inline(always)]
            |axis| {
                vector[axis] = self.derivative::<V, CYCLIC>(at, image, axis, 0);
                if TGV && order.is_tgv {
                    vector[axis] = vector[axis] - at.get(slope.here, first + axis);
                    tensor[axis] = self.derivative::<V, false>(at, slope, axis, first + axis);
                }
            },
        );
        if !TGV {
            return [vector, tensor];
        }
        unroll::<AXES>(
            order.tensor() - order.slope(),
            #[inline(always)]
            |pair| {
                let (a, b) = PAIRS[pair];
                let sum = self.derivative::<V, false>(at, slope, a, first + b)
                    + self.derivative::<V, false>(at, slope, b, first + a);
                tensor[order.axes + pair] = sum * V::splat(T::of(FRAC_1_SQRT_2));
            },
        );
        [vector, tensor]
    }

    /// `∇ᵀp`.
    #[inline(always)]
    pub fn adjoint_on_image<V: Lanes<T>, const AXES: usize, const TGV: bool>(
        &self,
        at: At<T, V>,
        order: Order<AXES, TGV>,
        dual: Lines<'_, T>,
    ) -> V {
        let mut sum = V::splat(T::ZERO);
        unroll::<AXES>(
            order.axes,
            #[inline(always)]
            |axis| {
                accumulate(
                    &mut sum,
                    axis,
                    self.derivative_adjoint(at, dual, axis, axis),
                )
            },
        );
        sum
    }

    /// `Eᵀq − p`.
    #[inline(always)]
    pub fn adjoint_on_slope<V: Lanes<T>, const AXES: usize, const TGV: bool>(
        &self,
        at: At<T, V>,
        order: Order<AXES, TGV>,
        dual: Lines<'_, T>,
    ) -> [V; 3] {
        let mut sums = [V::splat(T::ZERO); 3];
        if !TGV {
            return sums;
        }
        unroll::<AXES>(
            order.slope(),
            #[inline(always)]
            |axis| {
                sums[axis] = self.derivative_adjoint(at, dual, axis, order.axes + axis)
                    - at.get(dual.here, axis);
            },
        );
        unroll::<AXES>(
            order.tensor() - order.slope(),
            #[inline(always)]
            |pair| {
                let (a, b) = PAIRS[pair];
                let line = 2 * order.axes + pair;
                let weight = V::splat(T::of(FRAC_1_SQRT_2));
                sums[a] = sums[a] + self.derivative_adjoint(at, dual, b, line) * weight;
                sums[b] = sums[b] + self.derivative_adjoint(at, dual, a, line) * weight;
            },
        );
        sums
    }
}
