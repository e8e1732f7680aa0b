//! The fields of a NIfTI header. The two versions differ only in where and how wide they are.

use std::array::from_fn;

use crate::Geometry;
use crate::array::Kind::{self, F32, F64, I16, I32, I64, U8};
use crate::geometry::{QForm, SForm};
use crate::io::source::ByteOrder;

/// The offset and type of a run of numbers in NIfTI-1, then in NIfTI-2.
#[derive(Clone, Copy)]
pub(super) struct Field([(usize, Kind); 2]);

const SIZE: Field = Field([(0, I32), (0, I32)]);
pub(super) const DIM: Field = Field([(40, I16), (16, I64)]);
pub(super) const INTENT: Field = Field([(68, I16), (504, I32)]);
pub(super) const INTENT_PARAMETER: Field = Field([(56, F32), (80, F64)]);
pub(super) const DATATYPE: Field = Field([(70, I16), (12, I16)]);
pub(super) const BITPIX: Field = Field([(72, I16), (14, I16)]);
const PIXDIM: Field = Field([(76, F32), (104, F64)]);
pub(super) const VOX_OFFSET: Field = Field([(108, F32), (168, I64)]);
/// The slope, then the intercept.
pub(super) const SCALING: Field = Field([(112, F32), (176, F64)]);
const UNITS: Field = Field([(123, U8), (500, I32)]);
const TIME_OFFSET: Field = Field([(136, F32), (216, F64)]);
/// The code of the qform, then of the sform.
const FORM_CODES: Field = Field([(252, I16), (344, I32)]);
/// Three parts of the quaternion, then the offset.
const QFORM: Field = Field([(256, F32), (352, F64)]);
const SFORM: Field = Field([(280, F32), (400, F64)]);
// Analyze 7.5 has the size of NIfTI-1. NIfTI-2 has none of these.
/// The largest value, then the least, as are the next.
pub(super) const CALIBRATED_RANGE: Field = Field([(124, F32); 2]);
pub(super) const STORED_RANGE: Field = Field([(140, I32); 2]);
pub(super) const ORIENT: Field = Field([(252, U8); 2]);
pub(super) const ORIGIN: Field = Field([(253, I16); 2]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    One,
    Two,
}

impl Version {
    pub fn header_bytes(self) -> usize {
        [348, 540][self as usize]
    }

    fn magic_at(self) -> usize {
        [344, 4][self as usize]
    }
}

pub(super) struct Header {
    pub bytes: Vec<u8>,
    pub version: Version,
    pub order: ByteOrder,
}

impl Header {
    /// A header's first field is its size, which gives away version and byte order.
    pub fn identify(head: &[u8]) -> Option<(Version, ByteOrder)> {
        let size = *head.first_chunk()?;
        [Version::One, Version::Two]
            .into_iter()
            .find_map(|version| match version.header_bytes() as u32 {
                wanted if u32::from_le_bytes(size) == wanted => Some((version, ByteOrder::Little)),
                wanted if u32::from_be_bytes(size) == wanted => Some((version, ByteOrder::Big)),
                _ => None,
            })
    }

    /// A little-endian header that holds only its size and its magic.
    pub fn blank(version: Version, single_file: bool) -> Self {
        let mut header = Self {
            bytes: vec![0; version.header_bytes()],
            version,
            order: ByteOrder::Little,
        };
        header.set(SIZE, &[version.header_bytes() as f64]);
        let magic: &[u8] = match (version, single_file) {
            (Version::One, true) => b"n+1\0",
            (Version::One, false) => b"ni1\0",
            (Version::Two, true) => b"n+2\0\r\n\x1a\n",
            (Version::Two, false) => b"ni2\0\r\n\x1a\n",
        };
        header.bytes[version.magic_at()..][..magic.len()].copy_from_slice(magic);
        header
    }

    /// Whether the data follows in this file, not in an `.img`.
    pub fn is_single_file(&self) -> bool {
        self.bytes[self.version.magic_at()..].starts_with(b"n+")
    }

    /// Analyze 7.5 has no magic, and keeps other things where NIfTI has its transforms.
    pub fn is_analyze(&self) -> bool {
        let magic = &self.bytes[self.version.magic_at()..];
        self.version == Version::One && !matches!(magic, [b'n', b'+' | b'i', ..])
    }

    pub fn get<const N: usize>(&self, field: Field) -> [f64; N] {
        let (start, number) = field.0[self.version as usize];
        from_fn(|index| {
            let width = number.bytes();
            let bits = self
                .order
                .number(&self.bytes[start + index * width..][..width]);
            match number {
                I16 => (bits as i16).into(),
                I32 => (bits as i32).into(),
                F32 => f32::from_bits(bits as u32).into(),
                F64 => f64::from_bits(bits),
                _ => bits as i64 as f64,
            }
        })
    }

    pub fn set(&mut self, field: Field, values: &[f64]) {
        let (start, number) = field.0[self.version as usize];
        let places = self.bytes[start..].chunks_exact_mut(number.bytes());
        for (place, &value) in places.zip(values) {
            let bits = match number {
                F32 => (value as f32).to_bits().into(),
                F64 => value.to_bits(),
                _ => value as i64 as u64,
            };
            place.copy_from_slice(&bits.to_le_bytes()[..number.bytes()]);
        }
    }

    pub fn geometry(&self) -> Geometry {
        let [handedness, steps @ ..] = self.get::<8>(PIXDIM);
        if self.is_analyze() {
            return Geometry {
                steps,
                sform: SForm::default(),
                ..Geometry::from_spacing([1.0; 3])
            };
        }
        let [qform_code, sform_code] = self.get(FORM_CODES).map(|code| code as i16);
        let [b, c, d, offset @ ..] = self.get::<6>(QFORM);
        let sform = self.get::<12>(SFORM);
        Geometry {
            steps,
            time_offset: self.get::<1>(TIME_OFFSET)[0],
            units: self.get::<1>(UNITS)[0] as u8,
            qform: QForm {
                code: qform_code,
                quaternion: [b, c, d],
                offset,
                flips_z: handedness < 0.0,
            },
            sform: SForm {
                code: sform_code,
                rows: from_fn(|row| from_fn(|column| sform[4 * row + column])),
            },
            double_precision: self.version == Version::Two,
        }
    }

    pub fn set_geometry(&mut self, geometry: &Geometry) {
        let Geometry { qform, sform, .. } = geometry;
        let handedness = if qform.flips_z { -1.0 } else { 1.0 };
        self.set(PIXDIM, &[&[handedness], &geometry.steps[..]].concat());
        self.set(TIME_OFFSET, &[geometry.time_offset]);
        self.set(UNITS, &[geometry.units.into()]);
        self.set(FORM_CODES, &[qform.code.into(), sform.code.into()]);
        self.set(QFORM, [qform.quaternion, qform.offset].as_flattened());
        self.set(SFORM, sform.rows.as_flattened());
    }
}
