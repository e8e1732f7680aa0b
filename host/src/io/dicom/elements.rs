//! The elements of a DICOM file, borrowed from its bytes, so that no stated length is ever allocated.

use crate::io::source::ByteOrder;

/// The group, then the element.
pub(super) type Tag = u32;

const ITEM: Tag = 0xfffe_e000;
const END_OF_ITEM: Tag = 0xfffe_e00d;
const END_OF_SEQUENCE: Tag = 0xfffe_e0dd;
const UNDEFINED_LENGTH: u32 = u32::MAX;
const MOST_NESTING: usize = 64;

/// Whether each element states its type, and the byte order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Syntax {
    Implicit,
    Explicit,
    ExplicitBigEndian,
}

impl Syntax {
    pub fn order(self) -> ByteOrder {
        ByteOrder::big_if(self == Self::ExplicitBigEndian)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub tag: Tag,
    pub value: &'a [u8],
    /// That of the value.
    pub syntax: Syntax,
}

impl<'a> Element<'a> {
    /// Takes one element off the front. Items and their end marks are elements too.
    fn take(bytes: &mut &'a [u8], syntax: Syntax, depth: usize) -> Option<Self> {
        let (tag, code, length) = heading(bytes, syntax)?;
        let syntax = match &code {
            b"UN" => Syntax::Implicit,
            _ => syntax,
        };
        let mut value = *bytes;
        if length == UNDEFINED_LENGTH {
            (depth < MOST_NESTING).then_some(())?;
            let ends = [END_OF_ITEM, END_OF_SEQUENCE];
            let mut left = bytes.len();
            while !ends.contains(&Self::take(bytes, syntax, depth + 1)?.tag) {
                left = bytes.len();
            }
            value = &value[..value.len() - left];
        } else {
            value = bytes.split_off(..length as usize)?;
        }
        Some(Self { tag, value, syntax })
    }

    /// The items of a sequence, or the fragments of compressed pixels. `None` if it holds anything else.
    pub fn fragments(&self) -> Option<Vec<Self>> {
        let mut items = self.inside()?.0;
        items.retain(|item| item.tag != END_OF_SEQUENCE);
        items.iter().all(|item| item.tag == ITEM).then_some(items)
    }

    pub fn items(&self) -> Option<Vec<Elements<'a>>> {
        self.fragments()?.iter().map(Self::inside).collect()
    }

    fn inside(&self) -> Option<Elements<'a>> {
        let (elements, is_whole) = Elements::parse(&mut &*self.value, self.syntax, &|_| false);
        is_whole.then_some(elements)
    }

    /// Without padding, and fit for a message.
    pub fn text(&self) -> String {
        let text = String::from_utf8_lossy(self.value);
        text.replace(char::is_control, " ").trim().into()
    }
}

/// A file's elements, or an item's.
pub(super) struct Elements<'a>(Vec<Element<'a>>);

impl<'a> Elements<'a> {
    /// Takes elements off the front until what is left `is_beyond` them. With whether none was cut short.
    pub fn parse(
        bytes: &mut &'a [u8],
        syntax: Syntax,
        is_beyond: &dyn Fn(&[u8]) -> bool,
    ) -> (Self, bool) {
        let mut elements = Vec::new();
        while !bytes.is_empty() && !is_beyond(bytes) {
            let Some(element) = Element::take(bytes, syntax, 0) else {
                return (Self(elements), false);
            };
            elements.push(element);
        }
        (Self(elements), true)
    }

    pub fn get(&self, tag: Tag) -> Option<Element<'a>> {
        self.0.iter().rfind(|element| element.tag == tag).copied()
    }

    /// A private element with this usual tag, wherever in its group the file has put that creator's block.
    pub fn private(&self, usual: Tag, creator: &str) -> Option<Element<'a>> {
        let (group, block) = (usual & 0xffff_0000, usual >> 8 & 0xff);
        let claims = |element: &&Element| {
            let name = element.value.get(..creator.len()).unwrap_or_default();
            element.tag & 0xffff_ff00 == group && name.eq_ignore_ascii_case(creator.as_bytes())
        };
        match (self.0.iter().find(claims), self.get(group | block)) {
            (Some(claim), _) => self.get(group | (claim.tag & 0xff) << 8 | usual & 0xff),
            (None, Some(other)) if !other.text().is_empty() => None,
            // Some anonymisers drop the creators and keep their elements.
            (None, _) => self.get(usual),
        }
    }
}

/// Whether the element at the front has two capitals where its type would be.
pub(super) fn states_type(bytes: &[u8]) -> bool {
    matches!(bytes, [_, _, _, _, b'A'..=b'Z', b'A'..=b'Z', ..])
}

/// An element's tag, the code of its type if stated, and its length.
fn heading(bytes: &mut &[u8], syntax: Syntax) -> Option<(Tag, [u8; 2], u32)> {
    let number = |bytes: &[u8]| syntax.order().number(bytes) as u32;
    let start = bytes.split_off(..8)?;
    let tag = number(&start[..2]) << 16 | number(&start[2..4]);
    // Some writers state no types, although their file says that it does.
    if syntax == Syntax::Implicit || tag >> 16 == ITEM >> 16 || !states_type(start) {
        return Some((tag, [0; 2], number(&start[4..])));
    }
    let code = [start[4], start[5]];
    let length = match &code {
        [b'O', _] | b"SQ" | b"SV" | b"UC" | b"UN" | b"UR" | b"UT" | b"UV" => {
            bytes.split_off(..4)?
        }
        _ => &start[6..],
    };
    Some((tag, code, number(length)))
}
