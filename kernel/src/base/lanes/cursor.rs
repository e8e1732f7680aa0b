//! Walking along lines of any length, a lane at a time.

use core::marker::PhantomData;

use super::real::Real;
use super::{Lanes, MAX_WIDTH, Register, prefetch};
use crate::base::complex::Complex;

/// Calls `body` at every lane of lines that are `len` long.
///
/// The first and last lanes take a masked copy of `body`. As that copy runs first, it also settles
/// every bounds check, and the copy for the lanes between has none.
#[inline(always)]
pub(crate) fn for_each<T: Real, V: Lanes<T>>(len: usize, mut body: impl FnMut(At<T, V>)) {
    let mut x = 0;
    while x < len {
        body(At::new(x, len, true));
        x += V::WIDTH;
        let last = len.saturating_sub(V::WIDTH);
        while x < last {
            body(At::new(x, len, false));
            x += V::WIDTH;
        }
    }
}

/// The same with only the masked copy of `body`, for loops whose size matters more than their speed.
#[inline(always)]
pub(crate) fn for_each_compactly<T: Real, V: Lanes<T>>(len: usize, mut body: impl FnMut(At<T, V>)) {
    let mut x = 0;
    while x < len {
        body(At::new(x, len, true));
        x += V::WIDTH;
    }
}

/// Several lines of one length, in the order that suits the processor.
///
/// With vectors they lie end to end. With scalars they are interleaved, so that one pointer reaches
/// them all: a Cortex-M has too few registers for a pointer to each.
#[derive(Clone, Copy)]
pub(crate) struct Bundle<S> {
    /// Exactly `count · len` values.
    values: S,
    count: usize,
    len: usize,
}

impl<'a, T> Bundle<&'a [T]> {
    /// Bundle `index` of those that lie end to end in `values`.
    #[inline]
    pub fn nth(values: &'a [T], index: usize, count: usize, len: usize) -> Self {
        let size = count.saturating_mul(len);
        Self {
            values: &values[index * size..][..size],
            count,
            len,
        }
    }

    /// The length of each line.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The same bundle, once it is known to have this shape. A loop over it then needs no checks.
    #[inline(always)]
    pub fn of(&self, count: usize, len: usize) -> Self {
        assert!((self.count == count) & (self.len == len));
        Self {
            values: self.values,
            count,
            len,
        }
    }
}

impl<'a, T> Bundle<&'a mut [T]> {
    // On a microcontroller the flash that inlining takes is worth more than the call.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn nth_mut(values: &'a mut [T], index: usize, count: usize, len: usize) -> Self {
        let size = count.saturating_mul(len);
        Self {
            values: &mut values[index * size..][..size],
            count,
            len,
        }
    }

    #[inline(always)]
    pub fn of_mut(&mut self, count: usize, len: usize) -> Bundle<&mut [T]> {
        self.shared().of(count, len);
        Bundle {
            values: self.values,
            count,
            len,
        }
    }

    #[inline(always)]
    pub fn shared(&self) -> Bundle<&[T]> {
        Bundle {
            values: self.values,
            count: self.count,
            len: self.len,
        }
    }
}

/// A position along lines of one length. Lanes past a line's end read as zero and are not written.
#[derive(Clone, Copy)]
pub(crate) struct At<T, V> {
    /// Below `len`. Away from an edge, also `1 ≤ x` and `x + WIDTH < len`.
    pub(super) x: usize,
    len: usize,
    at_edge: bool,
    lanes: PhantomData<(T, V)>,
}

impl<T: Real, V: Lanes<T>> At<T, V> {
    #[inline(always)]
    fn new(x: usize, len: usize, at_edge: bool) -> Self {
        Self {
            x,
            len,
            at_edge,
            lanes: PhantomData,
        }
    }

    /// The lanes from here to the line's end, short of its last `spare` values.
    #[inline(always)]
    fn lanes_left(self, spare: usize) -> usize {
        if V::WIDTH == 1 && spare == 0 {
            return 1;
        }
        (self.len - self.x - spare).min(V::WIDTH)
    }

    /// Where a bundle holds this position of a line, and how far on it holds the next one.
    #[inline(always)]
    fn locate<S>(self, bundle: &Bundle<S>, line: usize) -> (usize, usize) {
        assert!(line < bundle.count && self.len == bundle.len);
        match V::WIDTH {
            1 => (self.x * bundle.count + line, bundle.count),
            _ => (line * self.len + self.x, 1),
        }
    }

