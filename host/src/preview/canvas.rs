//! A colour picture to draw on, with a font that is built in.

use std::convert::Infallible;

use embedded_graphics::mono_font::{MonoFont, MonoTextStyle, iso_8859_1};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, PrimitiveStyle};
use embedded_graphics::text::{Baseline, Text};

use crate::Array;
use crate::array::Values;

/// Latin-1 has the µ, ² and ° of units.
const FONT: &MonoFont = &iso_8859_1::FONT_9X18;
pub(super) const LINE_HEIGHT: usize = FONT.character_size.height as usize;
const BACKGROUND: [u8; 3] = [32; 3];
const INK: Rgb888 = Rgb888::new(230, 230, 230);

pub(super) fn text_width(text: &str) -> usize {
    text.chars().count() * FONT.character_size.width as usize
}

pub(super) struct Canvas {
    pub width: usize,
    pub height: usize,
    pixels: Vec<[u8; 3]>,
}

impl Canvas {
    pub fn from_fn([width, height]: [usize; 2], colour: impl Fn(usize, usize) -> [u8; 3]) -> Self {
        let pixels = (0..width * height)
            .map(|at| colour(at % width, at / width))
            .collect();
        Self {
            width,
            height,
            pixels,
        }
    }

    pub fn blank(size: [usize; 2]) -> Self {
        Self::from_fn(size, |_, _| BACKGROUND)
    }

    /// The parts side by side, their tops level.
    pub fn row(parts: &[Self], gap: usize) -> Self {
        let width = parts
            .iter()
            .map(|part| part.width + gap)
            .sum::<usize>()
            .saturating_sub(gap);
        let height = parts.iter().map(|part| part.height).max();
        let mut row = Self::blank([width, height.unwrap_or(0)]);
        let mut left = 0;
        for part in parts {
            row.paste(part, left, 0);
            left += part.width + gap;
        }
        row
    }

    pub fn framed(&self, margin: usize) -> Self {
        let mut framed = Self::blank([self.width + 2 * margin, self.height + 2 * margin]);
        framed.paste(self, margin, margin);
        framed
    }

    pub fn paste(&mut self, part: &Self, left: usize, top: usize) {
        for row in 0..part.height {
            let place = &mut self.pixels[(top + row) * self.width + left..][..part.width];
            place.copy_from_slice(&part.pixels[row * part.width..][..part.width]);
        }
    }

    /// Writes a line from the left edge.
    pub fn text(&mut self, text: &str, top: usize) {
        let style = MonoTextStyle::new(FONT, INK);
        let Ok(_) =
            Text::with_baseline(text, Point::new(0, top as i32), style, Baseline::Top).draw(self);
    }

    pub fn line(&mut self, from: Point, to: Point, [red, green, blue]: [u8; 3]) {
        let style = PrimitiveStyle::with_stroke(Rgb888::new(red, green, blue), 1);
        let Ok(()) = Line::new(from, to).into_styled(style).draw(self);
    }

    pub fn into_array(self) -> Array {
        let values = Values::U8(self.pixels.into_flattened());
        Array::picture([self.height, self.width, 3], values)
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        Size::new(self.width as u32, self.height as u32)
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let bounds = self.bounding_box();
        for Pixel(at, colour) in pixels.into_iter().filter(|pixel| bounds.contains(pixel.0)) {
            self.pixels[at.y as usize * self.width + at.x as usize] =
                [colour.r(), colour.g(), colour.b()];
        }
        Ok(())
    }
}
