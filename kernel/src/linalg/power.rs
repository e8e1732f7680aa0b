//! The power iteration.

use super::conjugate_gradient::SymmetricOperator;
use crate::base::{Engine, Real, fraction};

/// The least and the most iterations. They end once the estimate grows by less than the third number.
const ITERATIONS: (usize, usize, f64) = (6, 24, 0.005);
/// The estimate comes from below.
const MARGIN: f64 = 1.08;

pub(crate) type LargestEigenvalue<T> =
    fn(Engine<'_>, &mut dyn SymmetricOperator<T>, [&mut [T]; 2]) -> T;

/// That of the operator times its preconditioner, with a margin. It leaves the first vector zero.
pub(crate) fn largest_eigenvalue<T: Real>(
    engine: Engine<'_>,
    operator: &mut dyn SymmetricOperator<T>,
    [x, product]: [&mut [T]; 2],
) -> T {
    let (mut state, mut largest) = (1u32, T::ZERO);
    for value in &mut *x {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        *value = T::of_count((state >> 16) as usize) / T::of(65_536.0) - T::HALF;
    }
    let (least, most, growth) = ITERATIONS;
    for iteration in 1..=most {
        product.fill(T::ZERO);
        operator.add_product(T::ONE, x, product);
        let next = operator.precondition(product).map_or(&*product, |own| own);
        let (before, size) = (largest, engine.dot(next, next).sqrt());
        largest = fraction(engine.dot(product, next), engine.dot(product, x));
        let has_settled = iteration >= least && largest < T::of(1.0 + growth) * before;
        if has_settled || size == T::ZERO {
            break;
        }
        engine.blend(x, T::ZERO, next, T::ONE / size);
    }
    x.fill(T::ZERO);
    T::of(MARGIN) * largest
}
