//! The elements of a DICOM file, borrowed from its bytes, so that no stated length is ever allocated.

use std::collections::HashMap;

use crate::io::source::ByteOrder;

/// The group, then the element.
pub(super) type Tag = u32;

const ITEM: Tag = 0xfffe_e000;
const END_OF_ITEM: Tag = 0xfffe_e00d;
const END_OF_SEQUENCE: Tag = 0xfffe_e0dd;
const SHARED_GROUPS: Tag = 0x5200_9229;
const FRAME_GROUPS: Tag = 0x5200_9230;
/// The groups of an enhanced image for a frame's position, orientation, pixel size and scaling.
const WANTED_GROUPS: [Tag; 4] = [0x0020_9113, 0x0020_9116, 0x0028_9110, 0x0028_9145];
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

#[derive(Default)]
pub(super) struct Elements<'a> {
    values: HashMap<Tag, &'a [u8]>,
    /// What each frame of an enhanced image says for itself.
    pub frames: Vec<Elements<'a>>,
}

impl<'a> Elements<'a> {
    /// Takes the file's own header, group 2, off the front.
    pub fn of_header(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut header = Self::default();
        while bytes.starts_with(&[2, 0]) {
            header.element(bytes, Syntax::Explicit, 0)?;
        }
        Some(header)
    }

    /// Reads up to and including the first of the `last` tags, or else to the end.
    pub fn parse(mut bytes: &'a [u8], syntax: Syntax, last: &[Tag]) -> Option<Self> {
        let mut elements = Self::default();
        while !bytes.is_empty() && !last.contains(&elements.element(&mut bytes, syntax, 0)?) {}
        Some(elements)
    }

    fn element(&mut self, bytes: &mut &'a [u8], syntax: Syntax, depth: usize) -> Option<Tag> {
        let (tag, code, length) = heading(bytes, syntax)?;
        let is_wanted =
            [SHARED_GROUPS, FRAME_GROUPS].contains(&tag) || WANTED_GROUPS.contains(&tag);
        if length != UNDEFINED_LENGTH && !is_wanted {
            self.values.insert(tag, bytes.split_off(..length as usize)?);
            return Some(tag);
        }
        (depth < MOST_NESTING).then_some(())?;
        let syntax = if code == *b"UN" {
            Syntax::Implicit
        } else {
            syntax
        };
        until(bytes, length, END_OF_SEQUENCE, |bytes| {
            let (mark, _, length) = heading(bytes, syntax)?;
            if mark == ITEM {
                let mut item = Self::default();
                until(bytes, length, END_OF_ITEM, |bytes| {
                    item.element(bytes, syntax, depth + 1)
                })?;
                match tag {
                    FRAME_GROUPS => self.frames.push(item),
                    _ if is_wanted => self.values.extend(item.values),
                    _ => {}
                }
            }
            [ITEM, END_OF_SEQUENCE].contains(&mark).then_some(mark)
        })?;
        Some(tag)
    }

    pub fn bytes(&self, tag: Tag) -> Option<&'a [u8]> {
        self.values.get(&tag).copied()
    }

    /// Without padding, and fit for a message. It is empty if absent.
    pub fn text(&self, tag: Tag) -> String {
        let text = String::from_utf8_lossy(self.bytes(tag).unwrap_or_default());
        text.replace(char::is_control, " ").trim().into()
    }
}

/// Repeats `step` over `length` bytes, or if that is undefined until it returns `end`.
fn until<'a>(
    bytes: &mut &'a [u8],
    length: u32,
    end: Tag,
    mut step: impl FnMut(&mut &'a [u8]) -> Option<Tag>,
) -> Option<()> {
    if length == UNDEFINED_LENGTH {
        while step(bytes)? != end {}
    } else {
        let mut inside = bytes.split_off(..length as usize)?;
        while !inside.is_empty() {
            step(&mut inside)?;
        }
    }
    Some(())
}

/// An element's tag, the code of its type if stated, and its length.
fn heading(bytes: &mut &[u8], syntax: Syntax) -> Option<(Tag, [u8; 2], u32)> {
    let number = |bytes: &[u8]| syntax.order().number(bytes) as u32;
    let start = bytes.split_off(..8)?;
    let tag = number(&start[..2]) << 16 | number(&start[2..4]);
    if syntax == Syntax::Implicit || tag >> 16 == ITEM >> 16 {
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