    /// The values `shift` places on (−1, 0 or 1); at an edge, only in lanes `first..end`.
    ///
    /// # Safety
    /// Those lanes, shifted, must lie within the line.
    #[inline(always)]
    unsafe fn read(
        self,
        bundle: Bundle<&[T]>,
        line: usize,
        shift: isize,
        first: usize,
        end: usize,
    ) -> V {
        let (offset, stride) = self.locate(&bundle, line);
        let from = bundle
            .values
            .as_ptr()
            .wrapping_add(offset)
            .wrapping_offset(shift * stride as isize);
        // SAFETY: the bundle holds the whole line, and the caller vouches for the lanes at an edge.
        // Elsewhere the bounds on `x` leave a value to spare on both sides.
        V::wrap(unsafe {
            if self.at_edge {
                V::Register::load_lanes(from, first, end)
            } else {
                V::Register::load(from)
            }
        })
    }

    #[inline(always)]
    pub fn get(self, bundle: Bundle<&[T]>, line: usize) -> V {
        // SAFETY: the lanes end with the line.
        unsafe { self.read(bundle, line, 0, 0, self.lanes_left(0)) }
    }

    #[inline(always)]
    pub fn set(self, bundle: &mut Bundle<&mut [T]>, line: usize, value: V) {
        let to = bundle
            .values
            .as_mut_ptr()
            .wrapping_add(self.locate(bundle, line).0);
        // SAFETY: the bundle holds the whole line. At an edge the lanes end with it, and elsewhere
        // a whole lane fits.
        unsafe {
            if self.at_edge {
                value.register().store_lanes(to, self.lanes_left(0));
            } else {
                value.register().store(to);
            }
        }
    }

    /// Asks the cache for this lane's share of the bundle that lies after `bundle`.
    #[inline(always)]
    pub fn prefetch_next(self, bundle: Bundle<&[T]>) {
        let start = bundle.values.len() + self.x * bundle.count;
        prefetch(bundle.values, start, bundle.count * V::WIDTH);
    }

    /// The forward difference, zero at the line's last index.
    #[inline(always)]
    pub fn difference(self, bundle: Bundle<&[T]>, line: usize) -> V {
        let end = self.lanes_left(1);
        // SAFETY: the lanes end one short of the line, so their successors are within it.
        unsafe { self.read(bundle, line, 1, 0, end) - self.read(bundle, line, 0, 0, end) }
    }

    /// The adjoint of [`difference`](Self::difference).
    #[inline(always)]
    pub fn difference_adjoint(self, bundle: Bundle<&[T]>, line: usize) -> V {
        let first = usize::from(self.x == 0);
        // SAFETY: the lane whose predecessor would be before the line is left out.
        unsafe {
            self.read(bundle, line, -1, first, self.lanes_left(0))
                - self.read(bundle, line, 0, 0, self.lanes_left(1))
        }
    }

    /// The values one place back, and zero at the line's first index.
    #[inline(always)]
    pub fn previous(self, bundle: Bundle<&[T]>, line: usize) -> V {
        let first = usize::from(self.x == 0);
        // SAFETY: the lane whose predecessor would be before the line is left out.
        unsafe { self.read(bundle, line, -1, first, self.lanes_left(0)) }
    }

    /// 1 in the lanes that have a successor in the line, and 0 in the others.
    #[inline(always)]
    pub fn has_next(self) -> V {
        V::load_up_to(&[T::ONE; MAX_WIDTH][..self.lanes_left(1)])
    }

    /// From one of several lines that lie end to end on every processor.
    #[inline(always)]
    pub fn load(self, lines: &[T], line: usize) -> V {
        self.get(
            Bundle {
                values: &lines[line * self.len..][..self.len],
                count: 1,
                len: self.len,
            },
            0,
        )
    }

    #[inline(always)]
    pub fn store(self, lines: &mut [T], line: usize, value: V) {
        self.set(
            &mut Bundle {
                values: &mut lines[line * self.len..][..self.len],
                count: 1,
                len: self.len,
            },
            0,
            value,
        );
    }

    /// From a line of real parts followed by one of imaginary parts.
    #[inline(always)]
    pub fn load_split(self, lines: &[T], pair: usize) -> Complex<V> {
        Complex::new(self.load(lines, 2 * pair), self.load(lines, 2 * pair + 1))
    }

    #[inline(always)]
    pub fn store_split(self, lines: &mut [T], pair: usize, value: Complex<V>) {
        self.store(lines, 2 * pair, value.re);
        self.store(lines, 2 * pair + 1, value.im);
    }

    /// From a line of interleaved complex numbers.
    #[inline(always)]
    pub fn load_interleaved(self, line: &[T]) -> Complex<V> {
        let line = &line[..2 * self.len];
        if self.at_edge && V::WIDTH > 1 {
            return V::load_complex_up_to(&line[2 * self.x..]);
        }
        let from = line.as_ptr().wrapping_add(2 * self.x);
        // SAFETY: a scalar lies within the line, and away from an edge so does a whole lane.
        let (low, high) = unsafe {
            (
                V::Register::load(from),
                V::Register::load(from.add(V::WIDTH)),
            )
        };
        V::wrap(low).deinterleave(V::wrap(high))
    }
}
