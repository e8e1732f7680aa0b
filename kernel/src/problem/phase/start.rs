//! The first magnitude and phase.
//!
//! The angle of noise is full of vortices, which a local method cannot undo. So the phase is taken
//! where there is signal, and carried smoothly from there into the background.

use super::polar::Polar;
use crate::base::{Complex, Lanes, Real, Shape, Single, angle};
use crate::calibration::typical_magnitude;

/// Below this share of the typical magnitude, a point is background.
const FAINT: f64 = 0.3;
/// The share of a point that the smoothing passes on to the next.
const DECAY: f64 = 0.5;

/// Takes the complex `image` apart, using it up, and returns its typical magnitude.
pub(super) fn guess<T: Real>(
    shape: Shape,
    image: &mut [T],
    [magnitude, phase]: Polar<&mut [T]>,
) -> T {
    let width = shape.width();
    let place = |point: usize| point / width * 2 * width + point % width;
    for (point, magnitude) in magnitude.iter_mut().enumerate() {
        let value = Complex::new(image[place(point)], image[place(point) + width]);
        *magnitude = value.norm_squared().sqrt();
    }
    let (level, support) = (typical_magnitude(magnitude), &mut *phase);
    support.copy_from_slice(magnitude);
    smooth(shape, 1, support);
    for (point, &nearby) in support.iter().enumerate() {
        // The floor keeps the smoothing's tails clear of slow subnormal numbers.
        let (re, im) = (place(point), place(point) + width);
        (image[re], image[im]) = match nearby > T::of(FAINT) * level {
            true => (image[re] / level, image[im] / level),
            false => (T::of(1e-30), T::of(1e-33)),
        };
    }
    smooth(shape, 2, image);
    for (point, phase) in phase.iter_mut().enumerate() {
        let [re, im] = [0, width].map(|part| Single::<T>::splat(image[place(point) + part]));
        *phase = angle(Complex::new(re, im)).first();
    }
    level
}

/// An exponential filter, forwards and back along each axis of an image with so many lines a row.
fn smooth<T: Real>(shape: Shape, lines: usize, image: &mut [T]) {
    let ([depth, height, width], decay) = (shape.zyx(), T::of(DECAY));
    let row = lines * width;
    for (stride, len) in [(1, width), (row, height), (height * row, depth)] {
        for block in image.chunks_exact_mut(stride * len) {
            for index in stride..block.len() {
                block[index] += decay * (block[index - stride] - block[index]);
            }
            for index in (stride..block.len()).rev() {
                block[index - stride] += decay * (block[index] - block[index - stride]);
            }
        }
    }
}
