//! Looks up what a file says of one frame, in the frame's own groups first and then in the file's.

use super::elements::{Element, Elements};
use super::tags::{self, Attribute, GROUPS, Number, Vendor};

pub(super) struct Header<'a, 'b> {
    pub vendor: Vendor,
    /// The first that has an attribute counts.
    layers: Vec<&'b Elements<'a>>,
}

impl<'a, 'b> Header<'a, 'b> {
    pub fn of(file: &'b Elements<'a>) -> Self {
        let manufacturer = file.get(tags::MANUFACTURER.0).map(|name| name.text());
        Self {
            vendor: Vendor::of(&manufacturer.unwrap_or_default()),
            layers: vec![file],
        }
    }

    /// One item of the same file, by itself.
    pub fn alone(&self, item: &'b Elements<'a>) -> Self {
        Self {
            vendor: self.vendor,
            layers: vec![item],
        }
    }

    /// The same with more layers, above and below those that it has.
    pub fn between(&self, above: &'b [Elements<'a>], below: &'b [Elements<'a>]) -> Self {
        let layers = above.iter().chain(self.layers.iter().copied()).chain(below);
        Self {
            vendor: self.vendor,
            layers: layers.collect(),
        }
    }

    /// An empty element counts as absent.
    pub fn element(&self, Attribute(tag, _, creator): Attribute) -> Option<Element<'a>> {
        self.layers.iter().find_map(|layer| {
            let element = match creator {
                None => layer.get(tag),
                Some((vendor, _)) if vendor != self.vendor => None,
                Some((_, creator)) => layer.private(tag, creator),
            };
            element.filter(|element| !element.value.is_empty())
        })
    }

    pub fn text(&self, attribute: Attribute) -> String {
        let element = self.element(attribute);
        element.map(|element| element.text()).unwrap_or_default()
    }

    /// The items of a sequence: none if it is absent, and `None` if it is broken.
    pub fn items(&self, sequence: Attribute) -> Option<Vec<Elements<'a>>> {
        self.element(sequence)
            .map_or(Some(Vec::new()), |sequence| sequence.items())
    }

    /// Empty if it is absent. What is no number is NaN.
    pub fn numbers(&self, attribute: Attribute) -> Vec<f64> {
        let Some(element) = self.element(attribute) else {
            return Vec::new();
        };
        let (width, convert): (_, fn(u64) -> f64) = match attribute.1 {
            Number::Text if element.text().is_empty() => return Vec::new(),
            Number::Text => return element.text().split('\\').map(decimal).collect(),
            Number::Short => (2, |bits| bits as f64),
            Number::Long => (4, |bits| bits as f64),
            Number::Float => (4, |bits| f32::from_bits(bits as u32).into()),
            Number::Double => (8, f64::from_bits),
        };
        let (order, numbers) = (element.syntax.order(), element.value.chunks_exact(width));
        numbers.map(|bytes| convert(order.number(bytes))).collect()
    }

    /// The first number of the first of these attributes that has one.
    pub fn number(&self, attributes: &[Attribute]) -> Option<f64> {
        let first = |&attribute| self.numbers(attribute).first().copied();
        let mut numbers = attributes.iter().filter_map(first);
        numbers.find(|number| number.is_finite())
    }

    /// Three attributes of one number each.
    pub fn vector(&self, [x, y, z]: [Attribute; 3]) -> Option<[f64; 3]> {
        Some([self.number(&[x])?, self.number(&[y])?, self.number(&[z])?])
    }
}

/// The items of the functional groups in `holder`, and of those inside them. `None` if one is broken.
pub(super) fn groups<'a>(holder: &Elements<'a>) -> Option<Vec<Elements<'a>>> {
    let inside = |holder: &Elements<'a>| {
        let mut found = Vec::new();
        for group in GROUPS.iter().filter_map(|&tag| holder.get(tag)) {
            found.extend(group.items()?.into_iter().next());
        }
        Some(found)
    };
    let mut found = inside(holder)?;
    for index in 0..found.len() {
        found.append(&mut inside(&found[index])?);
    }
    Some(found)
}

/// NaN if it is no number.
pub(super) fn decimal(word: &str) -> f64 {
    word.trim().parse().unwrap_or(f64::NAN)
}

/// `None` unless there are just `N`, all finite.
pub(super) fn exactly<const N: usize>(numbers: Vec<f64>) -> Option<[f64; N]> {
    let is_finite = numbers.iter().all(|number| number.is_finite());
    numbers.try_into().ok().filter(|_| is_finite)
}
