//! Grey levels for a screen.

use core::ffi::c_void;

use larmor_kernel::display::{Pixel, Window, magnitude, phase};

use crate::buffers::{Claims, Growable, Plain};
use crate::code::*;
use crate::settings::Scalar;

constants! {
    /// What a display shows of a complex image.
    parts: u32 {
        /// To within 3% of each value. NaN is black, and infinity white.
        LARMOR_SHOW_MAGNITUDE = 0,
        /// To within 0.003 radians. A point that is not finite is black.
        LARMOR_SHOW_PHASE = 1,
    }
}

record! {
    /// How an image becomes grey levels.
    growable struct larmor_view<T> {
        size: u32,
        /// `LARMOR_SHOW_MAGNITUDE` or `LARMOR_SHOW_PHASE`.
        show: u32,
        /// 8 for `uint8_t` pixels, or 16 for `uint16_t`. Default: 8.
        bits: u32,
        /// Must be 0.
        reserved: u32,
        /// The window, in the image's units or in radians. Default, if both are 0: from 0 to the
        /// largest magnitude, or from -pi to pi.
        black: T,
        white: T,
    }
}

impl<T: Scalar> larmor_view<T> {
    fn is_phase(&self) -> Result<bool, Refusal> {
        let is_known = matches!(self.show, LARMOR_SHOW_MAGNITUDE | LARMOR_SHOW_PHASE);
        refuse_unless(is_known && self.reserved == 0, LARMOR_ERROR_PARAMETER)?;
        Ok(self.show == LARMOR_SHOW_PHASE)
    }

    /// # Safety
    /// As for [`Claims::output`], with a length in bytes.
    unsafe fn draw<P: Pixel + Plain>(
        &self,
        image: &[T],
        mut claims: Claims,
        (pixels, bytes): (*mut c_void, usize),
    ) -> Outcome {
        let len = bytes / size_of::<P>();
        // SAFETY: the caller's promise.
        let pixels = unsafe { claims.output(pixels.cast::<P>(), len, image.len() / 2)? };
        let window = Some(Window::new(self.black, self.white))
            .filter(|&window| window != Window::new(T::ZERO, T::ZERO));
        match self.is_phase()? {
            true => phase(image, window, pixels)?,
            false => magnitude(image, window, pixels)?,
        }
        Ok(LARMOR_OK)
    }
}

export!(
    /// Writes a pixel for each of the `image_len / 2` complex points. It is approximate, so as to be
    /// quick without an FPU, and does not promise the same bits on every processor.
    fn larmor_display<T>(
        view: *const larmor_view<T>,
        image: *const T,
        image_len: usize,
        pixels: *mut c_void,
        pixels_bytes: usize,
    ) -> Outcome {
        let (mut claims, pixels) = (Claims::default(), (pixels, pixels_bytes));
        // SAFETY: the caller's promise.
        unsafe {
            let view = Growable::read(view)?;
            let image = claims.input(image, image_len, image_len)?;
            match view.bits {
                0 | 8 => view.draw::<u8>(image, claims, pixels),
                16 => view.draw::<u16>(image, claims, pixels),
                _ => Err(Refusal(LARMOR_ERROR_PARAMETER)),
            }
        }
    }
);

export!(
    /// Sets `black` and `white` to this image's default, so that later frames can keep its brightness.
    fn larmor_display_window<T>(
        view: *mut larmor_view<T>,
        image: *const T,
        image_len: usize,
    ) -> Outcome {
        // SAFETY: the caller's promise. The image is no longer borrowed when the view is written.
        unsafe {
            let mut chosen = Growable::read(view)?;
            let image = Claims::default().input(image, image_len, image_len)?;
            let window = match chosen.is_phase()? {
                true => Window::of_phase(),
                false => Window::of_magnitude(image),
            };
            (chosen.black, chosen.white) = (window.black, window.white);
            chosen.write(view)?;
        }
        Ok(LARMOR_OK)
    }
);
