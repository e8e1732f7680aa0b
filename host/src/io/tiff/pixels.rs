//! Unpacks the pixels of a page.
//!
//! The `tiff` crate's decoder is not used: it fails on sound LZW tiles and on tiled planes, inverts
//! what is white at zero, and drops extra samples.

use std::io::Read;
use std::mem::take;

use flate2::bufread::ZlibDecoder;
use tiff::tags::Tag;
use weezl::BitOrder;

use super::directories::Page;
use super::layout::Layout;
use crate::io::source::ByteOrder;

pub(super) const LZW: usize = 5;
pub(super) const DEFLATE: usize = 8;
pub(super) const OLD_DEFLATE: usize = 32946;
pub(super) const PACK_BITS: usize = 32773;

/// Fills `pixels` in the file's order, little-endian. Nothing if the page is damaged.
pub(super) fn decode(page: Page, layout: Layout, pixels: &mut [u8]) -> Option<()> {
    let samples = if layout.is_planar { 1 } else { layout.samples };
    let row_bytes = |width| {
        Layout {
            height: 1,
            width,
            samples,
            ..layout
        }
        .bytes()
    };
    let [height, width] = match page.number(Tag::TileWidth) {
        Some(width) => [page.number(Tag::TileLength)?, width],
        None => [
            page.number(Tag::RowsPerStrip).unwrap_or(layout.height),
            layout.width,
        ],
    };
    let (row, chunk_row) = (row_bytes(layout.width), row_bytes(width));
    (height > 0 && width > 0).then_some(())?;
    let [method, predictor] = [Tag::Compression, Tag::Predictor].map(|tag| page.number(tag));
    let mut chunks = page.chunks();
    let mut next = |rows: &mut [u8]| {
        let (start, length) = chunks.next()?;
        unpack(method, page.file.bytes.get(start..)?, length, rows)?;
        for row in rows.chunks_mut(chunk_row) {
            restore(
                row,
                predictor,
                samples,
                layout.number_bytes(),
                page.file.order,
            );
        }
        Some(())
    };
    let (planes, mut tile) = (pixels.chunks_mut(row * layout.height), Vec::new());
    for band in planes.flat_map(|plane| plane.chunks_mut(row * height.min(layout.height))) {
        if chunk_row == row {
            next(band)?;
            continue;
        }
        tile.resize(band.len() / row * chunk_row, 0);
        for left in (0..row).step_by(chunk_row) {
            next(&mut tile)?;
            let kept = chunk_row.min(row - left);
            for (to, from) in band.chunks_mut(row).zip(tile.chunks(chunk_row)) {
                to[left..][..kept].copy_from_slice(&from[..kept]);
            }
        }
    }
    Some(())
}

/// `rest` is the file from the chunk on. Some writers give a wrong `length` where none is needed.
fn unpack(method: Option<usize>, rest: &[u8], length: usize, mut out: &mut [u8]) -> Option<()> {
    let mut packed = &rest[..length.min(rest.len())];
    match method {
        Some(DEFLATE | OLD_DEFLATE) => {
            let mut decoder = ZlibDecoder::new(packed);
            decoder.read_exact(out).ok()?;
            // Reading on checks the sum.
            decoder.read(&mut [0]).map(drop).ok()?;
        }
        Some(LZW) => {
            let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8);
            let mut was_idle = false;
            while !out.is_empty() {
                let step = decoder.decode_bytes(packed, out);
                packed = &packed[step.consumed_in..];
                out = &mut take(&mut out)[step.consumed_out..];
                // A code that clears the table may take and give no byte.
                let is_idle = step.consumed_in + step.consumed_out == 0;
                let is_stuck = step.status.is_err() || (was_idle && is_idle);
                (out.is_empty() || !is_stuck).then_some(())?;
                was_idle = is_idle;
            }
        }
        Some(PACK_BITS) => {
            while !out.is_empty() {
                let code = packed.split_off_first()?.cast_signed();
                let count = (1 + usize::from(code.unsigned_abs())).min(out.len());
                match code {
                    i8::MIN => {}
                    -127..0 => out.split_off_mut(..count)?.fill(*packed.split_off_first()?),
                    _ => (out.split_off_mut(..count)?).copy_from_slice(packed.split_off(..count)?),
                }
            }
        }
        _ => out.copy_from_slice(rest.get(..out.len())?),
    }
    Some(())
}

/// Undoes the predictor and the byte order of a row, whose numbers are `width` bytes each.
pub(super) fn restore(
    row: &mut [u8],
    predictor: Option<usize>,
    samples: usize,
    width: usize,
    order: ByteOrder,
) {
    if predictor == Some(3) {
        // The row has the highest bytes of all its floats first, as differences.
        accumulate::<1>(row, samples);
        interleave(row, width, 1);
    }
    if width > 1 && (order == ByteOrder::Big || predictor == Some(3)) {
        row.chunks_mut(width).for_each(<[u8]>::reverse);
    }
    match (predictor, width) {
        (Some(2), 1) => accumulate::<1>(row, samples),
        (Some(2), 2) => accumulate::<2>(row, samples),
        (Some(2), 4) => accumulate::<4>(row, samples),
        (Some(2), _) => accumulate::<8>(row, samples),
        _ => {}
    }
}

/// Turns differences from the pixel before into numbers of `N` bytes.
fn accumulate<const N: usize>(row: &mut [u8], samples: usize) {
    let numbers = row.as_chunks_mut::<N>().0;
    for at in samples..numbers.len() {
        let [own, before] = [at, at - samples].map(|at| ByteOrder::Little.number(&numbers[at]));
        numbers[at].copy_from_slice(&own.wrapping_add(before).to_le_bytes()[..N]);
    }
}

/// From one plane for each channel to the channels of a pixel side by side.
pub(super) fn interleave(page: &mut [u8], planes: usize, sample_bytes: usize) {
    let apart = page.to_vec();
    for (channel, plane) in apart.chunks(page.len() / planes).enumerate() {
        let places = page.chunks_mut(sample_bytes).skip(channel).step_by(planes);
        for (place, sample) in places.zip(plane.chunks(sample_bytes)) {
            place.copy_from_slice(sample);
        }
    }
}

/// Turns rows of up to 8 bits a pixel into the bytes that a table has for each level, one table a channel.
pub(super) fn look_up(packed: &[u8], layout: Layout, tables: &[u8], pixels: &mut [u8]) {
    let (bits, levels) = (layout.bits, 1 << layout.bits);
    let mut pixels = pixels.chunks_mut(tables.len() / levels);
    for row in packed.chunks((layout.width * bits).div_ceil(8)) {
        for (at, pixel) in (0..layout.width)
            .map(|column| column * bits)
            .zip(&mut pixels)
        {
            let level = usize::from(row[at / 8]) >> (8 - bits - at % 8) & (levels - 1);
            for (channel, byte) in pixel.iter_mut().enumerate() {
                *byte = tables[channel * levels + level];
            }
        }
    }
}
