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
//! assert_eq!(pixels, [255, 0, 255]);
//! phase(&image, Some(Window::new(-1.0, 0.0)), &mut pixels)?;
//! assert_eq!(pixels, [255, 255, 0]);
//! # Ok::<(), larmor_kernel::Error>(())
//! ```

use micromath::F32;

use crate::base::{Error, Real, check_len, larger, product, require, smaller};

/// `micromath`'s root is 0 to 6% too large. White is scaled to this, where the excess is 3%, and all
/// roots are taken relative to white's. So white is exact, and the rest within 3%.
const SCALED_WHITE: f32 = 1.276;

/// `u8` or `u16`.
pub trait Pixel: sealed::Pixel {}

mod sealed {
    pub trait Pixel {
        const WHITE: f32;
        /// Rounds down and saturates. NaN gives 0.
        fn of(level: f32) -> Self;
    }
}

macro_rules! pixels {
    ($($pixel:ty),*) => { $(
        impl Pixel for $pixel {}
        impl sealed::Pixel for $pixel {
            const WHITE: f32 = Self::MAX as f32;
            #[inline(always)]
            fn of(level: f32) -> Self {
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
        let gain = P::WHITE / (white - black);
        let is_valid = gain > 0.0 && gain.is_finite();
        require(is_valid, "the window", "finite, with white above black")?;
        let offset = 0.5 - black * gain;
        for (pixel, &point) in pixels.iter_mut().zip(image.as_chunks().0) {
            *pixel = P::of(value(point) * gain + offset);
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
    let scale = T::of(SCALED_WHITE.into()) / window.white;
    let root_of_white = F32(SCALED_WHITE * SCALED_WHITE).sqrt().0;
    let unit = window.white / T::of(root_of_white.into());
    window.show(image, unit, pixels, |point| {
        let [re, im] = point.map(|part| F32(narrow(part * scale)));
        re.hypot(im).0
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
