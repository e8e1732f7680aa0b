//! The map `(r, φ) ↦ r·e^{iφ}` and the adjoint of its derivative, row by row.
//!
//! Complex images are `[row][part][x]`.

use crate::base::complex::Complex;
use crate::base::elementary::cis;
use crate::base::lanes::{Lanes, for_each};
use crate::base::real::Real;
use crate::solver::Prediction;

/// A magnitude and a phase, or one row of them.
pub(super) type Polar<S> = [S; 2];

/// Splits the complex `pull` into what draws the magnitude and what draws the phase, at `anchor`.
///
/// `out[0]` comes as `∇ᵀp`. The pull on the magnitude is raised to where a step of length `step`
/// would end at zero, which projects that step onto `r ≥ 0`.
#[inline(always)]
pub(super) fn pull_back<T: Real, V: Lanes<T>>(
    anchor: Polar<&[T]>,
    (magnitude, step): (&[T], T),
    pull: &[T],
    out: Polar<&mut [T]>,
) {
    let ([on_magnitude, on_phase], rate) = (out, V::splat(T::ONE / step));
    for_each::<T, V>(
        magnitude.len(),
        #[inline(always)]
        |at| {
            let turned = at.load_split(pull, 0).mul_conj(cis(at.load(anchor[1], 0)));
            let least = at.load(on_magnitude, 0) - rate * at.load(magnitude, 0);
            at.store(on_magnitude, 0, least.max(turned.re));
            at.store(on_phase, 0, at.load(anchor[0], 0) * turned.im);
        },
    );
}

/// Sets `image` to the prediction's stand-in for the complex image at `ahead`.
#[inline(always)]
pub(super) fn predict<T: Real, V: Lanes<T>>(
    prediction: Prediction<T>,
    anchor: Polar<&[T]>,
    ahead: Polar<&[T]>,
    image: &mut [T],
) {
    for_each::<T, V>(
        ahead[0].len(),
        #[inline(always)]
        |at| {
            let [re, im] = prediction.of(
                [at.load(anchor[0], 0), at.load(anchor[1], 0)],
                [at.load(ahead[0], 0), at.load(ahead[1], 0)],
                #[inline(always)]
                |[magnitude, phase], [growth, turn]| {
                    let unit = cis(phase);
                    let value = unit.scale(magnitude);
                    let derivative = unit * Complex::new(growth, magnitude * turn);
                    ([value.re, value.im], [derivative.re, derivative.im])
                },
            );
            at.store_split(image, 0, Complex::new(re, im));
        },
    );
}
