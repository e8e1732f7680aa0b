//! The sizes of an encoding off the grid.

use crate::base::{Shape, at_least, padded, product};
use crate::encoding::cartesian::{Cartesian, CartesianPlan, MaskKind};
use crate::linalg::nufft::{Grid, Gridding, Points};

/// What an encoding off the grid is for, which decides what it keeps.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// `EᴴE`, with a preconditioner.
    Preconditioned,
    /// `EᴴWE`, for the density weights `W`.
    Weighted,
    /// The residuals of so many frames, in the norm of the density weights.
    Residuals(u32),
}

#[derive(Clone, Copy)]
pub(crate) struct OffGridPlan {
    pub shape: Shape,
    pub coils: usize,
    pub map_sets: usize,
    /// Those of one coil in one frame.
    pub samples: usize,
    pub purpose: Purpose,
}

impl OffGridPlan {
    /// For one coil.
    pub const fn new(shape: Shape, samples: usize, purpose: Purpose) -> Self {
        Self {
            shape,
            coils: 1,
            map_sets: 1,
            samples,
            purpose,
        }
    }

    pub const fn convolution(&self) -> CartesianPlan {
        CartesianPlan {
            map_sets: self.map_sets,
            frames: match self.purpose {
                Purpose::Residuals(_) => 0,
                Purpose::Preconditioned => 2,
                _ => 1,
            },
            is_padded: true,
            ..CartesianPlan::new(self.shape, self.coils, MaskKind::Points)
        }
    }

    pub(super) const fn grid(&self) -> Grid {
        Grid::new(self.shape)
    }

    pub const fn frames(&self) -> usize {
        match self.purpose {
            Purpose::Residuals(frames) => frames as usize,
            _ => 1,
        }
    }

    pub(super) const fn table_len(&self) -> usize {
        Points::<f32>::table_len(self.grid(), self.samples)
    }

    /// The norm, the window's corrections, and then each frame's points and their weights.
    const fn parts(&self) -> [usize; 4] {
        let is_weighted = matches!(self.purpose, Purpose::Weighted | Purpose::Residuals(_));
        [
            1,
            self.grid().corrections_len(),
            product([self.frames(), self.table_len()]),
            product([self.frames(), self.samples, is_weighted as usize]),
        ]
    }

    pub(super) fn split<'m, T>(&self, mut memory: &'m [T]) -> [&'m [T]; 4] {
        self.parts()
            .map(|len| memory.split_off(..len).unwrap_or_default())
    }

    pub(super) fn split_mut<'m, T>(&self, mut memory: &'m mut [T]) -> [&'m mut [T]; 4] {
        self.parts()
            .map(|len| memory.split_off_mut(..len).unwrap_or_default())
    }

    pub const fn workspace_len(&self) -> usize {
        let [norm, corrections, tables, weights] = self.parts();
        let own = (norm + corrections)
            .saturating_add(tables)
            .saturating_add(weights);
        Cartesian::<f32>::workspace_len(&self.convolution()).saturating_add(own)
    }

    /// The scratch for so many workers to run any method but `add_normal` together.
    pub const fn scratch_len(&self, workers: usize) -> usize {
        let gridding = Gridding::<f32>::scratch_len(self.grid(), workers);
        let rest = at_least(gridding, self.convolution().dimensions().scratch_len);
        let (samples, image) = (
            product([2, self.samples]),
            product([2, self.shape.points()]),
        );
        padded(samples)
            .saturating_add(padded(image))
            .saturating_add(rest)
    }
}
