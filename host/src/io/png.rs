//! PNG pictures, and the choice of black and white for numbers that are not pixels.

use std::cmp::Reverse;
use std::io::{self, Cursor, Write};
use std::path::Path;

use png::{BitDepth, ColorType};

use super::source::{DEFLATE_RATIO, Source};
use super::{Staged, exif};
use crate::array::{Stored, Values, View, sorted};
use crate::axis::show_named_shape;
use crate::{Array, Axis, Error, Result};

pub(super) const MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";
const CHUNK_BYTES: usize = 1 << 16;
/// By number of channels, from 1.
const COLOURS: [ColorType; 4] = [
    ColorType::Grayscale,
    ColorType::GrayscaleAlpha,
    ColorType::Rgb,
    ColorType::Rgba,
];

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let file = source.whole()?;
    if file
        .get(MAGIC.len() + 4..)
        .is_some_and(|rest| rest.starts_with(b"CgBI"))
    {
        return Err(source.error("is Apple's variant of PNG (CgBI); save it as a standard one"));
    }
    let damaged =
        |cause: png::DecodingError| source.damaged(cause.to_string().trim_end_matches('.'));
    let mut decoder = png::Decoder::new(Cursor::new(&file));
    // Palettes become colours, a transparent colour becomes alpha, and 1 to 4 bits become 8.
    decoder.set_transformations(png::Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let info = decoder.read_header_info().map_err(damaged)?;
    let (height, width) = (info.height as usize, info.width as usize);
    let packed_bits = height as u128 * width as u128 * info.bits_per_pixel() as u128;
    let too_large = || {
        source.damaged(format!(
            "{} bytes cannot hold {height}×{width} pixels",
            file.len()
        ))
    };
    if packed_bits / 8 > file.len() as u128 * u128::from(DEFLATE_RATIO) {
        return Err(too_large());
    }

    let mut reader = decoder.read_info().map_err(damaged)?;
    if reader
        .info()
        .animation_control
        .is_some_and(|animation| animation.num_frames > 1)
    {
        return Err(
            source.error("is animated; save its frames as separate pictures or as one .npy")
        );
    }
    let size = reader.output_buffer_size().ok_or_else(too_large)?;
    let mut bytes = source.zeros(&[height, width], size / (height * width).max(1))?;
    let frame = reader.next_frame(&mut bytes).map_err(damaged)?;
    if (frame.height as usize, frame.width as usize) != (height, width) {
        return Err(source.damaged("its first frame does not fill the picture"));
    }
    let values = match frame.bit_depth {
        BitDepth::Sixteen => {
            let samples = bytes.as_chunks().0.iter();
            Values::U16(samples.map(|&pair| u16::from_be_bytes(pair)).collect())
        }
        _ => Values::U8(bytes),
    };

    let channels = frame.color_type.samples();
    let mut array = Array::picture([height, width, channels], values);
    array.has_alpha = channels.is_multiple_of(2);
    let block = reader.info().exif_metadata.as_deref();
    Ok(source.upright(array, block.and_then(exif::orientation)))
}

/// The array's axes that become rows, columns and channels.
pub(super) fn layout(
    path: &Path,
    shape: &[usize],
    axes: Option<&[Axis]>,
) -> Result<[Option<usize>; 3]> {
    let mut long: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
    let channel = match axes {
        Some(names) => long.iter().copied().find(|&at| names[at] == Axis::Channel),
        None => long.last().copied().filter(|&last| {
            long.len() == 3 || (shape.len() == 3 && last == 2 && shape[2] <= COLOURS.len())
        }),
    };
    long.retain(|&axis| Some(axis) != channel);
    let long = sorted(long, |axis| Reverse(axes.map(|names| names[axis])));
    let is_column =
        |axis: usize| axes.map_or(axis == 0 && shape.len() > 1, |names| names[axis] != Axis::X);
    let fits = channel.is_none_or(|axis| shape[axis] <= COLOURS.len());
    match long[..] {
        [] if fits => Ok([None, None, channel]),
        [only] if fits && is_column(only) => Ok([Some(only), None, channel]),
        [only] if fits => Ok([None, Some(only), channel]),
        [rows, columns] if fits => Ok([Some(rows), Some(columns), channel]),
        _ => {
            let shape = show_named_shape(shape, axes);
            let problem = format!(
                "a PNG holds one picture of up to 4 channels, not shape {shape}; write .npy, .cfl or NIfTI"
            );
            Err(Error::output(path, problem))
        }
    }
}

