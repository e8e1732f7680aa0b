//! Whole-slice arithmetic, with sums in a fixed order.

use super::error::Error;
use super::lanes::real::{Real, larger};
use super::lanes::{
    Bundle, Lanes, MAX_WIDTH, Sum, Supported, for_each, for_each_compactly, with_lanes,
};

/// Terms are summed in blocks of this many, which keeps `f32` accurate on long slices.
pub(super) const BLOCK: usize = 4096;

impl Supported {
    /// The values in a lane.
    pub(crate) fn width<T: Real>(self) -> usize {
        #[inline(always)]
        fn width<T: Real, V: Lanes<T>>((): ()) -> usize {
            V::WIDTH
        }
        let nothing = ();
        with_lanes!(self, width::<T, _>(nothing))
    }
}

/// `Σ a·b`.
pub(crate) fn dot<T: Real>(lanes: Supported, a: &[T], b: &[T]) -> T {
    with_lanes!(lanes, sum_of_products::<T, _, false>(a, b))
}

/// `Σ (a − b)²`.
pub(crate) fn distance_squared<T: Real>(lanes: Supported, a: &[T], b: &[T]) -> T {
    with_lanes!(lanes, sum_of_products::<T, _, true>(a, b))
}

#[inline(always)]
fn sum_of_products<T: Real, V: Lanes<T>, const OF_DIFFERENCES: bool>(a: &[T], b: &[T]) -> T {
    let mut total = Total::default();
    for (a, b) in a.chunks(BLOCK).zip(b.chunks(BLOCK)) {
        let mut sum = Sum::ZERO;
        for_each::<T, V>(
            a.len(),
            #[inline(always)]
            |at| {
                let (a, b) = (at.load(a, 0), at.load(b, 0));
                let term = if OF_DIFFERENCES {
                    (a - b) * (a - b)
                } else {
                    a * b
                };
                sum.add(at, term);
            },
        );
        total.add(sum.total());
    }
    total.value()
}

/// The sum of one line of a bundle, each value times its weight if there are weights.
pub(crate) fn sum_line<T: Real>(
    lanes: Supported,
    bundle: Bundle<&[T]>,
    line: usize,
    weights: Option<&[T]>,
) -> T {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(bundle: Bundle<&[T]>, line: usize, weights: Option<&[T]>) -> T {
        let mut sum = Sum::ZERO;
        for_each_compactly::<T, V>(
            bundle.len(),
            #[inline(always)]
            |at| match weights {
                Some(weights) => sum.add(at, at.get(bundle, line) * at.load(weights, 0)),
                None => sum.add(at, at.get(bundle, line)),
            },
        );
        sum.total()
    }
    with_lanes!(lanes, run::<T, _>(bundle, line, weights))
}

/// Copies one line out of a bundle.
pub(crate) fn copy_line<T: Real>(
    lanes: Supported,
    bundle: Bundle<&[T]>,
    line: usize,
    to: &mut [T],
) {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(bundle: Bundle<&[T]>, line: usize, to: &mut [T]) {
        for_each_compactly::<T, V>(
            to.len(),
            #[inline(always)]
            |at| at.store(to, 0, at.get(bundle, line)),
        );
    }
    with_lanes!(lanes, run::<T, _>(bundle, line, to));
}

/// `y ← keep·y + gain·x`.
pub(crate) fn blend<T: Real>(lanes: Supported, y: &mut [T], keep: T, x: &[T], gain: T) {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(y: &mut [T], keep: T, x: &[T], gain: T) {
        let (keep, gain) = (V::splat(keep), V::splat(gain));
        for_each::<T, V>(
            y.len(),
            #[inline(always)]
            |at| at.store(y, 0, keep * at.load(y, 0) + gain * at.load(x, 0)),
        );
    }
    with_lanes!(lanes, run::<T, _>(y, keep, x, gain));
}

/// The largest magnitude in `values`, if all are finite.
pub(crate) fn peak<T: Real>(lanes: Supported, values: &[T]) -> Option<T> {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(values: &[T]) -> Option<T> {
        let zero = V::splat(T::ZERO);
        let (mut peak, mut poison) = (zero, zero);
        for_each_compactly::<T, V>(
            values.len(),
            #[inline(always)]
            |at| {
                let value = at.load(values, 0);
                peak = value.max(-value).max(peak);
                poison = poison + value * zero;
            },
        );
        let slots = &mut [T::ZERO; MAX_WIDTH][..V::WIDTH];
        (peak + poison).store(slots);
        let finite = slots.iter().all(|slot| slot.is_finite());
        finite.then(|| slots.iter().copied().fold(T::ZERO, larger))
    }
    with_lanes!(lanes, run::<T, _>(values))
}

/// The largest magnitude in `values`.
///
/// # Errors
/// If a value is not finite, or the largest is not zero and yet so far from 1 that sums of squares
/// would leave the range of `T`.
pub(crate) fn checked_peak<T: Real>(
    lanes: Supported,
    name: &'static str,
    values: &[T],
) -> Result<T, Error> {
    let peak = peak(lanes, values).ok_or(Error::NotFinite { name })?;
    check_scale(name, peak).map(|()| peak)
}

/// Refuses a magnitude outside about 1e-14 to 2e14 in `f32`, unless it is zero. That leaves room
/// for the squares of far smaller values, and for long sums.
pub(crate) fn check_scale<T: Real>(name: &'static str, magnitude: T) -> Result<(), Error> {
    let (square, margin) = (magnitude * magnitude, T::of(1e10));
    let in_range = square > T::min_positive_value() * margin && square < T::max_value() / margin;
    if in_range || magnitude == T::ZERO {
        Ok(())
    } else {
        Err(Error::Scale { name })
    }
}

/// Refuses data of this peak if its image or its back-projection, under an operator of this norm,
/// could not be squared.
pub(crate) fn check_data_scale<T: Real>(peak: T, norm: T) -> Result<(), Error> {
    check_scale("the data times its operator", peak * norm)?;
    check_scale("the data over its operator", peak / norm)
}

/// A compensated running sum (Kahan).
#[derive(Clone, Copy, Default)]
pub(crate) struct Total<T> {
    sum: T,
    lost: T,
}

impl<T: Real> Total<T> {
    pub fn add(&mut self, term: T) {
        let term = term - self.lost;
        let sum = self.sum + term;
        self.lost = (sum - self.sum) - term;
        self.sum = sum;
    }

    pub fn value(self) -> T {
        self.sum
    }
}
