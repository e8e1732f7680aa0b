//! Sums, searches and copies that go term by term, for runs too short or too scattered for lanes.

use super::lanes::real::Real;
use super::vector::Total;

/// The plain sum, from the first term on.
pub(crate) fn sum<T: Real>(terms: impl IntoIterator<Item = T>) -> T {
    terms.into_iter().fold(T::ZERO, |sum, term| sum + term)
}

pub(crate) fn sum_of_squares<T: Real>(values: &[T]) -> T {
    sum(values.iter().map(|&value| value * value))
}

/// The compensated sum.
pub(crate) fn total<T: Real>(terms: impl Iterator<Item = T>) -> T {
    let mut total = Total::default();
    terms.for_each(|term| total.add(term));
    total.value()
}

/// The first index below `len` with the largest `value`.
pub(crate) fn argmax<T: Real>(len: usize, value: impl Fn(usize) -> T) -> usize {
    let better = |best, at| if value(at) > value(best) { at } else { best };
    (0..len).fold(0, better)
}

/// Copies every `stride`th value of `from`, until either slice ends.
pub(crate) fn gather<T: Copy>(to: &mut [T], from: &[T], stride: usize) {
    for (to, &from) in to.iter_mut().zip(from.iter().step_by(stride)) {
        *to = from;
    }
}
