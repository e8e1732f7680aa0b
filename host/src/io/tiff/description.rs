//! What the pages of a stack mean, as ImageJ, OME and tifffile note it in the first one.

use serde_json::{Value, json};
use tiff::decoder::ifd;
use tiff::tags::Tag;

use super::Pages;
use crate::array::count;
use crate::words::{key_of, value_of};
use crate::{Axis, Geometry};

/// The letters of tifffile and OME. Of two for one axis, the first is written.
const LETTERS: [(char, Axis); 7] = [
    ('X', Axis::X),
    ('Y', Axis::Y),
    ('Z', Axis::Z),
    ('Z', Axis::Slice),
    ('T', Axis::Frame),
    ('S', Axis::Channel),
    ('C', Axis::Channel),
];
const UNKNOWN_LETTER: char = 'Q';

#[derive(Default)]
pub(super) struct Description {
    pub is_imagej: bool,
    pub geometry: Option<Geometry>,
    /// The axes that the pages run through, slowest first.
    pages: Vec<(char, usize)>,
    /// From tifffile: the whole shape, and its letters if it has any.
    whole: Option<(Vec<usize>, String)>,
}

impl Description {
    pub fn read(decoder: &mut Pages) -> Self {
        let text = decoder.get_tag_ascii_string(Tag::ImageDescription);
        let text = text.unwrap_or_default();
        let mut description = Self::default();
        let (mut unit, mut depth) = (None, None);
        let noted: Value = serde_json::from_str(&text).unwrap_or_default();
        if text.starts_with("ImageJ=") {
            let field = |key| text.lines().find_map(|line| line.strip_prefix(key));
            let length = |key| field(key).and_then(|n| n.trim().parse().ok()).unwrap_or(1);
            let axes = [('T', "frames="), ('Z', "slices="), ('C', "channels=")];
            description.pages = axes.map(|(letter, key)| (letter, length(key))).into();
            if description.pages.iter().all(|axis| axis.1 == 1) {
                description.pages = vec![('Z', length("images="))];
            }
            description.is_imagej = true;
            unit = field("unit=");
            depth = field("spacing=").and_then(|step| step.parse().ok());
        } else if let Some((_, pixels)) = text.split_once("<Pixels ") {
            let field = |key: &str| pixels.split_once(&format!("{key}=\""))?.1.split('"').next();
            let length = |letter| field(&format!(" Size{letter}"))?.parse().ok();
            let order = field("DimensionOrder").unwrap_or_default().chars().rev();
            let order = order.filter(|letter| "TZC".contains(*letter));
            description.pages = order
                .map(|letter| (letter, length(letter).unwrap_or(1)))
                .collect();
            let size = |letter| {
                let unit = field(&format!("PhysicalSize{letter}Unit")).unwrap_or("µm");
                let size: f64 = field(&format!("PhysicalSize{letter}"))?.parse().ok()?;
                Some(size * millimetres(unit)?)
            };
            description.geometry = size('X')
                .zip(size('Y'))
                .map(|(x, y)| Geometry::from_spacing([x, y, size('Z').unwrap_or(x)]));
        } else if let Ok(shape) = serde_json::from_value(noted["shape"].clone()) {
            description.whole = Some((shape, noted["axes"].as_str().unwrap_or("").into()));
            (unit, depth) = (noted["unit"].as_str(), noted["spacing"].as_f64());
        }
        // Without a unit here, a resolution is only a size to print at.
        if let Some(unit) = unit.and_then(millimetres) {
            let mut size = |tag| match decoder.get_tag(tag) {
                Ok(ifd::Value::Rational(pixels @ 1.., units)) => {
                    f64::from(units) / f64::from(pixels)
                }
                _ => 1.0,
            };
            let [x, y] = [Tag::XResolution, Tag::YResolution].map(|tag| size(tag) * unit);
            description.geometry =
                Some(Geometry::from_spacing([x, y, depth.unwrap_or(1.0) * unit]));
        }
        description
    }

    /// Whether the noted shape is that of a stack of pages, rows, columns and channels. It then
    /// follows the file's order, in which channels may be planes.
    pub fn has_shape_of(&self, stack: [usize; 4]) -> bool {
        self.whole
            .as_ref()
            .is_some_and(|whole| count(&whole.0) == count(&stack))
    }

    /// How many numbers the whole series has, given a page's.
    pub fn numbers(&self, per_page: usize) -> Option<usize> {
        match &self.whole {
            Some((shape, _)) => count(shape),
            None if self.is_imagej => self
                .pages
                .iter()
                .try_fold(per_page, |count, axis| count.checked_mul(axis.1)),
            None => None,
        }
    }

    /// The shape and the names of such a stack.
    pub fn arrange(&self, stack: [usize; 4], is_planar: bool) -> (Vec<usize>, Option<Vec<Axis>>) {
        let [pages, height, width, channels] = stack;
        if let Some((shape, letters)) = self.whole.as_ref().filter(|_| self.has_shape_of(stack)) {
            let named = names(letters.chars()).filter(|names| names.len() == shape.len());
            let (plain_shape, plain_names) = Self::default().arrange(stack, false);
            let plain = plain_names.filter(|_| plain_shape == *shape && !is_planar);
            return (shape.clone(), named.or(plain));
        }
        let mut axes = self.pages.clone();
        // OME counts the colours of a pixel among its channels.
        if !self.is_imagej {
            axes.retain(|&axis| axis != ('C', channels));
        }
        if count(&axes.iter().map(|axis| axis.1).collect::<Vec<_>>()) != Some(pages) {
            axes = vec![('Z', pages)];
        }
        axes.retain(|axis| axis.1 > 1);
        axes.extend([('Y', height), ('X', width)]);
        axes.extend((channels > 1).then_some(('S', channels)));
        let shape = axes.iter().map(|axis| axis.1).collect();
        (shape, names(axes.iter().map(|axis| axis.0)))
    }
}

fn names(letters: impl Iterator<Item = char>) -> Option<Vec<Axis>> {
    let mut names = Vec::new();
    for letter in letters {
        let name = value_of(&LETTERS, letter)?;
        (!names.contains(&name)).then(|| names.push(name))?;
    }
    Some(names)
}

fn millimetres(unit: &str) -> Option<f64> {
    Some(match unit.trim() {
        "nm" => 1e-6,
        "um" | "µm" | "\\u00B5m" | "micron" | "microns" => 1e-3,
        "mm" => 1.0,
        "cm" => 10.0,
        "m" | "meter" => 1e3,
        _ => return None,
    })
}

/// The note by which tifffile restores a shape. `depth` is the step between pages in centimetres.
pub(super) fn note(shape: &[usize], names: Option<Vec<Axis>>, depth: Option<f64>) -> String {
    let mut note = json!({ "shape": shape });
    if let Some(names) = names {
        let letter = |name| key_of(&LETTERS, name).unwrap_or(UNKNOWN_LETTER);
        note["axes"] = String::from_iter(names.into_iter().map(letter)).into();
    }
    if let Some(depth) = depth {
        (note["unit"], note["spacing"]) = ("cm".into(), depth.into());
    }
    note.to_string()
}
