//! Grey levels for a screen, from a complex image.
//!
//! The root and the angle are `micromath`'s approximations, which are quick without an FPU. Nothing
//! else in the kernel uses them, and these pixels are not among the results that promise the same bits.
//!
//! ```
//! use larmor_kernel::display::{Window, magnitude, phase};
//!
//! let (image, mut pixels) = ([3.0, 4.0, 0.0, 0.0, 0.0, -5.0f32], [0u8; 3]);
//! magnitude(&image, None, &mut pixels)?;
//! assert!(pixels[0] > 247 && pixels[1] == 0 && pixels[2] == pixels[0]);
//! phase(&image, Some(Window::new(-1.0, 0.0)), &mut pixels)?;
//! assert_eq!(pixels, [255, 255, 0]);
//! # Ok::<(), larmor_kernel::Error>(())
//! ```

use micromath::F32;

use crate::base::{Error, Real, check_len, larger, product, require, smaller};

/// `micromath`'s root is 0 to 6% too large, so it is divided by this.
const ROOT_EXCESS: f32 = 1.03;
/// With this added, a grey level stands in a float's bits, above `FRACTION_BITS`. Without an FPU that is
/// much quicker to clip and convert.
const LEVEL_ZERO: f32 = (1 << (23 - FRACTION_BITS)) as f32;
const FRACTION_BITS: u32 = 7;

/// `u8` or `u16`.
pub trait Pixel: sealed::Pixel {}

mod sealed {
    pub trait Pixel {
        const WHITE: u32;
        fn of(level: u32) -> Self;
    }
}

macro_rules! pixels {
    ($($pixel:ty),*) => { $(
        impl Pixel for $pixel {}
        impl sealed::Pixel for $pixel {
            const WHITE: u32 = Self::MAX as u32;
            #[inline(always)]
            fn of(level: u32) -> Self {
                level as Self
            }
        }
    )* };
}

pixels!(u8, u16);

/// The values that are shown as black and as white. Those beyond are clipped.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Window<T> {
    /// In the image's units, or in radians.
    pub black: T,
    /// Above `black`.
    pub white: T,
}

impl<T: Real> Window<T> {
    /// From `black` to `white`.
    pub const fn new(black: T, white: T) -> Self {
        Self { black, white }
    }

    /// From 0 to the largest magnitude among the finite points of an interleaved complex image.
    pub fn of_magnitude(image: &[T]) -> Self {
        let (mut white, mut least_part) = (T::TWO * T::min_positive_value(), T::ZERO);
        for point in image.as_chunks::<2>().0 {
            let [re, im] = point.map(T::abs);
            // Few points need a root: one of their parts must exceed white/√2.
            if (re > least_part || im > least_part) && re.is_finite() && im.is_finite() {
                let (long, short) = (larger(re, im), smaller(re, im));
                let length = long * (T::ONE + (short / long) * (short / long)).sqrt();
                white = smaller(larger(white, length), T::max_value());
                least_part = white * T::of(0.707);
            }
        }
        Self::new(T::ZERO, white)
    }

    /// From −π to π.
    pub fn of_phase() -> Self {
        let pi = T::of(core::f64::consts::PI);
        Self::new(-pi, pi)
    }

    /// Sets each pixel from its point's `value`, which counts in `unit`s.
    #[inline(always)]
    fn show<P: Pixel>(
        self,
        image: &[T],
        unit: T,
        pixels: &mut [P],
        value: impl Fn([T; 2]) -> f32,
    ) -> Result<(), Error> {
        check_len("image", image, product([2, pixels.len()]))?;
        let [black, white] = [self.black, self.white].map(|end| narrow(end / unit));
        let gain = P::WHITE as f32 / (white - black);
        let is_valid = gain > 0.0 && gain.is_finite();
        require(is_valid, "the window", "finite, with white above black")?;
        let offset = 0.5 - black * gain + LEVEL_ZERO;
        for (pixel, &point) in pixels.iter_mut().zip(image.as_chunks().0) {
            let bits = (value(point) * gain + offset).to_bits();
            // NaN and negative numbers have higher bits than infinity.
            let bits = if bits > f32::INFINITY.to_bits() {
                0
            } else {
                bits
            };
            let level = bits.saturating_sub(LEVEL_ZERO.to_bits()) >> FRACTION_BITS;
            *pixel = P::of(level.min(P::WHITE));
        }
        Ok(())
    }
}

#[inline(always)]
fn narrow<T: Real>(value: T) -> f32 {
    value.to_f32().unwrap_or(f32::NAN)
}

/// Shows the magnitude of an interleaved complex image, to within 3% of each value. Without a window
/// it takes [`Window::of_magnitude`]. NaN is black, and infinity white.
///
/// # Errors
/// If there is not one pixel for each point, or the window is not finite, with white above black and zero.
pub fn magnitude<T: Real, P: Pixel>(
    image: &[T],
    window: Option<Window<T>>,
    pixels: &mut [P],
) -> Result<(), Error> {
    let window = window.unwrap_or_else(|| Window::of_magnitude(image));
    let is_positive = window.white >= T::min_positive_value();
    require(is_positive, "the window's white", "above zero")?;
    let unit = T::ONE / T::of(ROOT_EXCESS.into());
    let root = |[re, im]: [T; 2]| F32(narrow(re)).hypot(F32(narrow(im))).0;
    // Scaling takes two more products a point, so it is only for squares that would leave the range.
    if (1e-10..1e15).contains(&narrow(window.white)) {
        return window.show(image, unit, pixels, root);
    }
    let scale = T::ONE / window.white;
    window.show(image, unit * window.white, pixels, |point| {
        root(point.map(|part| part * scale))
    })
}

/// Shows the phase of an interleaved complex image, to within 0.003 radians. Without a window it takes
/// [`Window::of_phase`]. Zero has the phase 0, and a point that is not finite is black.
///
/// # Errors
/// If there is not one pixel for each point, or the window is not finite, with white above black.
pub fn phase<T: Real, P: Pixel>(
    image: &[T],
    window: Option<Window<T>>,
    pixels: &mut [P],
) -> Result<(), Error> {
    let window = window.unwrap_or_else(Window::of_phase);
    window.show(image, T::ONE, pixels, |point| {
        let [mut re, mut im] = point.map(narrow);
        // `micromath` squares both parts. Without an FPU, their bits are quicker to compare.
        let size = re.abs().to_bits().max(im.abs().to_bits());
        if !(1e-15f32.to_bits()..1e15f32.to_bits()).contains(&size) {
            if point == [T::ZERO; 2] {
                return 0.0;
            }
            let long = larger(point[0].abs(), point[1].abs());
            [re, im] = point.map(|part| narrow(part / long));
        }
        F32(im).atan2(F32(re)).0
    })
}
