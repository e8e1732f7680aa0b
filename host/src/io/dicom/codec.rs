//! Compressed frames, decoded by the `dicom` crates.
//!
//! Their decoders trust that a frame is what the file says, so its own header is checked first.

use std::borrow::Cow;

use dicom_encoding::adapters::{PixelDataObject, PixelDataReader, RawPixelData};
use dicom_transfer_syntax_registry::entries::{
    JPEG_2000_IMAGE_COMPRESSION, JPEG_BASELINE, RLE_LOSSLESS,
};

use super::Fault;
use super::elements::Element;
use crate::io::guard::guarded;
use crate::io::jpeg;
use crate::io::source::{ByteOrder, first_line};

const JPEG_START: &[u8] = b"\xff\xd8\xff";
/// The start of a codestream, and then its segment of sizes.
const JPEG_2000_START: &[u8] = b"\xff\x4f\xff\x51";
/// The first box of a JP2 file, which some writers put around the codestream.
const JP2_START: &[u8] = b"\0\0\0\x0cjP  ";
/// Adobe's segment, saying that the colours are not transformed.
const PLAIN_COLOURS: &[u8] = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Rle,
    LossyJpeg,
    LosslessJpeg,
    Jpeg2000,
}

impl Codec {
    /// By what follows `1.2.840.10008.1.2` in a transfer syntax. The error names one that is not read.
    pub fn of(ending: &str) -> Result<Self, &'static str> {
        let number = ending.strip_prefix(".4.").map(|n| n.split('.').next());
        match number.and_then(|n| n?.parse().ok()) {
            _ if ending == ".5" => Ok(Self::Rle),
            Some(50 | 51) => Ok(Self::LossyJpeg),
            Some(57 | 70) => Ok(Self::LosslessJpeg),
            Some(90 | 91 | 201..=203) => Ok(Self::Jpeg2000),
            Some(52..=66) => Err("retired JPEG"),
            Some(80 | 81) => Err("JPEG-LS"),
            Some(92 | 93) => Err("multi-component JPEG 2000"),
            Some(100..=108) => Err("MPEG"),
            Some(110..=112) => Err("JPEG XL"),
            _ => Err("compressed or private"),
        }
    }

    /// The frame's numbers, little-endian and with a pixel's colours side by side.
    pub fn decode(
        self,
        fragments: &[&[u8]],
        sizes @ [_, _, samples]: [usize; 3],
        bits: usize,
        is_rgb: bool,
    ) -> Result<Vec<u8>, Fault> {
        let mut bytes = fragments.concat();
        let found = match self {
            Self::Rle => {
                let segments = bytes.first_chunk().map(|&count| u32::from_le_bytes(count));
                (segments == Some((samples * bits / 8) as u32)).then_some((sizes, bits))
            }
            Self::Jpeg2000 => jpeg_2000_sizes(&bytes),
            _ => jpeg_sizes(&bytes).transpose()?,
        };
        let fits = |found: &([usize; 3], usize)| found.0 == sizes && found.1 <= bits;
        let (_, precision) = found.filter(fits).ok_or_else(|| {
            Fault::Damaged("a compressed frame is not of the size that the DICOM tags give".into())
        })?;
        if self == Self::LossyJpeg && is_rgb && !bytes.starts_with(b"\xff\xd8\xff\xe0") {
            bytes = [&bytes[..2], PLAIN_COLOURS, &bytes[2..]].concat();
        }
        let bits = match self {
            Self::LossyJpeg | Self::LosslessJpeg if precision == 8 => 8,
            Self::LosslessJpeg => 16,
            _ => bits,
        };
        let frame = Frame { bytes, sizes, bits };
        match self {
            Self::Rle => frame.decode(RLE_LOSSLESS.pixel_data_reader()),
            Self::Jpeg2000 => frame.decode(JPEG_2000_IMAGE_COMPRESSION.pixel_data_reader()),
            _ => frame.decode(JPEG_BASELINE.pixel_data_reader()),
        }
    }
}

/// The fragments of each frame, if there are so many frames.
pub(super) fn split_frames<'a>(pixels: Element<'a>, count: usize) -> Option<Vec<Vec<&'a [u8]>>> {
    // The first is a table of offsets, which may be empty. A frame's own start is always there.
    let (fragments, mut frames) = (pixels.fragments()?, Vec::<Vec<&[u8]>>::new());
    for fragment in fragments.get(1..)? {
        let starts = [JPEG_START, JPEG_2000_START, JP2_START];
        let is_start = fragments.len() - 1 == count
            || (count > 1 && starts.iter().any(|start| fragment.value.starts_with(start)));
        match frames.last_mut() {
            Some(frame) if !is_start => frame.push(fragment.value),
            _ => frames.push(vec![fragment.value]),
        }
    }
    (frames.len() == count).then_some(frames)
}

