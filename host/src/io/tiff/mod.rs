//! TIFF pictures and stacks.

mod description;
mod directories;
mod write;

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingSampleType, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError, TiffResult};

use super::encoding::widen_halves;
use super::source::{Source, first_line, zeroed_values};
use crate::array::{Kind, Values};
use crate::{Array, Axis, Error, Result};
use description::Description;
pub(super) use write::write;

/// Neither LZW nor deflate expands by more than this.
const COMPRESSION_RATIO: u64 = 4096;
const UNCOMPRESSED: u16 = 1;
/// The bit of `NewSubfileType` that marks a smaller copy of another page.
const THUMBNAIL: u32 = 1;

type Pages<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn recognises(head: &[u8]) -> bool {
    matches!(
        head,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    )
}

/// What the pages of a stack have in common.
#[derive(Clone, Copy, PartialEq)]
struct Layout {
    height: usize,
    width: usize,
    colour: ColorType,
    sample: Option<DecodingSampleType>,
    planes: usize,
    bytes: usize,
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let mut file = source.whole()?;
    directories::prepare(&mut file).ok_or_else(|| source.damaged("its list of pages is broken"))?;
    let refuse = |cause| refusal(source, cause);
    let decoder = Decoder::new(Cursor::new(&file[..])).map_err(refuse)?;
    // `prepare` has bounded the tags, and the pixels are bounded below.
    let mut decoder = decoder.with_limits(Limits::unlimited());
    let description = Description::read(&mut decoder);
    let (pages, layout) = survey(source, &mut decoder, file.len() as u64)?;

    let bits = layout.colour.bit_depth();
    let channels = layout.colour.num_samples().into();
    let kind = kind(&layout).ok_or_else(|| {
        source.error(format!(
            "TIFF pixels of this kind ({:?}) are not supported; save it as grey or RGB, in 8, 16, 32 or 64 bits",
            layout.colour
        ))
    })?;
    let is_half = layout.sample == Some(DecodingSampleType::F16);
    // To ImageJ a palette is only a way to show the numbers.
    let palette = decoder.find_tag_unsigned_vec::<u16>(Tag::ColorMap);
    let palette = palette.map_err(refuse)?.filter(|colours| {
        !description.is_imagej && channels == 1 && bits <= 8 && colours.len() == 3 << bits
    });
    let extras = decoder.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples);
    let orientation = decoder.find_tag_unsigned(Tag::Orientation).ok().flatten();
    let has_alpha =
        matches!(channels, 2 | 4) && matches!(extras, Ok(Some(e)) if e == [1] || e == [2]);

    let channels = if palette.is_some() { 3 } else { channels };
    let stack = [pages.len(), layout.height, layout.width, channels];
    source.admit(&stack, kind.bytes() << u8::from(is_half))?;
    // A page cut from a stack keeps its description, but has no room for the others.
    let per_page = layout.height * layout.width * channels;
    let hidden = pages.len() * per_page + 1..=file.len() / kind.bytes();
    if description
        .numbers(per_page)
        .is_some_and(|noted| hidden.contains(&noted))
        && pages.len() == 1
    {
        return Err(source.error("is a stack that lists only its first page; save it as OME-TIFF"));
    }
    let len = pages.len() * layout.bytes / kind.bytes();
    let mut values = zeroed_values(source.path(), kind, len)?;
    for (&page, pixels) in pages
        .iter()
        .zip(values.bytes_mut().chunks_mut(layout.bytes))
    {
        decoder.seek_to_image(page).map_err(refuse)?;
        decoder.read_image_bytes(pixels).map_err(refuse)?;
        if layout.planes > 1 && !description.has_shape_of(stack) {
            interleave(pixels, layout.planes, kind.bytes());
        }
    }
    let values = match values {
        Values::U8(packed) if bits < 8 || palette.is_some() => {
            Values::U8(expand(&packed, layout.width, bits, palette.as_deref()))
        }
        halves if is_half => widen_halves(halves),
        values => values,
    };

    let (shape, axes) = description.arrange(stack, layout.planes > 1);
    let mut array = Array::row_major(shape, values, false);
    array.has_alpha = has_alpha && axes.as_ref().is_some_and(|a| a.contains(&Axis::Channel));
    (array.axes, array.geometry) = (axes, description.geometry);
    Ok(source.upright(array, orientation))
}

