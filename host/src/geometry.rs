//! Where the voxels are in the world.

/// Voxel sizes and the map from voxel indices to world coordinates, as NIfTI defines them.
///
/// ```
/// let geometry = larmor::Geometry::from_spacing([0.5, 0.5, 3.0]);
/// assert_eq!(geometry.affine()[2], [0.0, 0.0, 3.0, 0.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    /// Steps along x, y, z, time and three further axes, as the file gave them.
    pub(crate) steps: [f64; 7],
    pub(crate) time_offset: f64,
    /// NIfTI's code for the units of length and time.
    pub(crate) units: u8,
    // Both of NIfTI's transforms are kept as read, because programs differ in which they trust.
    pub(crate) qform: QForm,
    pub(crate) sform: SForm,
    /// Whether the numbers came as `f64` and need NIfTI-2 to survive.
    pub(crate) double_precision: bool,
}

/// A rigid transform. It is absent where `code` is 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct QForm {
    pub code: i16,
    pub quaternion: [f64; 3],
    pub offset: [f64; 3],
    pub flips_z: bool,
}

/// A general affine transform. It is absent where `code` is 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SForm {
    pub code: i16,
    pub rows: [[f64; 4]; 3],
}

const ALIGNED: i16 = 2;
const MILLIMETRES: u8 = 2;
const SECONDS: u8 = 8;

impl Geometry {
    /// Voxels of this size in millimetres along x, y and z, with the first at the origin.
    pub fn from_spacing([x, y, z]: [f64; 3]) -> Self {
        Self::from_affine([[x, 0.0, 0.0, 0.0], [0.0, y, 0.0, 0.0], [0.0, 0.0, z, 0.0]])
    }

    /// From the top three rows of the matrix that takes `(x, y, z, 1)` to RAS millimetres.
    pub fn from_affine(rows: [[f64; 4]; 3]) -> Self {
        let mut steps = [1.0; 7];
        steps[..3].copy_from_slice(&column_lengths(&rows));
        Self {
            steps,
            time_offset: 0.0,
            units: MILLIMETRES,
            qform: QForm::default(),
            sform: SForm {
                code: ALIGNED,
                rows,
            },
            double_precision: false,
        }
    }

    /// From the steps along x, y and z and then the origin, in the LPS millimetres of scanners.
    pub(crate) fn from_lps(columns: [[f64; 3]; 4]) -> Self {
        let to_ras = [-1.0, -1.0, 1.0];
        Self::from_affine([0, 1, 2].map(|row| columns.map(|column| to_ras[row] * column[row])))
    }

    /// With so many seconds from one frame to the next.
    pub(crate) fn with_time_step(mut self, seconds: f64) -> Self {
        self.steps[3] = seconds;
        self.units |= SECONDS;
        self
    }

    /// With the origin so many voxels on along `axis`. Slices lie along z, and other axes go nowhere.
    pub(crate) fn advanced(mut self, axis: crate::Axis, voxels: usize) -> Self {
        let Some(column) = axis.voxel_index().filter(|_| voxels > 0) else {
            return self;
        };
        let mut rigid = self.clone();
        rigid.sform.code = 0;
        let rows = self.sform.rows.iter_mut().zip(&mut self.qform.offset);
        for ((row, offset), rigid) in rows.zip(rigid.affine()) {
            row[3] += voxels as f64 * row[column];
            *offset += voxels as f64 * rigid[column];
        }
        self
    }

    /// The voxel size along x, y and z: positive and finite, and 1 where the file gives none.
    pub fn spacing(&self) -> [f64; 3] {
        let from_affine = column_lengths(&self.sform.rows);
        std::array::from_fn(|axis| {
            let fallback = if self.sform.code > 0 {
                from_affine[axis]
            } else {
                1.0
            };
            [self.steps[axis].abs(), fallback]
                .into_iter()
                .find(|s| s.is_normal())
                .unwrap_or(1.0)
        })
    }

    /// The top three rows of the matrix that takes `(x, y, z, 1)` to the world: the sform if there
    /// is one, else the qform, else the spacing alone.
    pub fn affine(&self) -> [[f64; 4]; 3] {
        if self.sform.code > 0 {
            return self.sform.rows;
        }
        let given = (self.qform.code > 0).then(|| self.qform.clone());
        let qform = given.unwrap_or_default();
        let [b, c, d] = qform.quaternion;
        let a = (1.0 - b * b - c * c - d * d).max(0.0).sqrt();
        let rotation = [
            [
                a * a + b * b - c * c - d * d,
                2.0 * (b * c - a * d),
                2.0 * (b * d + a * c),
            ],
            [
                2.0 * (b * c + a * d),
                a * a + c * c - b * b - d * d,
                2.0 * (c * d - a * b),
            ],
            [
                2.0 * (b * d - a * c),
                2.0 * (c * d + a * b),
                a * a + d * d - b * b - c * c,
            ],
        ];
        let [x, y, z] = self.spacing();
        let z = if qform.flips_z { -z } else { z };
        std::array::from_fn(|row| {
            let [along_x, along_y, along_z] = rotation[row];
            [along_x * x, along_y * y, along_z * z, qform.offset[row]]
        })
    }
}

#[inline]
pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(crate) fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(crate) fn column_lengths(rows: &[[f64; 4]; 3]) -> [f64; 3] {
    let columns = [0, 1, 2].map(|column| rows.map(|row| row[column]));
    columns.map(|column| dot(column, column).sqrt())
}
