//! Labelled panels side by side, for a first look at a result.

mod canvas;
mod palette;
mod section;
#[cfg(test)]
mod tests;

use embedded_graphics::prelude::Point;

pub(crate) use palette::Palette;

use crate::array::quantiles;
use crate::words::show_number;
use crate::{Array, Axis};
use canvas::{Canvas, LINE_HEIGHT, text_width};
use section::Section;

const MARGIN: usize = 12;
const BAR_WIDTH: usize = 16;
const PLOT_SIZE: [usize; 2] = [512, 256];
/// The share of the values that may lie beyond each end of the window.
const OUTLIERS: f64 = 0.005;

/// One array to show.
pub(crate) struct Panel<'a> {
    label: &'a str,
    array: &'a Array,
    /// A panel with a bar has a window of its own. All others share one.
    bar: Option<ColourBar<'a>>,
}

/// The scale beside a map of a measured quantity.
struct ColourBar<'a> {
    unit: &'a str,
    palette: Palette,
    /// The values at the bar's ends; taken from the data if absent.
    window: Option<[f64; 2]>,
}

impl<'a> Panel<'a> {
    pub fn new(label: &'a str, array: &'a Array) -> Self {
        Self {
            label,
            array,
            bar: None,
        }
    }

    pub fn with_bar(mut self, unit: &'a str, palette: Palette, window: Option<[f64; 2]>) -> Self {
        self.bar = Some(ColourBar {
            unit,
            palette,
            window,
        });
        self
    }
}

/// Draws the panels from left to right as an 8-bit colour picture.
/// `axes` name the axes of every array, in place of its own names or the defaults.
pub(crate) fn render(panels: &[Panel], axes: Option<&[Axis]>) -> Array {
    let sections: Vec<Section> = panels
        .iter()
        .map(|panel| Section::of(panel.array, axes))
        .collect();
    let sharing = (0..panels.len()).filter(|&at| panels[at].bar.is_none());
    let shared = robust_window(&Vec::from_iter(sharing.map(|at| &sections[at])));

    let draw = |(panel, section): (&Panel, &Section)| {
        let body = match &panel.bar {
            Some(bar) => {
                let window = bar
                    .window
                    .unwrap_or_else(|| bar.palette.balance(robust_window(&[section])));
                if section.is_line() {
                    plot(section, window, bar.unit)
                } else {
                    let picture = picture(section, window, bar.palette);
                    let scale = colour_bar(bar, window, picture.height);
                    Canvas::row(&[picture, scale], MARGIN / 2)
                }
            }
            None if section.is_line() => plot(section, shared, ""),
            None => picture(section, shared, Palette::Grey),
        };
        titled(panel.label, &body)
    };
    let drawn: Vec<Canvas> = panels.iter().zip(&sections).map(draw).collect();
    Canvas::row(&drawn, MARGIN).framed(MARGIN).into_array()
}

/// The range of values to show. A picture's leaves out outliers, but a plot's has every value.
fn robust_window(sections: &[&Section]) -> [f64; 2] {
    if let Some(white) = sections.iter().map(|section| section.white).max().flatten() {
        return [0.0, white.into()];
    }
    let values = Vec::from_iter(sections.iter().map(|section| &section.values[..])).concat();
    let [least, low, high, largest] =
        quantiles(&values, [0.0, OUTLIERS, 1.0 - OUTLIERS, 1.0]).unwrap_or([0.0; 4]);
    if least == largest {
        return if least == 0.0 {
            [0.0, 1.0]
        } else {
            [least.min(0.0), least.max(0.0)]
        };
    }
    if low == high || sections.iter().any(|section| section.is_line()) {
        return [least, largest];
    }
    // Where the background is nearly zero, black should mean zero.
    let is_dark = (0.0..0.1 * high).contains(&low);
    [if is_dark { 0.0 } else { low }, high]
}

fn fraction(value: f64, [low, high]: [f64; 2]) -> f64 {
    (value - low) / (high - low)
}

fn picture(section: &Section, window: [f64; 2], palette: Palette) -> Canvas {
    let size = section.display_size();
    Canvas::from_fn(size, |column, row| {
        let level = |channel| fraction(section.sample(size, column, row, channel), window);
        if section.channels == 3 {
            [0, 1, 2].map(|channel| Palette::Grey.colour(level(channel))[0])
        } else {
            palette.colour(level(0))
        }
    })
}

fn plot(section: &Section, window: [f64; 2], unit: &str) -> Canvas {
    let [width, height] = PLOT_SIZE;
    let mut area = Canvas::from_fn(PLOT_SIZE, |_, _| [0; 3]);
    let last = (section.width - 1).max(1) as f64;
    for channel in 0..section.channels {
        let point = |index: usize| {
            let level = fraction(section.values[index * section.channels + channel], window)
                .clamp(0.0, 1.0);
            Point::new(
                (index as f64 / last * (width - 1) as f64) as i32,
                ((1.0 - level) * (height - 1) as f64) as i32,
            )
        };
        let mut colour = [if section.channels == 1 { 255 } else { 96 }; 3];
        colour[channel] = 255;
        (0..section.width)
            .for_each(|index| area.line(point(index.saturating_sub(1)), point(index), colour));
    }
    Canvas::row(&[area, numbers(window, unit, height)], MARGIN / 2)
}

fn colour_bar(bar: &ColourBar, window: [f64; 2], height: usize) -> Canvas {
    let height = height.max(3 * LINE_HEIGHT);
    let strip = Canvas::from_fn([BAR_WIDTH, height], |_, row| {
        bar.palette.colour(1.0 - row as f64 / (height - 1) as f64)
    });
    Canvas::row(&[strip, numbers(window, bar.unit, height)], MARGIN / 2)
}

/// The window's top, middle and bottom, to stand beside a bar or a plot.
fn numbers([low, high]: [f64; 2], unit: &str, height: usize) -> Canvas {
    let texts =
        [high, low.midpoint(high), low].map(|value| format!("{} {unit}", show_number(value)));
    let width = texts
        .iter()
        .map(|text| text_width(text.trim_end()))
        .max()
        .unwrap_or(0);
    let mut canvas = Canvas::blank([width, height]);
    for (place, text) in texts.iter().enumerate() {
        canvas.text(text, place * (height - LINE_HEIGHT) / 2);
    }
    canvas
}

fn titled(title: &str, body: &Canvas) -> Canvas {
    let top = LINE_HEIGHT + MARGIN / 2;
    let mut canvas = Canvas::blank([body.width.max(text_width(title)), top + body.height]);
    canvas.text(title, 0);
    canvas.paste(body, 0, top);
    canvas
}