/// The pages that are not thumbnails, if they are alike and the file can hold them.
fn survey(source: &Source, decoder: &mut Pages, file_bytes: u64) -> Result<(Vec<usize>, Layout)> {
    let refuse = |cause| refusal(source, cause);
    let first = layout(decoder).map_err(refuse)?;
    let (mut pages, mut least_bytes) = (Vec::new(), 0u64);
    for page in 0.. {
        let role = decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType);
        if page == 0 || role.map_err(refuse)?.unwrap_or(0) & THUMBNAIL == 0 {
            if layout(decoder).map_err(refuse)? != first {
                return Err(source.error(format!(
                    "page {} differs from the first in size or type; save each series as its own file",
                    page + 1
                )));
            }
            pages.push(page);
            let method = decoder.find_tag_unsigned::<u16>(Tag::Compression);
            let is_packed = method
                .map_err(refuse)?
                .is_some_and(|code| code != UNCOMPRESSED);
            let ratio = if is_packed { COMPRESSION_RATIO } else { 1 };
            least_bytes = least_bytes.saturating_add(first.bytes as u64 / ratio);
            let tile_width = u64::from(decoder.chunk_dimensions().0);
            let tile_row = tile_width * (first.bytes / first.height / first.width) as u64;
            if least_bytes.max(tile_row / ratio) > file_bytes {
                return Err(source.too_short_for(&[pages.len(), first.height, first.width]));
            }
        }
        if !decoder.more_images() {
            break;
        }
        decoder.next_image().map_err(refuse)?;
    }
    decoder.seek_to_image(0).map_err(refuse)?;
    Ok((pages, first))
}

fn layout(decoder: &mut Pages) -> TiffResult<Layout> {
    let ((width, height), buffer) = (decoder.dimensions()?, decoder.image_buffer_layout()?);
    Ok(Layout {
        height: height as usize,
        width: width as usize,
        colour: decoder.colortype()?,
        sample: buffer.sample_type,
        planes: buffer.planes,
        bytes: buffer.complete_len,
    })
}

fn kind(layout: &Layout) -> Option<Kind> {
    use DecodingSampleType as Sample;
    let kind = match layout.sample? {
        Sample::U8 => Kind::U8,
        Sample::U16 | Sample::F16 => Kind::U16,
        Sample::U32 => Kind::U32,
        Sample::U64 => Kind::U64,
        Sample::I8 => Kind::I8,
        Sample::I16 => Kind::I16,
        Sample::I32 => Kind::I32,
        Sample::I64 => Kind::I64,
        Sample::F32 => Kind::F32,
        Sample::F64 => Kind::F64,
    };
    let samples = usize::from(layout.colour.num_samples());
    let whole_bytes = crate::array::count(&[layout.height, layout.width, samples, kind.bytes()]);
    match layout.colour {
        ColorType::Gray(1 | 2 | 4) => kind == Kind::U8,
        ColorType::Gray(bits)
        | ColorType::GrayA(bits)
        | ColorType::RGB(bits)
        | ColorType::RGBA(bits)
        | ColorType::Multiband {
            bit_depth: bits, ..
        } => usize::from(bits) == 8 * kind.bytes() && whole_bytes == Some(layout.bytes),
        _ => false,
    }
    .then_some(kind)
}

/// From one plane for each channel to the channels of a pixel side by side.
fn interleave(page: &mut [u8], planes: usize, sample_bytes: usize) {
    let apart = page.to_vec();
    for (channel, plane) in apart.chunks(page.len() / planes).enumerate() {
        let places = page.chunks_mut(sample_bytes).skip(channel).step_by(planes);
        for (place, sample) in places.zip(plane.chunks(sample_bytes)) {
            place.copy_from_slice(sample);
        }
    }
}

/// Rows of up to 8 bits a pixel as 8-bit grey, or as the colours of a palette.
fn expand(packed: &[u8], width: usize, bits: u8, palette: Option<&[u16]>) -> Vec<u8> {
    let (bits, mut pixels) = (usize::from(bits), Vec::new());
    let white = (1 << bits) - 1;
    // Some writers give a palette 8 bits in place of 16.
    let is_wide = palette.is_some_and(|colours| colours.iter().any(|&level| level > 255));
    for row in packed.chunks((width * bits).div_ceil(8)) {
        for at in (0..width).map(|column| column * bits) {
            let level = usize::from(row[at / 8]) >> (8 - bits - at % 8) & white;
            match palette {
                Some(colours) => pixels.extend([0, 1, 2].map(|channel| {
                    colours[(channel << bits) + level].to_le_bytes()[usize::from(is_wide)]
                })),
                None => pixels.push((level * 255 / white) as u8),
            }
        }
    }
    pixels
}

fn refusal(source: &Source, cause: TiffError) -> Error {
    match cause {
        TiffError::UnsupportedError(what) => source.error(format!(
            "this kind of TIFF is not supported ({}); save it uncompressed, or with LZW or deflate",
            first_line(what)
        )),
        cause => source.damaged(first_line(cause)),
    }
}
