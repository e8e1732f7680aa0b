//! How to read a file. Each field is a flag too, and its comment the help.

use std::path::Path;

use crate::array::count;
use crate::words::show_shape;
use crate::{Error, Result};

const GIB: u64 = 1 << 30;
/// More axes than any format gives a meaning to.
const MOST_AXES: usize = 32;

/// How to [`read_with`](crate::read_with).
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Reading")]
#[non_exhaustive]
pub struct ReadOptions {
    /// Which array of an .npz, .mat, TIFF or HDF5 file, or which DICOM series, is the input. Any such file can also be named as FILE:NAME
    #[arg(long, value_name = "NAME", global = true)]
    pub dataset: Option<String>,
    /// The most that one array may take in memory, as in 500M or 64G
    #[arg(long = "max-size", value_name = "BYTES", global = true, default_value = "16G", value_parser = parse_bytes)]
    pub max_bytes: u64,
    /// Conjugate complex input, as some tools do to Siemens data. That mirrors the image and negates velocity
    #[arg(long, global = true)]
    pub conjugate: bool,
    /// Whether pictures stay as they are stored, whatever their Exif or TIFF orientation says.
    #[arg(skip)]
    pub ignore_orientation: bool,
    /// Whether `center_sample` of a reversed readout always counts after turning, wherever its echo peaks.
    #[arg(skip)]
    pub ignore_echo_peak: bool,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self::limited_to(16 * GIB)
    }
}

impl ReadOptions {
    /// The default, but for its limit on an array.
    pub(crate) fn limited_to(max_bytes: u64) -> Self {
        Self {
            dataset: None,
            max_bytes,
            conjugate: false,
            ignore_orientation: false,
            ignore_echo_peak: false,
        }
    }

    /// The bytes of an array that a header claims, unless it is empty or beyond the limits. Every
    /// reader asks this before it allocates.
    pub(super) fn admit(
        &self,
        path: &Path,
        shape: &[usize],
        bytes_per_point: usize,
    ) -> Result<usize> {
        let shown = show_shape(shape);
        let problem = match count(shape).and_then(|points| points.checked_mul(bytes_per_point)) {
            _ if shape.len() > MOST_AXES => format!(
                "has {} axes, and the limit is {MOST_AXES}; check what wrote it",
                shape.len()
            ),
            _ if shape.contains(&0) => {
                format!("the array is empty (shape {shown}); check what wrote it")
            }
            None => format!(
                "truncated or damaged: shape {shown} is impossibly large; write or copy it again"
            ),
            Some(bytes) if bytes as u64 > self.max_bytes => format!(
                "shape {shown} takes {bytes} bytes, over the limit of {}; if that is right, raise --max-size",
                self.max_bytes
            ),
            Some(bytes) => return Ok(bytes),
        };
        Err(Error::input(path, problem))
    }
}

/// A number of bytes, with K, M, G or T for powers of 1024.
pub(crate) fn parse_bytes(text: &str) -> std::result::Result<u64, String> {
    let upper = text.to_ascii_uppercase();
    let text = upper.trim_end_matches('B').trim_end_matches('I');
    let power = text.chars().last().and_then(|unit| "KMGT".find(unit));
    let number = text[..text.len() - usize::from(power.is_some())]
        .trim()
        .parse::<f64>();
    match number.map(|number| number * 1024f64.powi(power.map_or(0, |power| power as i32 + 1))) {
        Ok(bytes) if bytes >= 1.0 => Ok(bytes as u64),
        _ => Err("give a number of bytes, as in 500M or 64G".into()),
    }
}
