//! TIFF pictures and stacks.

mod description;
mod directories;
mod layout;
mod ome;
mod pixels;
mod series;
mod write;

use tiff::tags::Tag;

use super::encoding::widen_halves;
use super::source::{ByteOrder, Source, zeroed_values};
use crate::array::{Kind, Values};
use crate::{Array, Axis, ReadOptions, Result};
use directories::{File, Page};
use layout::{Layout, PALETTE, WHITE_IS_ZERO};
use series::Series;
pub(super) use write::write;

/// Neither LZW nor deflate expands by more than this.
const COMPRESSION_RATIO: usize = 4096;
const UNCOMPRESSED: u16 = 1;

pub(super) fn recognises(head: &[u8]) -> bool {
    matches!(
        head,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    )
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let file = File::new(source.whole()?);
    let pages = file.pages();
    let pages = pages.ok_or_else(|| source.damaged("its list of pages is broken"))?;
    let mut series = series::choose(source, &pages)?;
    let (first, layout) = (file.page(series.pages[0]), series.layout);
    let kind = check(source, &file, &series)?;
    let extras = Vec::from_iter(first.numbers(Tag::ExtraSamples).take(2));
    let has_alpha = matches!((layout.samples, &extras[..]), (2 | 4, [1 | 2]));

    let (mut shape, mut letters) = series.shape();
    let channels = tables(first, &series).map_or(1, |tables| tables.len() >> layout.bits);
    if channels > 1 {
        shape.push(channels);
        letters.push('S');
    }
    let parts = 1 + usize::from(layout.is_complex());
    let widening = 1 + usize::from(layout.is_half());
    let bytes = source.admit(&shape, parts * kind.bytes() * widening)? / widening;
    let mut values = zeroed_values(source.path(), kind, bytes / kind.bytes())?;
    fill(source, &file, &series, values.bytes_mut())?;
    ByteOrder::Little.swap_values(&mut values);
    let values = match values {
        Values::U8(bits) if is_boolean(&series) => Values::Bool(bits),
        halves if layout.is_half() => widen_halves(halves),
        values => values,
    };

    let axes = description::names(letters.chars()).filter(|names| names.len() == shape.len());
    let mut array = Array::row_major(shape, values, layout.is_complex());
    array.has_alpha = has_alpha && axes.as_ref().is_some_and(|a| a.contains(&Axis::Channel));
    if layout.photometric == WHITE_IS_ZERO && !is_boolean(&series) {
        series.warnings.push("zero is white in it, and its numbers are read as stored: results look inverted, and a mask is on where it looks dark".into());
    }
    (array.axes, array.geometry) = (axes, series.geometry);
    array.extras.warnings = series.warnings;
    Ok(source.upright(array, layout.orientation.try_into().ok()))
}

/// The type of the numbers, if every page can be read and the file can hold them.
fn check(source: &Source, file: &File, series: &Series) -> Result<Kind> {
    let (layout, mut kind, mut least_bytes) = (series.layout, Kind::U8, 0usize);
    // An empty array is refused as that, whatever its tags.
    ReadOptions::limited_to(u64::MAX).admit(source.path(), &layout.shape(), 1)?;
    for page in series.pages.iter().map(|&start| file.page(start)) {
        kind = layout.kind(page).map_err(|feature| {
            source.error(format!(
                "TIFF with {feature} is not supported; save it as .npy, or as plain pages of grey or RGB, uncompressed or with LZW or deflate"
            ))
        })?;
        let side = |tag| page.number(tag).unwrap_or(0);
        let tile = Layout {
            height: side(Tag::TileLength).min(layout.height),
            width: side(Tag::TileWidth),
            ..layout
        };
        let ratio = if page.is_packed() {
            COMPRESSION_RATIO
        } else {
            1
        };
        least_bytes = least_bytes.saturating_add(layout.bytes() / ratio);
        if least_bytes.max(tile.bytes() / ratio) > file.bytes.len() {
            return Err(source.too_short_for(&series.shape().0));
        }
    }
    Ok(kind)
}

/// tifffile keeps an array of booleans as single bits, and calls them white at zero.
fn is_boolean(series: &Series) -> bool {
    series.whole.is_some() && series.layout.bits == 1 && series.layout.photometric != PALETTE
}

/// What each level stands for in each channel, unless the page's bytes are its numbers.
fn tables(page: Page, series: &Series) -> Option<Vec<u8>> {
    let Layout {
        bits,
        samples,
        photometric,
        ..
    } = series.layout;
    (bits <= 8 && samples == 1).then_some(())?;
    let (colours, white) = (|| page.numbers(Tag::ColorMap), (1usize << bits) - 1);
    if photometric == PALETTE && !series.keeps_indices && colours().len() == 3 << bits {
        // Some writers give a palette 8 bits in place of 16.
        let shift = 8 * u8::from(colours().any(|level| level > 255));
        return Some(colours().map(|level| (level >> shift) as u8).collect());
    }
    // Few bits are grey levels, unless tifffile wrote them as numbers.
    let full = if series.whole.is_some() { white } else { 255 };
    (bits < 8).then(|| {
        (0..=white)
            .map(|level| (level * full / white) as u8)
            .collect()
    })
}

fn fill(source: &Source, file: &File, series: &Series, all: &mut [u8]) -> Result<()> {
    let (layout, page_bytes) = (series.layout, series.layout.bytes());
    let first = tables(file.page(series.pages[0]), series);
    let mut packed = vec![0; first.as_ref().map_or(0, |_| page_bytes)];
    for (index, pixels) in all.chunks_mut(all.len() / series.planes()).enumerate() {
        let page = file.page(*series.pages.get(index).unwrap_or(&series.pages[0]));
        let stored = if first.is_some() {
            &mut packed[..]
        } else {
            &mut *pixels
        };
        if let Some(start) = series.block {
            stored.copy_from_slice(&file.bytes[start + index * page_bytes..][..page_bytes]);
            pixels::restore(stored, None, 1, layout.number_bytes(), file.order);
        } else if pixels::decode(page, layout, stored).is_none() {
            return Err(source.damaged(format!("plane {} lacks some of its pixels", index + 1)));
        }
        if let Some(first) = &first {
            let own = tables(page, series).filter(|own| own.len() == first.len());
            pixels::look_up(&packed, layout, own.as_ref().unwrap_or(first), pixels);
        } else if layout.is_planar && series.whole.is_none() {
            pixels::interleave(pixels, layout.samples, layout.bits / 8);
        }
    }
    Ok(())
}
