//! What a file holds, in words.

use std::fmt;
use std::path::Path;

use crate::array::{Kind, Stored, with_list};
use crate::words::{join, show_number, show_shape};
use crate::{Array, Format, ReadOptions, Result, io};

/// A file's format, shape, type, range and geometry. Its `Display` form is what `larmor info` prints.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("ramp.npy");
/// # larmor::write(&path, &larmor::Array::real(&[3], vec![0u8, 1, 2])?)?;
/// let summary = larmor::Summary::of_file(&path)?;
/// assert_eq!(summary.format, larmor::Format::Npy);
/// assert!(summary.to_string().contains("uint8"));
/// # Ok::<(), larmor::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The format, as told from the content.
    pub format: Format,
    /// What the file holds.
    pub array: Array,
}

impl Summary {
    /// Reads a file.
    ///
    /// # Errors
    ///
    /// As for [`read`](crate::read).
    pub fn of_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::of_file_with(path, &ReadOptions::default())
    }

    /// The same, as [`read_with`](crate::read_with) reads it.
    ///
    /// # Errors
    ///
    /// As for that.
    pub fn of_file_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let (array, format) = io::read_with_format(path.as_ref(), options)?;
        Ok(Self { format, array })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let array = &self.array;
        writeln!(f, "format   {}", self.format)?;
        for (label, text) in array.extras.describe() {
            writeln!(f, "{label:8} {text}")?;
        }
        writeln!(f, "shape    {}", show_shape(array.shape()))?;
        let axes = array
            .axes()
            .map_or("not named".into(), |axes| join(axes, ","));
        match array.has_alpha && array.axes().is_some() {
            true => writeln!(f, "axes     {axes} (the last channel is alpha)")?,
            false => writeln!(f, "axes     {axes}")?,
        }
        let type_name = match (array.is_complex(), array.values().kind()) {
            (true, Kind::F32) => "complex64",
            (true, _) => "complex128",
            (false, kind) => kind.name(),
        };
        writeln!(f, "type     {type_name}")?;

        let tally = Tally::of(array);
        if tally.finite > 0 {
            let [least, largest, mean] =
                [tally.least, tally.largest, tally.sum / tally.finite as f64].map(show_number);
            let what = if array.is_complex() {
                " in magnitude"
            } else {
                ""
            };
            writeln!(f, "range    {least} to {largest}{what}, mean {mean}")?;
        }
        if tally.not_finite > 0 {
            writeln!(f, "invalid  {} NaN or infinite", tally.not_finite)?;
        }
        write!(
            f,
            "nonzero  {:.1}%",
            100.0 * tally.nonzero as f64 / (tally.finite + tally.not_finite) as f64
        )?;

        if let Some(geometry) = array.geometry() {
            let unit = ["", " m", " mm", " µm"]
                .get(usize::from(geometry.units & 7))
                .unwrap_or(&"");
            write!(
                f,
                "\nspacing  {}{unit}",
                geometry.spacing().map(show_number).join(" × ")
            )?;
            for (label, row) in ["affine", "", ""].iter().zip(geometry.affine()) {
                write!(
                    f,
                    "\n{label:8}{}",
                    row.map(|entry| format!("{:10.4}", entry + 0.0)).join(" ")
                )?;
            }
        }
        Ok(())
    }
}

#[derive(Default)]
struct Tally {
    least: f64,
    largest: f64,
    sum: f64,
    finite: usize,
    not_finite: usize,
    nonzero: usize,
}

impl Tally {
    fn of(array: &Array) -> Self {
        let mut tally = Self {
            least: f64::INFINITY,
            largest: f64::NEG_INFINITY,
            ..Self::default()
        };
        with_list!(array.values(), list => for value in list.chunks_exact(array.parts()) {
            tally.add(match value {
                [real, imaginary] => real.widen().hypot(imaginary.widen()),
                _ => value[0].widen(),
            });
        });
        tally
    }

    #[inline]
    fn add(&mut self, value: f64) {
        self.nonzero += usize::from(value != 0.0);
        if value.is_finite() {
            self.least = self.least.min(value);
            self.largest = self.largest.max(value);
            self.sum += value;
            self.finite += 1;
        } else {
            self.not_finite += 1;
        }
    }
}
