//! One DICOM file: its frames, and where each lies.

use std::ops::Range;

use flate2::read::DeflateDecoder;

use super::elements::{Elements, Syntax, Tag};
use crate::Result;
use crate::array::{Kind, count};
use crate::io::source::{ByteOrder, Source};

const PREAMBLE_BYTES: usize = 128;
const TRANSFER_SYNTAX: Tag = 0x0002_0010;
const IMAGE_TYPE: Tag = 0x0008_0008;
const SLICE_THICKNESS: Tag = 0x0018_0050;
const ECHO_TIME: Tag = 0x0018_0081;
const SLICE_SPACING: Tag = 0x0018_0088;
const SERIES_UID: Tag = 0x0020_000e;
const SERIES_NUMBER: Tag = 0x0020_0011;
const INSTANCE_NUMBER: Tag = 0x0020_0013;
const POSITION: Tag = 0x0020_0032;
const ORIENTATION: Tag = 0x0020_0037;
const SAMPLES: Tag = 0x0028_0002;
const PHOTOMETRIC: Tag = 0x0028_0004;
const PLANAR: Tag = 0x0028_0006;
const FRAMES: Tag = 0x0028_0008;
const ROWS: Tag = 0x0028_0010;
const COLUMNS: Tag = 0x0028_0011;
const PIXEL_SPACING: Tag = 0x0028_0030;
const BITS_ALLOCATED: Tag = 0x0028_0100;
const BITS_STORED: Tag = 0x0028_0101;
const SIGNED: Tag = 0x0028_0103;
const INTERCEPT: Tag = 0x0028_1052;
const SLOPE: Tag = 0x0028_1053;
/// Of floats, of doubles and of integers.
const PIXELS: [Tag; 3] = [0x7fe0_0008, 0x7fe0_0009, 0x7fe0_0010];

pub(in crate::io) fn has_preamble(head: &[u8]) -> bool {
    head.get(PREAMBLE_BYTES..)
        .is_some_and(|rest| rest.starts_with(b"DICM"))
}

/// Old files start straight with one of the first elements of group 8.
pub(in crate::io) fn recognises(head: &[u8]) -> bool {
    has_preamble(head) || matches!(head, [8, 0, ..=0x18, 0, _, _, _, _, ..])
}

/// Lengths are millimetres, and directions LPS.
pub(super) struct Frame {
    pub position: Option<[f64; 3]>,
    /// Along a row, then down a column.
    pub orientation: Option<[f64; 6]>,
    /// Between rows, then between columns.
    pub spacing: Option<[f64; 2]>,
    pub thickness: Option<f64>,
    pub slope: f64,
    pub intercept: f64,
    pub echo_time: f64,
    pub instance: f64,
}

pub(super) struct Image {
    pub series_uid: String,
    pub series_number: String,
    /// The rows, the columns and the samples of a pixel.
    pub sizes: [usize; 3],
    pub kind: Kind,
    pub frames: Vec<Frame>,
    /// Why the pixels cannot be used. It matters only if this series is chosen.
    pub obstacle: Option<String>,
    file: Vec<u8>,
    pixels: Range<usize>,
    order: ByteOrder,
    bits_stored: usize,
    is_planar: bool,
}

