//! Writes uncompressed pages in the array's own type.

use std::cmp::Reverse;
use std::io;

use tiff::encoder::{Rational, TiffEncoder, TiffKind};
use tiff::tags::Tag;
use tiff::{TiffError, TiffResult};

use super::UNCOMPRESSED;
use super::description::note;
use crate::array::{Kind, Values, View, sorted};
use crate::io::atomic::Output;
use crate::{Array, Axis};

/// More than the tags of one page take.
const TAG_BYTES: usize = 512;

struct Stack<'a> {
    array: &'a Array,
    view: View,
    pages: usize,
    height: usize,
    width: usize,
    channels: usize,
    note: String,
    /// Of columns and rows, in centimetres.
    steps: Option<[f64; 2]>,
}

pub(in crate::io) fn write(out: &mut Output, array: &Array) -> io::Result<()> {
    let stack = Stack::of(array);
    let bytes = stack.pages * (stack.page_bytes() + TAG_BYTES + 6 * stack.channels);
    match u32::try_from(bytes) {
        Ok(_) => TiffEncoder::new(out).and_then(|encoder| stack.encode(encoder)),
        Err(_) => TiffEncoder::new_big(out).and_then(|encoder| stack.encode(encoder)),
    }
    .map_err(|cause| match cause {
        TiffError::IoError(cause) => cause,
        other => io::Error::other(other),
    })
}

impl<'a> Stack<'a> {
    fn of(array: &'a Array) -> Self {
        let mut order = Vec::from_iter(0..array.shape().len());
        if let Some(names) = array.axes() {
            let long = array.long_axes();
            let is_plane = long.iter().filter(|&&at| names[at].is_spatial()).count() > 1;
            order.retain(|at| {
                long.contains(at) || (!is_plane && matches!(names[*at], Axis::X | Axis::Y))
            });
            order = sorted(order, |at| (names[at] == Axis::Channel, Reverse(names[at])));
        }
        let (shape, named) = (array.lengths(&order), array.names(&order));
        let is_colour = match &named {
            Some(named) => named.last() == Some(&Axis::Channel),
            None => matches!(shape[..], [.., _, _, 3]),
        };
        let (plane, channel) = shape.split_at(shape.len() - usize::from(is_colour));
        let from_end = |back: usize| plane.len().checked_sub(back);

        let steps = array.geometry().map(|geometry| {
            let per_unit = [0.1, 100.0, 0.1, 1e-4].get(usize::from(geometry.units & 7));
            [1, 2, 3].map(|back| {
                let name = from_end(back).and_then(|at| Some(named.as_ref()?[at]));
                let index = name.and_then(Axis::voxel_index).unwrap_or(back - 1);
                geometry.spacing()[index] * per_unit.unwrap_or(&0.1)
            })
        });
        Self {
            array,
            view: array.view(order),
            pages: plane.iter().rev().skip(2).product(),
            height: from_end(2).map_or(1, |at| plane[at]),
            width: from_end(1).map_or(1, |at| plane[at]),
            channels: channel.first().copied().unwrap_or(1),
            note: note(&shape, named, steps.map(|steps| steps[2])),
            steps: steps.map(|[x, y, _]| [x, y]),
        }
    }

    fn page_bytes(&self) -> usize {
        self.height * self.width * self.channels * self.array.values().kind().bytes()
    }

    /// The numbers that `piece` visits, or their magnitudes.
    fn pixels(&self, piece: &View) -> Values {
        let magnitudes = || self.array.real_or_magnitude(piece);
        match (self.array.is_complex(), self.array.values().kind()) {
            (true, Kind::F32) => Values::F32(magnitudes().iter().map(|&v| v as f32).collect()),
            (true, _) => Values::F64(magnitudes()),
            _ => self.array.values().reordered(piece),
        }
    }

    fn encode<K: TiffKind>(&self, mut encoder: TiffEncoder<&mut Output, K>) -> TiffResult<()> {
        let (kind, has_alpha) = (self.array.values().kind(), self.array.has_alpha);
        let format: u16 = match kind {
            Kind::F32 | Kind::F64 => 3,
            Kind::I8 | Kind::I16 | Kind::I32 | Kind::I64 => 2,
            _ => 1,
        };
        let is_rgb = self.channels == 3 + usize::from(has_alpha);
        let mut extras = vec![0u16; self.channels - if is_rgb { 3 } else { 1 }];
        if let (true, Some(last)) = (has_alpha, extras.last_mut()) {
            *last = 2; // Opacity, by which the colours are not multiplied.
        }
        let bits = 8 * kind.bytes() as u16;
        // The tags that hold small numbers. The unit is centimetres, or none.
        let shorts = [
            (Tag::Compression, vec![UNCOMPRESSED]),
            (Tag::PhotometricInterpretation, vec![1 + u16::from(is_rgb)]),
            (Tag::SamplesPerPixel, vec![u16::try_from(self.channels)?]),
            (Tag::BitsPerSample, vec![bits; self.channels]),
            (Tag::SampleFormat, vec![format; self.channels]),
            (Tag::ExtraSamples, extras),
            (Tag::ResolutionUnit, vec![self.steps.map_or(1, |_| 3)]),
        ];
        let (page_bytes, mut first) = (self.page_bytes(), 0);
        for index in 0..self.pages {
            let mut page = encoder.image_directory()?;
            // All pixels lie in one block, which is how tifffile reads a stack with a noted shape.
            if index == 0 {
                first = page.write_data(&[0u8; 0][..])?;
                for piece in self.view.pieces() {
                    page.write_data(self.pixels(&piece).bytes())?;
                }
                // Tags start on even bytes.
                page.write_data(&[0u8][..self.pages * page_bytes % 2])?;
            }
            let start = first + (index * page_bytes) as u64;
            let height = u32::try_from(self.height)?;
            page.write_tag(Tag::ImageWidth, u32::try_from(self.width)?)?;
            page.write_tag(Tag::ImageLength, height)?;
            page.write_tag(Tag::RowsPerStrip, height)?;
            page.write_tag(Tag::StripOffsets, K::convert_offset(start)?)?;
            page.write_tag(Tag::StripByteCounts, K::convert_offset(page_bytes as u64)?)?;
            for (tag, numbers) in shorts.iter().filter(|short| !short.1.is_empty()) {
                page.write_tag(*tag, &numbers[..])?;
            }
            let [x, y] = self.steps.unwrap_or([1.0; 2]).map(pixels_per_unit);
            page.write_tag(Tag::XResolution, x)?;
            page.write_tag(Tag::YResolution, y)?;

            if index == 0 {
                page.write_tag(Tag::ImageDescription, self.note.as_str())?;
            }
            page.finish()?;
        }
        Ok(())
    }
}

fn pixels_per_unit(step: f64) -> Rational {
    let scale = 1e9 / step.max(1.0);
    Rational {
        n: scale.round() as u32,
        d: ((scale * step).round() as u32).max(1),
    }
}
