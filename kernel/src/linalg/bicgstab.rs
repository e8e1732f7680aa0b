//! BiCGSTAB (van der Vorst 1992), for systems that are not symmetric.

use super::krylov::{LinearSystem, vectors};
use crate::base::{Real, Supported, blend, larger};

/// The scalars that last from one iteration to the next. The caller keeps the vectors.
#[derive(Clone, Copy)]
pub(crate) struct Bicgstab<T> {
    /// The residual's product with the shadow residual. Zero asks for a fresh shadow.
    overlap: T,
}

impl<T: Real> Bicgstab<T> {
    /// The [`vectors`] of scratch. The first is the residual.
    pub const VECTORS: usize = 5;

    /// Begins from an `x` whose residual `b − Mx` is the first vector of the scratch.
    pub fn new() -> Self {
        Self { overlap: T::ZERO }
    }

    /// Takes one iteration, of two products, and returns the residual's norm. If the method breaks
    /// down it returns nothing, and `x` is still finite.
    pub fn step(
        &mut self,
        lanes: Supported,
        system: &mut dyn LinearSystem<T>,
        x: &mut [T],
        scratch: &mut [T],
    ) -> Option<T> {
        let [residual, shadow, direction, product, smoothed] = vectors(scratch, x.len());
        if self.overlap == T::ZERO {
            shadow.copy_from_slice(residual);
            direction.copy_from_slice(residual);
            self.overlap = system.dot(shadow, residual);
        }
        let finite = |value: T| Some(value).filter(|value| value.is_finite());

        system.apply(direction, product);
        let length = finite(self.overlap / system.dot(shadow, product))?;
        blend(lanes, x, T::ONE, direction, length);
        blend(lanes, residual, T::ONE, product, -length);

        system.apply(residual, smoothed);
        let before = system.dot(residual, residual).sqrt();
        let after = system.dot(smoothed, smoothed).sqrt();
        let cosine = finite(system.dot(smoothed, residual) / before / after)?;
        // The step that minimises the residual is short where the cosine is small, and the next
        // overlap then drowns in rounding. Sleijpen and van der Vorst (1995) lengthen it.
        let smoothing = larger(cosine.abs(), T::of(0.7)) * cosine.signum() * before / after;
        blend(lanes, x, T::ONE, residual, smoothing);
        blend(lanes, residual, T::ONE, smoothed, -smoothing);

        let overlap = system.dot(shadow, residual);
        match finite(overlap / self.overlap * (length / smoothing)) {
            Some(memory) => {
                blend(lanes, direction, T::ONE, product, -smoothing);
                blend(lanes, direction, memory, residual, T::ONE);
                self.overlap = overlap;
            }
            None => self.overlap = T::ZERO,
        }
        finite(system.dot(residual, residual).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::workspace::padded;

    const N: usize = 7;

    struct Dense([[f64; N]; N]);

    impl LinearSystem<f64> for Dense {
        fn apply(&mut self, x: &[f64], out: &mut [f64]) {
            for (out, row) in out.iter_mut().zip(self.0) {
                *out = self.dot(&row, x);
            }
        }

        fn dot(&mut self, a: &[f64], b: &[f64]) -> f64 {
            a.iter().zip(b).map(|(a, b)| a * b).sum()
        }
    }

    /// The iterate after at most `N + 2` iterations: in exact arithmetic `N` would solve the system.
    fn solve(mut system: Dense, b: [f64; N]) -> [f64; N] {
        let (mut x, mut scratch) = ([0.0; N], [f64::NAN; Bicgstab::<f64>::VECTORS * padded(N)]);
        scratch[..N].copy_from_slice(&b);
        let mut method = Bicgstab::new();
        for _ in 0..N + 2 {
            if method
                .step(Supported::detect(), &mut system, &mut x, &mut scratch)
                .is_none()
            {
                break;
            }
        }
        x
    }

    fn matrix(entry: impl Fn(usize, usize) -> f64) -> Dense {
        Dense(core::array::from_fn(|i| {
            core::array::from_fn(|j| entry(i, j))
        }))
    }

    #[test]
    fn it_recovers_the_solution_of_a_dense_unsymmetric_system() {
        let mut system =
            matrix(|i, j| ((5 * i + j * j) % 7) as f64 - 3.0 + if i == j { 9.0 } else { 0.0 });
        let (truth, mut b) = ([1.0, -2.0, 0.5, 4.0, 0.0, -1.5, 3.0], [0.0; N]);
        system.apply(&truth, &mut b);
        let found = solve(system, b);
        assert!(found.iter().zip(truth).all(|(a, b)| (a - b).abs() < 1e-10));
    }

    #[test]
    fn a_breakdown_leaves_a_finite_iterate() {
        assert_eq!(solve(matrix(|i, j| f64::from(i == j)), [2.0; N]), [2.0; N]);
        assert_eq!(solve(matrix(|_, _| 0.0), [2.0; N]), [0.0; N]);
    }
}
