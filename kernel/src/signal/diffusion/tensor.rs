//! Symmetric 3×3 tensors: their eigenvalues, what is derived from those, and their projection.

use core::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::base::{Lanes, Real, fraction, larger, smaller};

/// The numbers in a tensor: xx, xy, xz, yy, yz and zz.
pub(crate) const ENTRIES: usize = 6;
/// The row and the column of each.
pub(crate) const PLACES: [[usize; 2]; ENTRIES] = [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]];

/// The solver's coordinates, whose Euclidean norm is the tensor's Frobenius norm.
pub(crate) fn to_coordinates<T: Real>(entries: [T; ENTRIES]) -> [T; ENTRIES] {
    with_off_diagonals_times(entries, T::of(SQRT_2))
}

pub(crate) fn to_entries<T: Real>(coordinates: [T; ENTRIES]) -> [T; ENTRIES] {
    with_off_diagonals_times(coordinates, T::of(FRAC_1_SQRT_2))
}

fn with_off_diagonals_times<T: Real>([xx, xy, xz, yy, yz, zz]: [T; 6], gain: T) -> [T; 6] {
    [xx, gain * xy, gain * xz, yy, gain * yz, zz]
}

/// A diffusion tensor by its axes.
///
/// ```
/// use larmor_kernel::problem::Ellipsoid;
///
/// let fibre = Ellipsoid::of([1.0, 0.7, 0.0, 1.0, 0.0, 0.3f32]);
/// assert!((fibre.axial_diffusivity() - 1.7).abs() < 1e-6);
/// assert!((fibre.fractional_anisotropy() - 0.799).abs() < 1e-3);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ellipsoid<T> {
    /// The eigenvalues, largest first.
    pub diffusivities: [T; 3],
    /// Their unit eigenvectors, of either sign.
    pub directions: [[T; 3]; 3],
}

impl<T: Real> Ellipsoid<T> {
    /// From xx, xy, xz, yy, yz and zz, by Jacobi's rotations.
    pub fn of(entries: [T; 6]) -> Self {
        let peak = (entries.iter()).fold(T::ZERO, |peak, entry| larger(entry.abs(), peak));
        let [xx, xy, xz, yy, yz, zz] = entries.map(|entry| fraction(entry, peak));
        // A coupling is listed under the axis that it leaves out.
        let (mut values, mut couplings) = ([xx, yy, zz], [yz, xz, xy]);
        let mut directions = [[T::ZERO; 3]; 3];
        (0..3).for_each(|axis| directions[axis][axis] = T::ONE);
        // Convergence is quadratic, and f64 needs five sweeps at most.
        for turn in 0..3 * 8 {
            let (other, p, q) = (turn % 3, (turn + 1) % 3, (turn + 2) % 3);
            let coupling = couplings[other];
            if coupling.abs() <= T::HALF * T::epsilon() {
                continue;
            }
            let gap = T::HALF * (values[q] - values[p]);
            let root = (gap * gap + coupling * coupling).sqrt();
            let tangent = coupling
                / if gap < T::ZERO {
                    gap - root
                } else {
                    gap + root
                };
            let cosine = T::ONE / (T::ONE + tangent * tangent).sqrt();
            let rotate = |a: T, b: T| (cosine * (a - tangent * b), cosine * (b + tangent * a));
            values[p] -= tangent * coupling;
            values[q] += tangent * coupling;
            couplings[other] = T::ZERO;
            (couplings[q], couplings[p]) = rotate(couplings[q], couplings[p]);
            let (mut first, mut second) = (directions[p], directions[q]);
            for (a, b) in first.iter_mut().zip(&mut second) {
                (*a, *b) = rotate(*a, *b);
            }
            (directions[p], directions[q]) = (first, second);
        }
        for first in [0, 1, 0] {
            if values[first] < values[first + 1] {
                values.swap(first, first + 1);
                directions.swap(first, first + 1);
            }
        }
        Self {
            diffusivities: values.map(|value| value * peak),
            directions,
        }
    }

    /// MD: the mean eigenvalue.
    pub fn mean_diffusivity(&self) -> T {
        let [first, second, third] = self.diffusivities;
        (first + second + third) / T::of(3.0)
    }

    /// AD: the largest eigenvalue.
    pub fn axial_diffusivity(&self) -> T {
        self.diffusivities[0]
    }

    /// RD: the mean of the other two.
    pub fn radial_diffusivity(&self) -> T {
        T::HALF * (self.diffusivities[1] + self.diffusivities[2])
    }

    /// FA: from 0 for a sphere, or for nothing at all, to 1 for a line.
    pub fn fractional_anisotropy(&self) -> T {
        let peak = larger(self.diffusivities[0], -self.diffusivities[2]);
        let [a, b, c] = self.diffusivities.map(|value| fraction(value, peak));
        let spread = (a - b) * (a - b) + (b - c) * (b - c) + (c - a) * (c - a);
        let squared = fraction(T::HALF * spread, a * a + b * b + c * c);
        smaller(squared.sqrt(), T::ONE)
    }
}

/// The nearest tensor, in the Frobenius norm, whose eigenvalues are between 0 and `ceiling`.
#[inline(never)]
pub(crate) fn project<T: Real>(coordinates: [T; ENTRIES], ceiling: T) -> [T; ENTRIES] {
    let axes = Ellipsoid::of(to_entries(coordinates));
    if axes.diffusivities[2] >= T::ZERO && axes.diffusivities[0] <= ceiling {
        return coordinates;
    }
    let mut entries = [T::ZERO; ENTRIES];
    for (value, direction) in axes.diffusivities.into_iter().zip(axes.directions) {
        let value = larger(T::ZERO, smaller(ceiling, value));
        for (entry, [row, column]) in entries.iter_mut().zip(PLACES) {
            *entry += value * direction[row] * direction[column];
        }
    }
    to_coordinates(entries)
}

/// Above zero where [`project`] would change nothing, by Sylvester's criterion at both ends.
#[inline(always)]
pub(crate) fn margin<T: Real, V: Lanes<T>>([xx, xy, xz, yy, yz, zz]: [V; 6], ceiling: T) -> V {
    #[inline(always)]
    fn least_minor<T: Real, V: Lanes<T>>([xx, yy, zz]: [V; 3], [xy, xz, yz]: [V; 3]) -> V {
        let second = xx * yy - xy * xy;
        let third = zz * second - xx * yz * yz - yy * xz * xz + (xy + xy) * xz * yz;
        xx.min(second).min(third)
    }
    let (gain, top) = (V::splat(T::of(FRAC_1_SQRT_2)), V::splat(ceiling));
    let (xy, xz, yz) = (gain * xy, gain * xz, gain * yz);
    let below = least_minor([top - xx, top - yy, top - zz], [-xy, -xz, -yz]);
    least_minor([xx, yy, zz], [xy, xz, yz]).min(below)
}
