//! A TIFF's pages and their tags.

use tiff::tags::Tag;

use crate::io::source::ByteOrder;

pub(super) struct File {
    pub bytes: Vec<u8>,
    pub order: ByteOrder,
    /// The bytes of an offset: 8 in a BigTIFF.
    word: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Page<'a> {
    pub file: &'a File,
    /// Where its directory of tags is.
    pub start: usize,
}

/// Where the numbers of a tag are, and the bytes of each.
struct Field {
    at: usize,
    width: usize,
    count: usize,
}

impl File {
    pub fn new(bytes: Vec<u8>) -> Self {
        let order = ByteOrder::big_if(bytes.starts_with(b"MM"));
        let is_bigtiff = bytes.get(2..4).is_some_and(|mark| mark.contains(&43));
        let word = if is_bigtiff { 8 } else { 4 };
        Self { bytes, order, word }
    }

    fn number(&self, at: usize, width: usize) -> Option<usize> {
        usize::try_from(self.order.number(self.bytes.get(at..)?.get(..width)?)).ok()
    }

    /// Nothing if the pages form a loop, overlap or leave the file.
    pub fn pages(&self) -> Option<Vec<Page<'_>>> {
        let (mut pages, mut taken) = (Vec::new(), 0);
        let mut start = self.number(self.word, self.word)?;
        while start != 0 {
            let page = Page { file: self, start };
            let entries = page.entries()?;
            taken += entries.len().max(self.entry_bytes());
            (taken <= self.bytes.len()).then_some(())?;
            start = self.number(entries.end, self.word)?;
            pages.push(page);
        }
        (!pages.is_empty()).then_some(pages)
    }

    fn entry_bytes(&self) -> usize {
        4 + 2 * self.word
    }

    pub fn page(&self, start: usize) -> Page<'_> {
        Page { file: self, start }
    }
}

impl<'a> Page<'a> {
    fn entries(self) -> Option<std::ops::Range<usize>> {
        let count_bytes = if self.file.word == 8 { 8 } else { 2 };
        let count = self.file.number(self.start, count_bytes)?;
        let first = self.start + count_bytes;
        Some(first..first.checked_add(count.checked_mul(self.file.entry_bytes())?)?)
    }

    fn fields(self, tag: Tag) -> impl Iterator<Item = Field> {
        let (file, word) = (self.file, self.file.word);
        let entries = self.entries().unwrap_or_default();
        entries.step_by(file.entry_bytes()).filter_map(move |at| {
            (file.number(at, 2)? == usize::from(tag.to_u16())).then_some(())?;
            // A fraction counts as two numbers.
            let (width, parts) = match file.number(at + 2, 2)? {
                3 | 8 => (2, 1),
                4 | 9 | 11 | 13 => (4, 1),
                5 | 10 => (4, 2),
                12 | 16..=18 => (8, 1),
                _ => (1, 1),
            };
            let count = file.number(at + 4, word)?.checked_mul(parts)?;
            let at = match count.checked_mul(width)? <= word {
                true => at + 4 + word,
                false => file.number(at + 4 + word, word)?,
            };
            Some(Field { at, width, count })
        })
    }

    fn bytes(self, field: &Field) -> &'a [u8] {
        let rest = self.file.bytes.get(field.at..).unwrap_or_default();
        rest.get(..field.width * field.count).unwrap_or_default()
    }

    pub fn numbers(self, tag: Tag) -> impl ExactSizeIterator<Item = usize> {
        let field = self.fields(tag).last();
        let (bytes, width) = field.map_or((&[][..], 1), |field| (self.bytes(&field), field.width));
        bytes
            .chunks(width)
            .map(move |bytes| self.file.order.number(bytes) as usize)
    }

    pub fn number(self, tag: Tag) -> Option<usize> {
        self.numbers(tag).next()
    }

    pub fn has(self, tag: Tag) -> bool {
        self.fields(tag).next().is_some()
    }

    /// The first description that `test` accepts. A page may have two.
    pub fn description(self, test: fn(&[u8]) -> bool) -> Option<String> {
        let mut texts = self
            .fields(Tag::ImageDescription)
            .map(|field| self.bytes(&field));
        let text = String::from_utf8_lossy(texts.find(|text| test(text))?);
        Some(text.trim_end_matches('\0').into())
    }

    /// Where each strip or tile starts, and its bytes if they are stated.
    pub fn chunks(self) -> impl Iterator<Item = (usize, usize)> {
        let [starts, lengths] = match self.has(Tag::TileOffsets) {
            true => [Tag::TileOffsets, Tag::TileByteCounts],
            false => [Tag::StripOffsets, Tag::StripByteCounts],
        };
        let lengths = self.numbers(lengths).chain(std::iter::repeat(usize::MAX));
        self.numbers(starts).zip(lengths)
    }

    /// Where so many bytes of pixels start, if they lie unpacked in one block that holds no tags of this page.
    pub fn block(self, bytes: usize) -> Option<usize> {
        let first = self.number(Tag::StripOffsets)?;
        let follow = |next, (start, length): (usize, usize)| {
            (start == next).then_some(start)?.checked_add(length)
        };
        self.chunks().try_fold(first, follow)?;
        let block = first..first.checked_add(bytes)?;
        let fits = block.end <= self.file.bytes.len() && !block.contains(&self.start);
        (fits && !self.is_packed()).then_some(first)
    }

    pub fn is_packed(self) -> bool {
        self.number(Tag::Compression)
            .is_some_and(|code| code != usize::from(super::UNCOMPRESSED))
    }

    /// Whether it is a thumbnail, a level of a pyramid, or the transparency of another page.
    pub fn is_secondary(self) -> bool {
        self.number(Tag::NewSubfileType)
            .is_some_and(|bits| bits & 0b101 != 0)
            || self.number(Tag::SubfileType) == Some(2)
    }
}
