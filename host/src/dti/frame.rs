//! The axes along which gradients and tensors are stated, and the orders of a tensor's entries.

use std::array::from_fn;

use crate::geometry::{column_lengths, dot};
use crate::{Array, Result};

/// How a tensor image is stored, by the tools that read it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum TensorFormat {
    /// xx xy xz yy yz zz, along the axes of FSL's bvecs
    #[default]
    Fsl,
    /// xx yy zz xy xz yz, along the scanner's axes
    Mrtrix,
    /// xx xy yy xz yz zz in the fifth dimension, along the image's axes
    Nifti,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Frame {
    Image,
    /// The image's, with x negated where the affine's determinant is positive.
    Fsl,
    Scanner,
}

impl TensorFormat {
    pub(super) fn frame(self) -> Frame {
        match self {
            Self::Fsl => Frame::Fsl,
            Self::Mrtrix => Frame::Scanner,
            Self::Nifti => Frame::Image,
        }
    }

    /// The row and the column of each entry.
    pub(super) fn places(self) -> [[usize; 2]; 6] {
        match self {
            Self::Fsl => [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]],
            Self::Mrtrix => [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]],
            Self::Nifti => [[0, 0], [0, 1], [1, 1], [0, 2], [1, 2], [2, 2]],
        }
    }
}

/// An orthogonal matrix, by rows.
#[derive(Clone, Copy)]
pub(super) struct FrameChange([[f64; 3]; 3]);

impl FrameChange {
    const IDENTITY: Self = Self([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);

    /// From one frame of `image` to another. For an image without geometry all are the same.
    pub fn between(from: Frame, to: Frame, image: &Array) -> Result<Self> {
        let Some(geometry) = image.geometry().filter(|_| from != to) else {
            return Ok(Self::IDENTITY);
        };
        let to_scanner = Self::nearest_to(geometry.affine()).ok_or_else(|| {
            image.error("its affine is singular, so tensors cannot change axes; mend the header, or use the --tensor-format of the gradient table")
        })?;
        let from_image = |frame| match frame {
            Frame::Scanner => to_scanner.0,
            Frame::Fsl if to_scanner.cofactors().1 > 0.0 => {
                [[-1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
            }
            _ => Self::IDENTITY.0,
        };
        let (from, to) = (from_image(from), from_image(to));
        Ok(Self(to.map(|row| from.map(|other| dot(row, other)))))
    }

    /// The affine's directions, freed of any shear by Newton's iteration for the polar factor.
    fn nearest_to(affine: [[f64; 4]; 3]) -> Option<Self> {
        let lengths = column_lengths(&affine);
        let mut change = Self(affine.map(|row| from_fn(|column| row[column] / lengths[column])));
        for _ in 0..20 {
            let (cofactors, determinant) = change.cofactors();
            (determinant.abs() > 1e-3).then_some(())?;
            let mean = |i: usize, j: usize| change.0[i][j].midpoint(cofactors[i][j] / determinant);
            change = Self(from_fn(|i| from_fn(|j| mean(i, j))));
        }
        Some(change)
    }

    /// The matrix of cofactors, and the determinant.
    fn cofactors(&self) -> ([[f64; 3]; 3], f64) {
        let at = |i: usize, j: usize| self.0[i % 3][j % 3];
        let minor =
            |i, j| at(i + 1, j + 1) * at(i + 2, j + 2) - at(i + 1, j + 2) * at(i + 2, j + 1);
        let cofactors = from_fn(|i| from_fn(|j| minor(i, j)));
        (cofactors, dot(self.0[0], cofactors[0]))
    }

    pub fn vector(&self, vector: [f64; 3]) -> [f64; 3] {
        let [x, y, z] = self.0;
        [dot(x, vector), dot(y, vector), dot(z, vector)]
    }

    /// One entry of the tensor in the new frame.
    pub fn entry(&self, [xx, xy, xz, yy, yz, zz]: [f64; 6], [row, column]: [usize; 2]) -> f64 {
        let tensor = Self([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]);
        dot(self.0[row], tensor.vector(self.0[column]))
    }
}
