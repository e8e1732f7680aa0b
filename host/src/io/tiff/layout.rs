//! What the pixels of a page are, and the kinds that cannot be read.

use tiff::tags::Tag;

use super::directories::Page;
use super::pixels::{DEFLATE, LZW, OLD_DEFLATE, PACK_BITS};
use crate::array::{Kind, count};
use crate::words::value_of;

pub(super) const WHITE_IS_ZERO: usize = 0;
pub(super) const PALETTE: usize = 3;
const FLOAT: usize = 3;
const COMPLEX: usize = 6;
const IMAGE_DEPTH: Tag = Tag::Unknown(32997);
const GEL_SCALING: Tag = Tag::Unknown(33445);

/// By sample format and bits.
const KINDS: [([usize; 2], Kind); 16] = [
    ([1, 1], Kind::U8),
    ([1, 2], Kind::U8),
    ([1, 4], Kind::U8),
    ([1, 8], Kind::U8),
    ([1, 16], Kind::U16),
    ([1, 32], Kind::U32),
    ([1, 64], Kind::U64),
    ([2, 8], Kind::I8),
    ([2, 16], Kind::I16),
    ([2, 32], Kind::I32),
    ([2, 64], Kind::I64),
    ([FLOAT, 16], Kind::U16),
    ([FLOAT, 32], Kind::F32),
    ([FLOAT, 64], Kind::F64),
    ([COMPLEX, 64], Kind::F32),
    ([COMPLEX, 128], Kind::F64),
];

/// What the pages of a series have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Layout {
    pub height: usize,
    pub width: usize,
    pub samples: usize,
    pub bits: usize,
    pub format: usize,
    pub photometric: usize,
    /// Whether each sample has a plane of its own.
    pub is_planar: bool,
    pub orientation: usize,
}

impl Layout {
    pub fn of(page: Page) -> Self {
        let or_one = |tag| page.number(tag).unwrap_or(1);
        let samples = or_one(Tag::SamplesPerPixel);
        Self {
            height: page.number(Tag::ImageLength).unwrap_or(0),
            width: page.number(Tag::ImageWidth).unwrap_or(0),
            samples,
            bits: or_one(Tag::BitsPerSample),
            format: or_one(Tag::SampleFormat),
            photometric: or_one(Tag::PhotometricInterpretation),
            is_planar: samples > 1 && or_one(Tag::PlanarConfiguration) == 2,
            orientation: or_one(Tag::Orientation),
        }
    }

    /// In the file's order.
    pub fn shape(&self) -> [usize; 3] {
        match self.is_planar {
            true => [self.samples, self.height, self.width],
            false => [self.height, self.width, self.samples],
        }
    }

    pub fn is_half(&self) -> bool {
        [self.format, self.bits] == [FLOAT, 16]
    }

    pub fn is_complex(&self) -> bool {
        self.format == COMPLEX
    }

    /// Of a sample, or of each part of a complex one.
    pub fn number_bytes(&self) -> usize {
        self.bits.div_ceil(8) >> u8::from(self.is_complex())
    }

    /// Of a page, unpacked. Rows fill whole bytes.
    pub fn bytes(&self) -> usize {
        let row = count(&[self.width, self.samples, self.bits]).map(|bits| bits.div_ceil(8));
        row.unwrap_or(usize::MAX).saturating_mul(self.height)
    }

    /// The type of the page's numbers, or what it has that is not supported.
    pub fn kind(&self, page: Page) -> Result<Kind, String> {
        let (bits, differs) = (self.bits, |tag, first| {
            page.numbers(tag).any(|other| other != first)
        });
        let predictor = page.number(Tag::Predictor).unwrap_or(1);
        let feature = match (self.format, self.photometric) {
            _ if let Some(method) = foreign_compression(page) => format!("{method} compression"),
            _ if page.number(IMAGE_DEPTH) > Some(1) => "volumetric pages (ImageDepth)".into(),
            _ if page.number(Tag::FillOrder) == Some(2) => "reversed bits (FillOrder 2)".into(),
            _ if page.number(GEL_SCALING).is_some() => "a gel scanner's scaling (MD Gel)".into(),
            _ if predictor > 3 || (predictor > 1 && (bits < 8 || self.is_complex())) => {
                format!("predictor {predictor} on {bits}-bit samples")
            }
            _ if page.chunks().any(|(start, bytes)| start == 0 || bytes == 0) => {
                "tiles or strips that are left out (sparse)".into()
            }
            _ if page.is_secondary() && page.has(Tag::SubIfd) => {
                "its full picture under a thumbnail (SubIFD)".into()
            }
            _ if differs(Tag::BitsPerSample, bits) || differs(Tag::SampleFormat, self.format) => {
                "channels of unlike types".into()
            }
            (5, _) => "complex integers".into(),
            (_, 5) => "CMYK colours".into(),
            (_, 6) => "YCbCr colours".into(),
            (_, 8..=10) => "Lab colours".into(),
            (_, 32803 | 34892) => "a camera's raw colours".into(),
            (_, code @ 5..) => format!("photometric interpretation {code}"),
            (format @ (0 | 4 | 7..), _) => format!("sample format {format}"),
            (format, _) => match value_of(&KINDS, [format, bits]) {
                Some(kind) if bits >= 8 || self.samples == 1 => return Ok(kind),
                Some(_) => format!("several {bits}-bit channels"),
                None => format!("{bits}-bit samples"),
            },
        };
        Err(feature)
    }
}

fn foreign_compression(page: Page) -> Option<String> {
    let name = match page.number(Tag::Compression)? {
        1 | LZW | DEFLATE | OLD_DEFLATE | PACK_BITS => return None,
        2..=4 => "CCITT fax",
        6 | 7 | 34892 => "JPEG",
        33003..=33005 | 34712 => "JPEG 2000",
        34887 => "LERC",
        34925 => "LZMA",
        34933 => "PNG",
        22610 | 34934 => "JPEG XR",
        34926 | 50000 => "Zstandard",
        34927 | 50001 => "WebP",
        50002 | 52546 => "JPEG XL",
        code => return Some(format!("type {code}")),
    };
    Some(name.into())
}
