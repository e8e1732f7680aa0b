//! Gradient tables, as FSL and MRtrix write them and as DICOM states them.

use std::path::Path;

use larmor_kernel::problem::DiffusionScan;

use super::frame::Frame;
use super::table::read_lines;
use crate::array::{UNWEIGHTED, select};
use crate::{Array, Error, Result};

/// The b-values that suit a tensor: 500 to 1,500, and the jitter of a real table. Tissue's signal falls
/// more slowly than an exponential above them.
const TENSOR_SHELLS: std::ops::Range<f64> = 450.0..1600.0;

/// A direction and a b-value for each volume of a diffusion scan.
///
/// A direction that is not of unit length scales b by its square. Where b is about 0, the direction
/// may be NaN.
#[derive(Clone, Debug)]
pub struct Gradients {
    pub(super) rows: Vec<[f64; 4]>,
    pub(super) frame: Frame,
    /// Volumes with a weighting but no direction, which scanners derive from the others.
    pub(super) derived: Vec<usize>,
    /// Volumes beyond the tensor model that are left out.
    beyond: Vec<usize>,
    /// Whether a vendor's axes are unproven for the way that the patient lay.
    is_doubtful: bool,
    /// For messages.
    pub(super) name: String,
}

impl Gradients {
    /// From rows of x, y, z and b in s/mm², as FSL has them: along the image's axes, with x negated
    /// where the determinant of its affine is positive.
    ///
    /// # Errors
    ///
    /// If a b is negative, a number is not finite, or the rows do not determine a tensor.
    pub fn fsl(rows: &[[f64; 4]]) -> Result<Self> {
        Self::new(rows.to_vec(), Frame::Fsl, "the gradient table".into())
    }

    /// The same along the scanner's axes, as MRtrix has them.
    ///
    /// # Errors
    ///
    /// As for [`fsl`](Self::fsl).
    pub fn mrtrix(rows: &[[f64; 4]]) -> Result<Self> {
        Self::new(rows.to_vec(), Frame::Scanner, "the gradient table".into())
    }