fn big_endian(bytes: &[u8], at: usize, width: usize) -> Option<usize> {
    Some(ByteOrder::Big.number(bytes.get(at..at + width)?) as usize)
}

/// The rows, columns and colours, and the bits of a number; or a feature that is decoded wrongly or not at all.
fn jpeg_sizes(bytes: &[u8]) -> Option<Result<([usize; 3], usize), Fault>> {
    let (mut found, mut is_lossless, mut restarts, mut shift) = (None, false, false, None);
    for segment in jpeg::segments(bytes) {
        let number = |at, width| big_endian(segment, at, width);
        match number(0, 2)? {
            marker @ 0xffc0..=0xffc3 => {
                let sizes = [number(5, 2)?, number(7, 2)?, number(9, 1)?];
                (found, is_lossless) = (Some((sizes, number(4, 1)?)), marker == 0xffc3);
            }
            0xffdd => restarts = number(4, 2)? > 0,
            0xffda => shift = number(1 + number(2, 2)?, 1),
            _ => {}
        }
    }
    let shift = shift? & 15;
    let feature = match is_lossless {
        true if restarts => "lossless JPEG with restart markers",
        true if shift > 0 => "lossless JPEG with a point transform",
        false if found?.1 != 8 => "12-bit lossy JPEG",
        _ => return found.map(Ok),
    };
    Some(Err(Fault::compressed(feature)))
}

fn jpeg_2000_sizes(bytes: &[u8]) -> Option<([usize; 3], usize)> {
    let start = bytes.windows(4).position(|four| four == JPEG_2000_START)?;
    let number = |at, width| big_endian(&bytes[start..], at, width);
    let extent = |at| number(at, 4)?.checked_sub(number(at + 8, 4)?);
    let (sizes, depth) = ([extent(12)?, extent(8)?, number(40, 2)?], number(42, 1)?);
    let is_full = |colour: usize| number(43 + 3 * colour, 2) == Some(0x0101);
    let precision = (depth & 0x7f) + 1;
    (0..sizes[2]).all(is_full).then_some((sizes, precision))
}

/// One frame, as the decoders ask for it.
struct Frame {
    bytes: Vec<u8>,
    sizes: [usize; 3],
    bits: usize,
}

impl Frame {
    fn decode(&self, reader: Option<&impl PixelDataReader>) -> Result<Vec<u8>, Fault> {
        let reader = reader.ok_or_else(|| Fault::compressed("its compression"))?;
        let mut decoded = Vec::new();
        let outcome = guarded("".as_ref(), || {
            Ok(reader.decode_frame(self, 0, &mut decoded))
        });
        let outcome = outcome.map_err(|_| Fault::Damaged("a compressed frame is broken".into()))?;
        outcome.map_err(|cause| Fault::Damaged(first_line(cause)))?;
        Ok(decoded)
    }
}

impl PixelDataObject for Frame {
    fn transfer_syntax_uid(&self) -> &str {
        ""
    }

    fn rows(&self) -> Option<u16> {
        self.sizes[0].try_into().ok()
    }

    fn cols(&self) -> Option<u16> {
        self.sizes[1].try_into().ok()
    }

    fn samples_per_pixel(&self) -> Option<u16> {
        self.sizes[2].try_into().ok()
    }

    fn bits_allocated(&self) -> Option<u16> {
        self.bits.try_into().ok()
    }

    fn bits_stored(&self) -> Option<u16> {
        self.bits_allocated()
    }

    fn photometric_interpretation(&self) -> Option<&str> {
        None
    }

    fn number_of_frames(&self) -> Option<u32> {
        Some(1)
    }

    fn number_of_fragments(&self) -> Option<u32> {
        Some(1)
    }

    fn fragment(&self, _: usize) -> Option<Cow<'_, [u8]>> {
        Some(Cow::Borrowed(&self.bytes))
    }

    fn offset_table(&self) -> Option<Cow<'_, [u32]>> {
        None
    }

    fn raw_pixel_data(&self) -> Option<RawPixelData> {
        Some(RawPixelData {
            fragments: vec![self.bytes.clone()].into(),
            offset_table: Default::default(),
        })
    }
}
