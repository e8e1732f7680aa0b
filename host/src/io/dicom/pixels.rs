//! How a file stores its pixels, and their stored values.

use std::borrow::Cow;

use super::Fault;
use super::codec::{Codec, split_frames};
use super::elements::Element;
use super::file::File;
use super::header::Header;
use super::tags::{self, Attribute, Number, PIXELS};
use crate::array::{Kind, count};
use crate::io::source::ByteOrder;
use crate::words::show_shape;

pub(super) struct Pixels<'a> {
    /// The rows, the columns and the samples of a pixel.
    pub sizes: [usize; 3],
    pub kind: Kind,
    pub frames: usize,
    pub element: Element<'a>,
    /// With the fragments of each frame.
    compressed: Option<(Codec, Vec<Vec<&'a [u8]>>)>,
    /// The bits that count, and how many lie below them.
    bits: [usize; 2],
    is_planar: bool,
    is_rgb: bool,
}

/// The element that holds the pixels, if there is one.
pub(super) fn element<'a>(header: &Header<'a, '_>) -> Option<Element<'a>> {
    let element = |&tag| header.element(Attribute(tag, Number::Text, None));
    PIXELS.iter().find_map(element)
}

impl<'a> Pixels<'a> {
    pub fn of(file: &File, header: &Header<'a, '_>) -> Result<Self, Fault> {
        let uid = &file.uid;
        let refuse = |name| Fault::compressed(&format!("{name} DICOM ({uid})"));
        let codec = file.codec.transpose().map_err(refuse)?;
        let whole = |attribute| header.number(&[attribute]).map(|number| number as usize);
        let [rows, columns, bits] =
            [tags::ROWS, tags::COLUMNS, tags::BITS_ALLOCATED].map(|tag| whole(tag).unwrap_or(0));
        let samples = whole(tags::SAMPLES).unwrap_or(1);
        let frames = whole(tags::FRAMES).unwrap_or(1).max(1);
        let too_short = || {
            let shape = show_shape(&[frames, rows, columns]);
            Fault::Damaged(format!("it ends too early for shape {shape}"))
        };
        let element = element(header).ok_or_else(too_short)?;

        let is_signed = whole(tags::SIGNED) == Some(1);
        let kind = match bits {
            _ if element.tag == PIXELS[0] && codec.is_none() => Some(Kind::F32),
            _ if element.tag == PIXELS[1] && codec.is_none() => Some(Kind::F64),
            16 => Some(if is_signed { Kind::I16 } else { Kind::U16 }),
            // Big-endian files swap other widths in pairs of bytes or not, as their writer saw fit.
            _ if element.syntax.order() == ByteOrder::Big => None,
            8 => Some(if is_signed { Kind::I8 } else { Kind::U8 }),
            32 if codec.is_none() => Some(if is_signed { Kind::I32 } else { Kind::U32 }),
            _ => None,
        };
        let colours = header.text(tags::PHOTOMETRIC);
        let is_read = matches!(
            (&*colours, samples, codec),
            ("MONOCHROME1" | "MONOCHROME2" | "", 1, _)
                | ("RGB", 3, _)
                // These decoders turn their own colours into RGB.
                | ("YBR_FULL" | "YBR_FULL_422", 3, Some(Codec::LossyJpeg))
                | ("YBR_RCT" | "YBR_ICT", 3, Some(Codec::Jpeg2000))
        );
        let kind = kind.filter(|_| is_read).ok_or_else(|| {
            Fault::Unsupported(format!(
                "DICOM pixels of {samples}×{bits} bits ({colours}, syntax {uid}) are not supported; save it as NIfTI or PNG"
            ))
        })?;

        let bytes = count(&[frames, rows, columns, samples, kind.bytes()]).filter(|&all| all > 0);
        let bytes = bytes.ok_or_else(too_short)?;
        let compressed = match codec {
            Some(codec) => Some((codec, split_frames(element, frames).ok_or_else(too_short)?)),
            None if bytes > element.value.len() => return Err(too_short()),
            None => None,
        };
        let all = 8 * kind.bytes();
        let stored = whole(tags::BITS_STORED).filter(|stored| (1..all).contains(stored));
        let stored = stored.unwrap_or(all);
        // A codec holds the bits that count, wherever they once lay.
        let high = whole(tags::HIGH_BIT).filter(|&high| high < all && codec.is_none());
        Ok(Self {
            sizes: [rows, columns, samples],
            kind,
            frames,
            element,
            compressed,
            bits: [
                stored,
                high.map_or(0, |high| (high + 1).saturating_sub(stored)),
            ],
            is_planar: whole(tags::PLANAR) == Some(1) && codec.is_none(),
            is_rgb: colours == "RGB",
        })
    }

    /// The stored values of a frame, row by row, with the colours of a pixel side by side.
    pub fn values(&self, frame: usize) -> Result<Vec<f64>, Fault> {
        let ([rows, columns, samples], kind) = (self.sizes, self.kind);
        let (area, len) = (rows * columns, rows * columns * samples);
        let bytes: Cow<[u8]> = match &self.compressed {
            Some((codec, frames)) => codec
                .decode(&frames[frame], self.sizes, 8 * kind.bytes(), self.is_rgb)?
                .into(),
            None => self.element.value[frame * len * kind.bytes()..][..len * kind.bytes()].into(),
        };
        let (width, order) = (bytes.len() / len, self.element.syntax.order());
        // The other bits may hold an overlay.
        let [stored, below] = self.bits;
        let (above, unused) = (64 - stored - below, 64 - stored);
        let value = |at| {
            let at = match self.is_planar {
                true => at % samples * area + at / samples,
                false => at,
            };
            let bits = order.number(&bytes[at * width..][..width]);
            match kind {
                Kind::F32 => f32::from_bits(bits as u32).into(),
                Kind::F64 => f64::from_bits(bits),
                Kind::I8 | Kind::I16 | Kind::I32 => ((bits as i64) << above >> unused) as f64,
                _ => (bits << above >> unused) as f64,
            }
        };
        Ok((0..len).map(value).collect())
    }
}