pub(super) fn stage(path: &Path, array: &Array) -> Result<Staged> {
    let layout = layout(path, array.shape(), array.axes())?;
    let [height, width, channels] = layout.map(|axis| axis.map_or(1, |axis| array.shape()[axis]));
    let view = array.view(layout.into_iter().flatten());
    let (window, depth) = window(array, &view);
    Staged::new(path, &|out| {
        let side = |length| u32::try_from(length).map_err(io::Error::other);
        let mut encoder = png::Encoder::new(out, side(width)?, side(height)?);
        encoder.set_color(COLOURS[channels - 1]);
        encoder.set_depth(depth);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        let mut rows = writer.stream_writer_with_size(CHUNK_BYTES)?;
        for piece in view.pieces() {
            rows.write_all(&pixels(array, &piece, window, depth))?;
        }
        rows.finish()?;
        Ok(writer.finish()?)
    })
}

fn pixels(array: &Array, view: &View, [black, white]: [f64; 2], depth: BitDepth) -> Vec<u8> {
    if let Values::U8(bytes) = array.values() {
        return view.pick(bytes).into_owned();
    }
    let values = array.real_or_magnitude(view);
    let mut bytes = Vec::with_capacity(2 * values.len());
    for value in values {
        let fraction = (value - black) / (white - black);
        match depth {
            BitDepth::Sixteen => bytes.extend(u16::narrow(fraction * 65535.0).to_be_bytes()),
            _ => bytes.push(u8::narrow(fraction * 255.0)),
        }
    }
    bytes
}

/// The values of black and white, and the depth. The rules are listed in `docs/formats.md`.
fn window(array: &Array, view: &View) -> ([f64; 2], BitDepth) {
    let unscaled = |largest: f64| match largest {
        ..=255.0 => ([0.0, 255.0], BitDepth::Eight),
        _ => ([0.0, 65535.0], BitDepth::Sixteen),
    };
    match (array.values(), array.full_scale) {
        (Values::U8(_), _) => return unscaled(255.0),
        (_, Some(full_scale)) => return unscaled(full_scale.into()),
        _ => {}
    }
    let (mut least, mut largest, mut whole) = (f64::INFINITY, f64::NEG_INFINITY, true);
    let [mut finite, mut below, mut above] = [0usize; 3];
    for piece in view.pieces() {
        for value in array.real_or_magnitude(&piece) {
            whole &= value.fract() == 0.0;
            if value.is_finite() {
                (least, largest) = (least.min(value), largest.max(value));
                finite += 1;
                below += usize::from(value < -0.25);
                above += usize::from(value > 1.25);
            }
        }
    }
    if finite == 0 {
        (least, largest) = (0.0, 0.0);
    }
    // Noise and ringing take a picture on the scale of 0 to 1 a little outside it.
    let strays = (0.01 * finite.saturating_sub(1) as f64).round() as usize;
    let unit_scale = below.max(above) <= strays && (0.1..2.0).contains(&largest);
    if whole && least >= 0.0 && (2.0..=65535.0).contains(&largest) {
        unscaled(largest)
    } else if unit_scale && !array.is_complex() {
        ([0.0, 1.0], BitDepth::Eight)
    } else {
        ([least.min(0.0), largest], BitDepth::Eight)
    }
}
