//! Conjugate gradients.

use crate::base::{Engine, Real, fraction, smaller};

/// A symmetric positive semi-definite map `M`.
pub(crate) trait SymmetricOperator<T> {
    /// `out ← out + gain·Mx`.
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]);

    /// `Px`, in memory of its own, if it has a preconditioner `P`: symmetric, between 0 and 1, and such
    /// that `PM` has a narrower spectrum than `M`.
    fn precondition(&mut self, _x: &[T]) -> Option<&mut [T]> {
        None
    }
}

/// The state of conjugate gradients on `Mx = b`, apart from `M` and `x`.
pub(crate) struct ConjugateGradient<'w, T> {
    engine: Engine<'w>,
    residual: &'w mut [T],
    direction: &'w mut [T],
    product: &'w mut [T],
    residual_squared: T,
    /// The residual's product with its preconditioned self.
    overlap: T,
    /// Below this the residual is rounding noise, which a singular `M` would amplify.
    noise_squared: T,
    /// The least Rayleigh quotient so far, standing in for the least eigenvalue.
    least_curvature: T,
}

impl<'w, T: Real> ConjugateGradient<'w, T> {
    /// Takes three vectors of scratch, each as long as `x`.
    pub fn new(engine: Engine<'w>, [residual, direction, product]: [&'w mut [T]; 3]) -> Self {
        Self {
            engine,
            residual,
            direction,
            product,
            residual_squared: T::ZERO,
            overlap: T::ZERO,
            noise_squared: T::ZERO,
            least_curvature: T::infinity(),
        }
    }

    /// Begins from the present `x`.
    pub fn start(&mut self, operator: &mut dyn SymmetricOperator<T>, b: &[T], x: &[T]) {
        self.residual.copy_from_slice(b);
        operator.add_product(-T::ONE, x, self.residual);
        let descent = operator
            .precondition(self.residual)
            .map_or(&*self.residual, |own| own);
        self.direction.copy_from_slice(descent);
        self.residual_squared = self.engine.dot(self.residual, self.residual);
        self.overlap = self.engine.dot(self.residual, descent);
        let rounding = T::of(4.0) * T::epsilon();
        self.noise_squared = rounding * rounding * self.engine.dot(b, b);
        self.least_curvature = T::infinity();
    }

    /// Takes one step and estimates `‖x − x*‖ / ‖x‖` after it.
    pub fn step(&mut self, operator: &mut dyn SymmetricOperator<T>, x: &mut [T]) -> T {
        let engine = self.engine;
        if self.residual_squared <= self.noise_squared {
            return T::ZERO;
        }
        engine.for_each_block([self.product], &|_, [block]| block.fill(T::ZERO));
        operator.add_product(T::ONE, self.direction, self.product);
        let curvature = engine.dot(self.direction, self.product);
        if curvature <= T::ZERO {
            return T::ZERO;
        }
        let length = self.overlap / curvature;
        let quotient = curvature / engine.dot(self.direction, self.direction);
        self.least_curvature = smaller(self.least_curvature, quotient);
        engine.blend(x, T::ONE, self.direction, length);
        engine.blend(self.residual, T::ONE, self.product, -length);
        let before = self.overlap;
        self.residual_squared = engine.dot(self.residual, self.residual);
        let descent;
        (descent, self.overlap) = match operator.precondition(self.residual) {
            Some(descent) => (&*descent, engine.dot(self.residual, descent)),
            None => (&*self.residual, self.residual_squared),
        };
        engine.blend(self.direction, self.overlap / before, descent, T::ONE);
        // The quotient overestimates the least eigenvalue, most of all early on.
        let distance = self.residual_squared.sqrt() / self.least_curvature;
        T::of(10.0) * fraction(distance, engine.dot(x, x).sqrt())
    }

    /// A vector that is free between steps.
    pub fn scratch(&mut self) -> &mut [T] {
        self.product
    }
}
