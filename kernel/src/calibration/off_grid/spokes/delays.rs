//! The delays under which one polynomial fits all spokes best.

use super::polynomial::{Polynomial, UNKNOWNS, Unknowns};
use super::spoke::{ENTRIES, LONGEST, SHORTEST};
use crate::base::{Real, Supported, blend, dot, fraction, row_of};

/// Delays must explain this share of the spokes' disagreement.
const EXPLAINED: f64 = 0.5;
const STEPS: usize = 12;

/// A residual, a trial's, and a derivative for each unknown.
pub(super) const fn scratch_len(axes: usize) -> usize {
    (2 + axes * (axes + 3) / 2) * Polynomial::<f32>::longest_residual(axes)
}

/// The unknowns, if the spokes clearly have delays.
pub(super) fn estimate<T: Real>(
    polynomial: &mut Polynomial<'_, T>,
    scratch: &mut [T],
) -> Option<Unknowns<T>> {
    let (axes, pitch, len) = (
        polynomial.axes(),
        polynomial.pitch,
        polynomial.residual_len(),
    );
    let mut cost = |delay: T| {
        let mut even = [T::ZERO; UNKNOWNS];
        [0, 1, 3][..axes]
            .iter()
            .for_each(|&entry| even[entry] = delay);
        (polynomial.fit(&even, &mut scratch[..len]), even)
    };
    let nominal = cost(T::ZERO);
    let trials = (0..=8 * LONGEST)
        .map(|step| cost((T::of_count(step) * T::of(0.25) - T::of_count(LONGEST)) / pitch));
    let start = trials.fold(
        nominal,
        |best, trial| if trial.0 < best.0 { trial } else { best },
    );
    let (left, found) = descend(polynomial, start.1, T::of(0.01) / pitch, scratch);
    let longest = found[..ENTRIES.len()]
        .iter()
        .fold(T::ZERO, |most, delay| most.max(delay.abs() * pitch));
    let is_clear = left < T::of(1.0 - EXPLAINED) * nominal.0
        && longest > T::of(SHORTEST)
        && longest < T::of_count(LONGEST + 1);
    is_clear.then_some(found)
}

/// Gauss-Newton, with differences of this size for derivatives. Returns the cost with the unknowns.
fn descend<T: Real>(
    polynomial: &mut Polynomial<'_, T>,
    mut unknowns: Unknowns<T>,
    size: T,
    scratch: &mut [T],
) -> (T, Unknowns<T>) {
    let (axes, lanes, len) = (
        polynomial.axes(),
        polynomial.lanes,
        polynomial.residual_len(),
    );
    let free = || (0..axes * (axes + 1) / 2).chain(ENTRIES.len()..ENTRIES.len() + axes);
    let (residual, rest) = scratch.split_at_mut(len);
    let (trial, derivatives) = rest.split_at_mut(len);
    let mut cost = polynomial.fit(&unknowns, residual);
    for _ in 0..STEPS {
        for (own, derivative) in free().zip(derivatives.chunks_exact_mut(len)) {
            let mut moved = unknowns;
            moved[own] += size;
            polynomial.fit(&moved, derivative);
            blend(lanes, derivative, T::ONE, residual, -T::ONE);
        }
        let step = least_squares(lanes, &derivatives[..free().count() * len], residual);
        let lowers = |halvings: i32| {
            let mut moved = unknowns;
            free()
                .zip(step)
                .for_each(|(own, step)| moved[own] -= step * size * T::HALF.powi(halvings));
            Some((polynomial.fit(&moved, trial), moved)).filter(|found| found.0 < cost)
        };
        let Some(found) = (0..5).find_map(lowers) else {
            break;
        };
        let has_settled = found.0 > T::of(0.99) * cost;
        (cost, unknowns) = found;
        residual.copy_from_slice(trial);
        if has_settled {
            break;
        }
    }
    (cost, unknowns)
}

/// The combination of the `columns` that is nearest to `target`. What they barely determine stays near zero.
fn least_squares<T: Real>(lanes: Supported, columns: &[T], target: &[T]) -> Unknowns<T> {
    let (count, column) = (columns.len() / target.len(), |index| {
        row_of(columns, index, target.len())
    });
    let (mut matrix, mut right) = ([[T::ZERO; UNKNOWNS]; UNKNOWNS], [T::ZERO; UNKNOWNS]);
    let ridge = T::of(1e-4) * dot(lanes, columns, columns) + T::min_positive_value();
    for (i, row) in matrix.iter_mut().enumerate().take(count) {
        (0..count).for_each(|j| row[j] = dot(lanes, column(i), column(j)));
        row[i] += ridge;
        right[i] = dot(lanes, column(i), target);
    }
    for pivot in 0..count {
        for i in (0..count).filter(|&i| i != pivot) {
            let (factor, row, own) = (
                matrix[i][pivot] / matrix[pivot][pivot],
                matrix[pivot],
                right[pivot],
            );
            matrix[i]
                .iter_mut()
                .zip(row)
                .for_each(|(entry, other)| *entry -= factor * other);
            right[i] -= factor * own;
        }
    }
    core::array::from_fn(|i| fraction(right[i], matrix[i][i]))
}