    /// Reads FSL's pair of files. The directions are three rows, or else three columns.
    ///
    /// # Errors
    ///
    /// If a file cannot be read or has another shape, and as for [`fsl`](Self::fsl).
    pub fn read_fsl(bval: impl AsRef<Path>, bvec: impl AsRef<Path>) -> Result<Self> {
        let (bval, bvec) = (bval.as_ref(), bvec.as_ref());
        let (weights, lines) = (read_lines(bval)?.concat(), read_lines(bvec)?);
        let is = |rows, columns| lines.len() == rows && lines.iter().all(|l| l.len() == columns);
        let count = weights.len();
        let by_rows = is(3, count);
        if !by_rows && !is(count, 3) {
            let problem = format!(
                "has {} lines with {} numbers in all, but {} has {count} b-values; it needs 3 lines of {count}, or {count} lines of 3",
                lines.len(),
                lines.concat().len(),
                bval.display()
            );
            return Err(Error::input(bvec, problem));
        }
        let row = |volume: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| match by_rows {
                true => lines[axis][volume],
                false => lines[volume][axis],
            });
            [x, y, z, weights[volume]]
        };
        let name = format!("{} and {}", bval.display(), bvec.display());
        Self::new((0..count).map(row).collect(), Frame::Fsl, name)
    }

    /// Reads a table of MRtrix: a line of x, y, z and b for each volume.
    ///
    /// # Errors
    ///
    /// As for [`read_fsl`](Self::read_fsl).
    pub fn read_mrtrix(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let row = |line: Vec<f64>| {
            let problem = format!(
                "a line has {} numbers, not x y z b; for FSL's files use --bval and --bvec",
                line.len()
            );
            line.try_into().map_err(|_| Error::input(path, problem))
        };
        let rows = read_lines(path)?.into_iter().map(row);
        let name = path.display().to_string();
        Self::new(rows.collect::<Result<_>>()?, Frame::Scanner, name)
    }

    /// The table that a DICOM series states in its tags, along the scanner's axes.
    ///
    /// # Errors
    ///
    /// If `dwi` was not read from DICOM, its tags hold no usable table, and as for [`fsl`](Self::fsl).
    pub fn of_dicom(dwi: &Array) -> Result<Self> {
        let is_directional = |row: &[f64; 4]| row[..3] != [0.0; 3];
        let problem = match &dwi.extras.weighting {
            None => {
                "state no b-values that can be read, as when anonymising has removed private tags"
            }
            Some(stated) if !stated.rows.iter().any(is_directional) => {
                "state b-values but no directions that can be read"
            }
            Some(stated) if !stated.is_uniform => "give the slices of a volume different gradients",
            Some(stated) => {
                let gradients = Self::new(stated.rows.clone(), Frame::Scanner, dwi.name())?;
                let is_doubtful = stated.is_doubtful;
                return Ok(Self {
                    is_doubtful,
                    ..gradients
                });
            }
        };
        Err(dwi.error(format!(
            "its DICOM tags {problem}; give --bval and --bvec, or --grad"
        )))
    }

    /// FSL's table for the DICOM images that dcm2niix made it from. That turns their rows upside down.
    pub(crate) fn for_dicom(mut self) -> Self {
        self.rows.iter_mut().for_each(|row| row[1] = -row[1]);
        self.frame = Frame::Image;
        self
    }

    fn new(mut rows: Vec<[f64; 4]>, frame: Frame, name: String) -> Result<Self> {
        let error = |problem: String| Error::input(name.as_ref(), problem);
        let has_baseline = rows.iter().any(|row| row[3] < UNWEIGHTED);
        let mut derived = Vec::new();
        for (volume, row) in rows.iter_mut().enumerate() {
            let [x, y, z, b] = *row;
            let length = (x * x + y * y + z * z).sqrt();
            if !(0.0..f64::INFINITY).contains(&b) || (b >= UNWEIGHTED && !length.is_finite()) {
                return Err(error(format!(
                    "volume {volume} has direction {x} {y} {z} and b = {b}; they must be finite, and b not negative"
                )));
            }
            if length.is_normal() {
                // Within 1%, the length is the table's rounding.
                let gain = if (length - 1.0).abs() > 0.01 {
                    length
                } else {
                    1.0
                };
                *row = [x / length, y / length, z / length, b * gain * gain];
            } else {
                *row = [0.0; 4];
                derived.extend((has_baseline && b >= UNWEIGHTED).then_some(volume));
            }
        }
        DiffusionScan::check_gradients(&rows)
            .map_err(|cause| error(format!("{cause}; a tensor cannot be fitted to this scan")))?;
        Ok(Self {
            rows,
            frame,
            derived,
            beyond: Vec::new(),
            is_doubtful: false,
            name,
        })
    }

    /// For each volume a unit or zero direction, and b with the direction's length folded in.
    pub fn rows(&self) -> &[[f64; 4]] {
        &self.rows
    }

    /// The volumes to fit.
    pub(super) fn measured(&self) -> Vec<usize> {
        let volumes = 0..self.rows.len();
        volumes
            .filter(|at| !self.derived.contains(at) && !self.beyond.contains(at))
            .collect()
    }

    /// Leaves out shells beyond the tensor model if the others suffice. If there are any, returns a line.
    pub(super) fn leave_out_high_shells(&mut self) -> Option<String> {
        let b = |&volume: &usize| self.rows[volume][3];
        let (high, mut low): (Vec<_>, Vec<_>) = self
            .measured()
            .into_iter()
            .partition(|at| b(at) >= TENSOR_SHELLS.end);
        // A table in other units has its own warning.
        let largest = high
            .iter()
            .map(b)
            .reduce(f64::max)
            .filter(|&largest| largest < 1e6)?;
        let (name, count) = (&self.name, high.len());
        low.retain(|at| b(at) < UNWEIGHTED || TENSOR_SHELLS.contains(&b(at)));
        if DiffusionScan::check_gradients(&select(&self.rows, &low)).is_err() {
            return Some(format!(
                "{name}: b reaches {largest:.0}, beyond the tensor model, and no lower shell can take its place; in living tissue the diffusivities will read low, so compare them only at the same b"
            ));
        }
        self.beyond = high;
        Some(format!(
            "{name}: {count} volumes in shells above b = 1500 are beyond the tensor model, and are left out"
        ))
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let (name, mut warnings) = (&self.name, Vec::new());
        let largest = self.rows.iter().map(|row| row[3]).fold(0.0, f64::max);
        if !(UNWEIGHTED..1e6).contains(&largest) {
            warnings.push(format!(
                "{name}: the largest b is {largest}, which is hardly s/mm²; the tensors are in the inverse of its unit"
            ));
        }
        if !self.derived.is_empty() {
            warnings.push(format!(
                "{name}: volumes with a b but no direction are left out: {}; if they are unweighted, set their b to 0",
                crate::words::join(&self.derived, ", ")
            ));
        }
        if self.is_doubtful {
            warnings.push(format!(
                "{name}: this vendor's directions are proven only for a patient who lies head first and supine; check v1 against known tracts, or give --grad"
            ));
        }
        warnings
    }

    /// The text of FSL's `bval` and `bvec`, for a table in its frame.
    pub(crate) fn fsl_texts(&self) -> [String; 2] {
        let line = |column: usize| {
            let numbers: Vec<f64> = self.rows.iter().map(|row| row[column]).collect();
            crate::words::join(&numbers, " ")
        };
        [line(3), [0, 1, 2].map(line).join("\n")]
    }
}