impl Image {
    /// `None` for a file without pixels, such as a report or a DICOMDIR.
    pub fn read(source: &mut Source) -> Result<Option<Self>> {
        let mut file = source.whole()?;
        let broken = || source.damaged("a DICOM element runs past its end");
        let skipped = usize::from(has_preamble(&file)) * (PREAMBLE_BYTES + 4);
        let mut body = &file[skipped..];
        let uid = Elements::of_header(&mut body)
            .ok_or_else(broken)?
            .text(TRANSFER_SYNTAX);
        let mut start = file.len() - body.len();
        let mut compression = None;
        let syntax = match uid.strip_prefix("1.2.840.10008.1.2") {
            None if uid.is_empty() && body.get(4).is_some_and(u8::is_ascii_uppercase) => {
                Syntax::Explicit
            }
            None if uid.is_empty() => Syntax::Implicit,
            Some("") => Syntax::Implicit,
            Some(".1") => Syntax::Explicit,
            Some(".2") => Syntax::ExplicitBigEndian,
            Some(".1.99") => {
                let (path, packed) = (source.path(), DeflateDecoder::new(body));
                let unpacked = Source::new(path, packed, None, &source.options)?.whole()?;
                (file, start) = (unpacked, 0);
                Syntax::Explicit
            }
            ending => {
                compression = Some(compression_name(ending.unwrap_or_default()));
                Syntax::Explicit
            }
        };
        // Compressed pixels are not made of elements, so reading stops short of them.
        let last = compression.map_or(&PIXELS[..], |_| &[COLUMNS]);
        let elements = Elements::parse(&file[start..], syntax, last).ok_or_else(broken)?;
        let order = syntax.order();
        let short = |tag| Some(order.number(elements.bytes(tag)?.get(..2)?) as usize);
        let Some((rows, columns)) = short(ROWS).zip(short(COLUMNS)) else {
            return Ok(None);
        };
        let pixels = PIXELS.map(|tag| elements.bytes(tag));
        let bits = short(BITS_ALLOCATED).unwrap_or(0);
        let samples = short(SAMPLES).unwrap_or(1);
        let kind = match (pixels, bits, short(SIGNED) == Some(1)) {
            ([Some(_), ..], ..) => Some(Kind::F32),
            ([_, Some(_), _], ..) => Some(Kind::F64),
            // Big-endian files swap other widths in pairs of bytes or not, as their writer saw fit.
            _ if bits != 16 && order == ByteOrder::Big => None,
            (_, 8, signed) => Some(if signed { Kind::I8 } else { Kind::U8 }),
            (_, 16, signed) => Some(if signed { Kind::I16 } else { Kind::U16 }),
            (_, 32, signed) => Some(if signed { Kind::I32 } else { Kind::U32 }),
            _ => None,
        };
        let colours = elements.text(PHOTOMETRIC);
        let obstacle = if let Some(name) = compression {
            Some(format!(
                "{name} DICOM ({uid}) is not supported; unpack it with `gdcmconv --raw`, or convert it with dcm2niix"
            ))
        } else if elements.text(IMAGE_TYPE).contains("MOSAIC") {
            Some("Siemens mosaics are not supported; convert the series with dcm2niix".into())
        } else if kind.is_none()
            || !matches!(
                (&*colours, samples),
                ("MONOCHROME1" | "MONOCHROME2" | "", 1) | ("RGB", 3)
            )
        {
            Some(format!(
                "DICOM pixels of {samples}×{bits} bits ({colours}, syntax {uid}) are not supported; save it as NIfTI or PNG"
            ))
        } else {
            None
        };

        let kind = kind.unwrap_or(Kind::U8);
        let unreadable = || source.damaged("a DICOM number is unreadable");
        let [frame_count] = numbers(&elements, FRAMES)
            .ok_or_else(unreadable)?
            .unwrap_or([1.0]);
        let frame_count = obstacle.as_ref().map_or(frame_count as usize, |_| 1).max(1);
        let pixels = pixels.into_iter().flatten().next();
        let needed = count(&[frame_count, rows, columns, samples, kind.bytes()]);
        let fits = |needed| (1..=pixels.unwrap_or_default().len()).contains(&needed);
        if obstacle.is_none() && !needed.is_some_and(fits) {
            return Err(source.too_short_for(&[frame_count, rows, columns]));
        }
        let frames = (0..frame_count).map(|index| frame(&elements, index));
        let first = pixels.map_or(0, |pixels| pixels.as_ptr().addr() - file.as_ptr().addr());
        Ok(Some(Self {
            series_uid: elements.text(SERIES_UID),
            series_number: elements.text(SERIES_NUMBER),
            sizes: [rows, columns, samples],
            kind,
            frames: frames.collect::<Option<_>>().ok_or_else(unreadable)?,
            obstacle,
            pixels: first..first + pixels.map_or(0, <[u8]>::len),
            order,
            bits_stored: short(BITS_STORED)
                .filter(|stored| (1..bits).contains(stored))
                .unwrap_or(bits),
            is_planar: short(PLANAR) == Some(1),
            file,
        }))
    }

