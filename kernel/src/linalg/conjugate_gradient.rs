//! Conjugate gradients.

use crate::base::lanes::Supported;
use crate::base::real::{Real, fraction, smaller};
use crate::base::vector::{blend, dot};

/// A symmetric positive semi-definite map `M`.
pub(crate) trait SymmetricOperator<T> {
    /// `out ← out + gain·Mx`.
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]);
}

/// The state of conjugate gradients on `Mx = b`, apart from `M` and `x`.
pub(crate) struct ConjugateGradient<'w, T> {
    lanes: Supported,
    residual: &'w mut [T],
    direction: &'w mut [T],
    product: &'w mut [T],
    residual_squared: T,
    /// Below this the residual is rounding noise, which a singular `M` would amplify.
    noise_squared: T,
    /// The least Rayleigh quotient so far, standing in for the least eigenvalue.
    least_curvature: T,
}

impl<'w, T: Real> ConjugateGradient<'w, T> {
    /// Takes three vectors of scratch, each as long as `x`.
    pub fn new(lanes: Supported, [residual, direction, product]: [&'w mut [T]; 3]) -> Self {
        Self {
            lanes,
            residual,
            direction,
            product,
            residual_squared: T::ZERO,
            noise_squared: T::ZERO,
            least_curvature: T::infinity(),
        }
    }

    /// Begins from the present `x`.
    pub fn start(&mut self, operator: &mut dyn SymmetricOperator<T>, b: &[T], x: &[T]) {
        self.residual.copy_from_slice(b);
        operator.add_product(-T::ONE, x, self.residual);
        self.direction.copy_from_slice(self.residual);
        self.residual_squared = dot(self.lanes, self.residual, self.residual);
        let rounding = T::of(4.0) * T::epsilon();
        self.noise_squared = rounding * rounding * dot(self.lanes, b, b);
        self.least_curvature = T::infinity();
    }

    /// Takes one step and estimates `‖x − x*‖ / ‖x‖` after it.
    pub fn step(&mut self, operator: &mut dyn SymmetricOperator<T>, x: &mut [T]) -> T {
        let lanes = self.lanes;
        if self.residual_squared <= self.noise_squared {
            return T::ZERO;
        }
        self.product.fill(T::ZERO);
        operator.add_product(T::ONE, self.direction, self.product);
        let curvature = dot(lanes, self.direction, self.product);
        if curvature <= T::ZERO {
            return T::ZERO;
        }
        let length = self.residual_squared / curvature;
        let quotient = curvature / dot(lanes, self.direction, self.direction);
        self.least_curvature = smaller(self.least_curvature, quotient);
        blend(lanes, x, T::ONE, self.direction, length);
        blend(lanes, self.residual, T::ONE, self.product, -length);
        let before = self.residual_squared;
        self.residual_squared = dot(lanes, self.residual, self.residual);
        blend(
            lanes,
            self.direction,
            self.residual_squared / before,
            self.residual,
            T::ONE,
        );
        // The quotient overestimates the least eigenvalue, most of all early on.
        let margin = T::of(10.0);
        margin
            * fraction(
                self.residual_squared.sqrt() / self.least_curvature,
                dot(lanes, x, x).sqrt(),
            )
    }

    /// A vector that is free between steps.
    pub fn scratch(&mut self) -> &mut [T] {
        self.product
    }
}
