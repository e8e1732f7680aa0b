//! The map `(r, φ) ↦ r·e^{iφ}` and the adjoint of its derivative, row by row.
//!
//! Complex images are `[row][part][x]`.

use crate::base::{Complex, Lanes, Real, Single, Supported, cis, for_each, with_lanes, wrap_angle};
use crate::solver::Prediction;

/// A magnitude and a phase, or one row of them.
pub(super) type Polar<S> = [S; 2];

/// Takes a negative gradient in the complex image to those in magnitude and phase, at `anchor`.
///
/// `out[0]` comes as `∇ᵀp`. The magnitude's share is raised to where a step of length `step` would
/// end at zero, which projects that step onto `r ≥ 0`.
pub(super) fn apply_adjoint<T: Real>(
    lanes: Supported,
    anchor: Polar<&[T]>,
    own: (&[T], T),
    negative_gradient: &[T],
    out: Polar<&mut [T]>,
) {
    with_lanes!(
        lanes,
        adjoint_row::<T, _>(anchor, own, negative_gradient, out)
    );
}

#[inline(always)]
fn adjoint_row<T: Real, V: Lanes<T>>(
    anchor: Polar<&[T]>,
    (magnitude, step): (&[T], T),
    negative_gradient: &[T],
    out: Polar<&mut [T]>,
) {
    let ([on_magnitude, on_phase], rate) = (out, V::splat(T::ONE / step));
    for_each::<T, V>(
        magnitude.len(),
        #[inline(always)]
        |at| {
            let turned = at
                .load_split(negative_gradient, 0)
                .mul_conj(cis(at.load(anchor[1], 0)));
            let least = at.load(on_magnitude, 0) - rate * at.load(magnitude, 0);
            at.store(on_magnitude, 0, least.max(turned.re));
            at.store(on_phase, 0, at.load(anchor[0], 0) * turned.im);
        },
    );
}

/// Sets `image` to the prediction's stand-in for the complex image at `ahead`.
pub(super) fn predict<T: Real>(
    lanes: Supported,
    prediction: Prediction<T>,
    anchor: Polar<&[T]>,
    ahead: Polar<&[T]>,
    image: &mut [T],
) {
    with_lanes!(lanes, predict_row::<T, _>(prediction, anchor, ahead, image));
}

#[inline(always)]
fn predict_row<T: Real, V: Lanes<T>>(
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

/// The same angle, from −π to π.
pub(super) fn wrapped<T: Real>(angle: T) -> T {
    wrap_angle(Single::<T>::splat(angle)).first()
}
