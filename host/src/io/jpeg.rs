//! JPEG pictures, which are only read.

use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::exif;
use super::source::{Source, first_line};
use crate::array::Values;
use crate::{Array, Result};

pub(super) const MAGIC: &[u8] = b"\xff\xd8\xff";
const START_OF_SCAN: [u8; 2] = [0xff, 0xda];
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
/// A block of 64 pixels takes at least one bit.
const MOST_PIXELS_PER_BYTE: usize = 512;

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let file = source.whole()?;
    if let Some(kind) = segments(&file).find_map(foreign_kind) {
        return Err(source.error(format!("{kind} is not supported; save it as PNG or TIFF")));
    }
    let refuse = |cause: DecodeErrors| {
        source.error(format!(
            "this JPEG cannot be decoded ({}); copy it again, or save it as PNG",
            first_line(cause)
        ))
    };
    // Otherwise the decoder fills what it cannot read with grey.
    let options = DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(u16::MAX.into())
        .set_max_height(u16::MAX.into());
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&file), options);
    decoder.decode_headers().map_err(refuse)?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    if width * height / MOST_PIXELS_PER_BYTE > file.len() {
        return Err(source.too_short_for(&[height, width]));
    }
    if !last_scan_ends(&file) {
        return Err(source.damaged("it ends too early"));
    }
    let (colours, shape) = match decoder.input_colorspace() {
        Some(ColorSpace::Luma) => (ColorSpace::Luma, vec![height, width]),
        _ => (ColorSpace::RGB, vec![height, width, 3]),
    };
    let mut pixels = source.zeros(&shape, 1)?;
    let options = options.jpeg_set_out_colorspace(colours);
    JpegDecoder::new_with_options(ZCursor::new(&file), options)
        .decode_into(&mut pixels)
        .map_err(refuse)?;
    let sizes = [height, width, colours.num_components()];
    let orientation = decoder.exif().and_then(|block| exif::orientation(block));
    let mut picture = Array::picture(sizes, Values::U8(pixels));
    picture.extras.is_lossy = true;
    Ok(source.upright(picture, orientation))
}

/// The decoder does not miss the last few bytes.
fn last_scan_ends(file: &[u8]) -> bool {
    let scan = segments(file).find(|rest| rest.starts_with(&START_OF_SCAN));
    scan.is_some_and(|rest| rest.windows(2).any(|pair| pair == END_OF_IMAGE))
}

/// The coding that a frame's header names, if the decoder lacks it.
fn foreign_kind(segment: &[u8]) -> Option<&'static str> {
    Some(match segment {
        [0xff, 0xc3 | 0xcb, ..] => "lossless JPEG",
        [0xff, 0xc5..=0xc7 | 0xcd..=0xcf | 0xde, ..] => "hierarchical JPEG",
        [0xff, 0xc9 | 0xca, ..] => "JPEG with arithmetic coding",
        [0xff, 0xf7, ..] => "JPEG-LS",
        [0xff, 0xc0..=0xc2, _, _, 12, ..] => "12-bit JPEG",
        [0xff, 0xc0..=0xc2, _, _, _, 0, 0, ..] => "JPEG that states its height last (DNL)",
        _ => return None,
    })
}

/// The file from each segment on, up to the first scan. Thumbnails lie inside segments, and are passed over.
pub(super) fn segments(file: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(file), |&rest| match *rest {
        _ if rest.starts_with(&START_OF_SCAN) => None,
        [0xff, 0xd8, ..] => rest.get(2..),
        [0xff, ..=0xfe, high, low, ..] => {
            rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..)
        }
        _ => rest.get(1..),
    })
}
