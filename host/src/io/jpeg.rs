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
    let refuse = |cause: DecodeErrors| {
        source.error(format!(
            "damaged, or not a JPEG of the usual 8-bit kind ({}); copy it again, or save it as PNG",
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

/// The decoder does not miss the last few bytes. Thumbnails lie inside segments, and are passed over.
fn last_scan_ends(mut file: &[u8]) -> bool {
    loop {
        file = match *file {
            [0xff, 0xd8, ..] => &file[2..],
            [0xff, 0xff, ..] => &file[1..],
            _ if file.starts_with(&START_OF_SCAN) => {
                return file.windows(2).any(|pair| pair == END_OF_IMAGE);
            }
            [0xff, _, high, low, ..] => {
                let length = 2 + usize::from(u16::from_be_bytes([high, low]));
                file.get(length..).unwrap_or_default()
            }
            [] => return false,
            _ => &file[1..],
        };
    }
}