    /// The rescaled values of a frame, row by row, with the colours of a pixel side by side.
    pub fn values(&self, index: usize) -> Vec<f64> {
        let ([rows, columns, samples], kind) = (self.sizes, self.kind);
        let (area, width) = (rows * columns, kind.bytes());
        let pixels = &self.file[self.pixels.clone()][index * area * samples * width..];
        let frame = &self.frames[index];
        let value = |at| {
            let at = if self.is_planar {
                at % samples * area + at / samples
            } else {
                at
            };
            let bits = self.order.number(&pixels[at * width..][..width]);
            // The bits above those stored may hold an overlay.
            let unused = || 64 - self.bits_stored;
            let stored = match kind {
                Kind::F32 => f32::from_bits(bits as u32).into(),
                Kind::F64 => f64::from_bits(bits),
                Kind::I8 | Kind::I16 | Kind::I32 => ((bits as i64) << unused() >> unused()) as f64,
                _ => (bits << unused() >> unused()) as f64,
            };
            frame.slope * stored + frame.intercept
        };
        (0..area * samples).map(value).collect()
    }
}

fn frame(image: &Elements, index: usize) -> Option<Frame> {
    let own = image.frames.get(index).unwrap_or(image);
    let holder = |tag| if own.bytes(tag).is_some() { own } else { image };
    let one = |tag| Some(numbers(holder(tag), tag)?.map(|[only]| only));
    let gap = [SLICE_SPACING, SLICE_THICKNESS]
        .into_iter()
        .filter_map(|tag| one(tag)?);
    Some(Frame {
        position: numbers(holder(POSITION), POSITION)?,
        orientation: numbers(holder(ORIENTATION), ORIENTATION)?,
        spacing: numbers(holder(PIXEL_SPACING), PIXEL_SPACING)?,
        thickness: gap.map(f64::abs).find(|gap| gap.is_normal()),
        slope: one(SLOPE)?.filter(|&slope| slope != 0.0).unwrap_or(1.0),
        intercept: one(INTERCEPT)?.unwrap_or(0.0),
        echo_time: one(ECHO_TIME).flatten().unwrap_or(0.0),
        instance: one(INSTANCE_NUMBER).flatten().unwrap_or(0.0),
    })
}

/// `Some(None)` if the element is absent or empty, and `None` if it is not `N` finite numbers.
fn numbers<const N: usize>(elements: &Elements, tag: Tag) -> Option<Option<[f64; N]>> {
    let text = elements.text(tag);
    if text.is_empty() {
        return Some(None);
    }
    let number = |word: &str| word.trim().parse().ok().filter(|n: &f64| n.is_finite());
    let numbers: Vec<f64> = text.split('\\').map(number).collect::<Option<_>>()?;
    numbers.try_into().ok().map(Some)
}

/// By what follows `1.2.840.10008.1.2` in a transfer syntax.
fn compression_name(ending: &str) -> &'static str {
    match ending
        .strip_prefix(".4.")
        .and_then(|n| n.split('.').next()?.parse().ok())
    {
        Some(57 | 70) => "lossless JPEG",
        Some(50..=66) => "JPEG",
        Some(80 | 81) => "JPEG-LS",
        Some(90..=93 | 201..=203) => "JPEG 2000",
        Some(100..=108) => "MPEG",
        Some(110..=112) => "JPEG XL",
        _ if ending == ".5" => "RLE",
        _ => "compressed or private",
    }
}
