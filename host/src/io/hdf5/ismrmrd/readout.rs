//! One acquisition: what it is for, where it belongs, and its samples.

use std::ops::Range;

use super::placement::Pose;
use super::stack::{self, Counters};
use crate::Result;
use crate::io::hdf5::file::File;
use crate::io::hdf5::table::Table;

const NOISE: u32 = 19;
const CALIBRATION: u32 = 20;
const CALIBRATION_AND_IMAGE: u32 = 21;
const REVERSED: u32 = 22;
/// Navigators, phase correction, feedback, dummies, surface-coil correction and stabilisation.
const AUXILIARY: [u32; 8] = [23, 24, 26, 27, 28, 29, 30, 31];
const COMPRESSED: [u32; 4] = [53, 54, 55, 56];
const MASK_WORDS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Image,
    CalibrationAndImage,
    Calibration,
    Noise,
    Auxiliary,
}

#[derive(Clone)]
pub(super) struct Readout<'a> {
    table: &'a Table<'a>,
    record: &'a [u8],
    pub purpose: Purpose,
    pub coils: usize,
    /// A bit for each of them, if the writer has filled that in.
    pub channels: Option<[u64; MASK_WORDS]>,
    is_compressed: bool,
    pub length: usize,
    /// The samples that are not to be discarded. Like the centre, they count in the order of k.
    pub kept: Range<usize>,
    pub centre: usize,
    pub is_reversed: bool,
    /// Along y and z.
    pub steps: [usize; 2],
    pub counters: Counters,
    pub encoding: usize,
    pub dwell_time: f64,
    pub pose: Pose,
}

impl<'a> Readout<'a> {
    pub fn all(table: &'a Table<'a>) -> Result<Vec<Self>> {
        let column = |name| table.column(&format!("head.{name}"), 1);
        let (flags, dwell_time) = (column("flags")?, column("sample_time_us")?);
        let sizes = [
            column("active_channels")?,
            column("number_of_samples")?,
            column("discard_pre")?,
            column("discard_post")?,
            column("center_sample")?,
            column("encoding_space_ref")?,
            column("idx.kspace_encode_step_1")?,
            column("idx.kspace_encode_step_2")?,
        ];
        let counters = stack::reader(table, false)?;
        let mask = table.column("head.channel_mask", MASK_WORDS).ok();
        let pose = Pose::reader(table, "head.")?;
        let readout = |record| {
            let has = |flag: u32| flags.whole(record) >> (flag - 1) & 1 == 1;
            let [coils, length, mut before, mut after, centre, encoding, y, z] =
                sizes.map(|column| usize::from(column.whole(record) as u16));
            if has(REVERSED) {
                (before, after) = (after, before);
            }
            Self {
                table,
                record,
                purpose: match () {
                    () if has(NOISE) => Purpose::Noise,
                    () if AUXILIARY.into_iter().any(has) => Purpose::Auxiliary,
                    () if coils == 0 || before + after >= length => Purpose::Auxiliary,
                    () if has(CALIBRATION_AND_IMAGE) => Purpose::CalibrationAndImage,
                    () if has(CALIBRATION) => Purpose::Calibration,
                    () => Purpose::Image,
                },
                coils,
                channels: mask
                    .map(|mask| std::array::from_fn(|word| mask.at(word).whole(record)))
                    .filter(|words| {
                        words.map(u64::count_ones).iter().sum::<u32>() as usize == coils
                    }),
                is_compressed: COMPRESSED.into_iter().any(has),
                length,
                kept: before.min(length)..length.saturating_sub(after).max(before.min(length)),
                centre,
                is_reversed: has(REVERSED),
                steps: [y, z],
                counters: counters(record),
                encoding,
                dwell_time: dwell_time.reals::<1>(record)[0],
                pose: pose(record),
            }
        };
        Ok(table.records().map(readout).collect())
    }

    pub fn is_image(&self) -> bool {
        matches!(self.purpose, Purpose::Image | Purpose::CalibrationAndImage)
    }

    pub fn is_calibration(&self) -> bool {
        matches!(
            self.purpose,
            Purpose::Calibration | Purpose::CalibrationAndImage
        )
    }

    /// `[coil][sample]`, in the order of k.
    pub fn samples(&self, file: &File) -> Result<Vec<[f32; 2]>> {
        let numbers = self.table.list(self.record, "data")?;
        if numbers.len() != 2 * self.coils * self.length {
            if self.is_compressed {
                return Err(file.error("its readouts are compressed (flags 53 to 56), which is not supported; convert the scan without compression"));
            }
            return Err(file.damaged(format!(
                "a readout of {} coils and {} samples holds {} numbers",
                self.coils,
                self.length,
                numbers.len()
            )));
        }
        let mut samples = numbers.as_chunks().0.to_vec();
        if self.is_reversed {
            samples
                .chunks_mut(self.length.max(1))
                .for_each(<[_]>::reverse);
        }
        Ok(samples)
    }

    /// The first three coordinates of each sample that is kept, in the order of k, if it has any.
    pub fn path(&self) -> Vec<[f32; 3]> {
        let numbers = self.table.list(self.record, "traj").unwrap_or_default();
        let dimensions = numbers.len() / self.length.max(1);
        if dimensions == 0 {
            return Vec::new();
        }
        let points = numbers.chunks_exact(dimensions).take(self.length);
        let mut path: Vec<_> = points
            .map(|point| {
                [
                    point[0],
                    *point.get(1).unwrap_or(&0.0),
                    *point.get(2).unwrap_or(&0.0),
                ]
            })
            .collect();
        if self.is_reversed {
            path.reverse();
        }
        path[self.kept.clone()].into()
    }
}
