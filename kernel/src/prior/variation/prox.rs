//! Total variation as a proximal map.

use super::{Geometry, Regulariser, Variation, Weights};
use crate::base::{Engine, Error, Layout, Real, Shape, blend, require};
use crate::prior::{DataGradient, Measured, Prior};
use crate::prox::Proximal;
use crate::prox::steps::Steps;

/// `α Σ |∇u|`, for images that are `[row][channel][x]`.
///
/// Each call takes a fixed number of primal-dual iterations from where the last one ended, which
/// suits an outer iteration whose argument changes slowly. The result is `x − step·∇ᵀp` for the inner
/// dual `p`, so that `(x − result)/step` is always a subgradient's form, however inexact.
pub struct TotalVariation<'w, T> {
    variation: Variation<'w, T>,
    iterations: u32,
    is_warm: bool,
    image: &'w mut [T],
    scratch: &'w mut [T],
}

impl<'w, T: Real> TotalVariation<'w, T> {
    const fn geometry(shape: Shape, channels: usize, workers: usize) -> Geometry {
        Geometry::new(shape, channels, Regulariser::Tv, workers)
    }

    const fn layout(geometry: &Geometry) -> Layout<3> {
        let image = geometry.image_len();
        Layout([Variation::<T>::workspace_len(geometry), image, image])
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(shape: Shape, channels: usize, workers: usize) -> usize {
        Self::layout(&Self::geometry(shape, channels, workers)).len()
    }

    /// Of the weights it reads α and the spacing.
    ///
    /// # Errors
    /// If a size or a weight is out of range, or the workspace is too short.
    pub fn new(
        shape: Shape,
        channels: usize,
        weights: Weights<T>,
        iterations: u32,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        shape.check()?;
        require(
            channels > 0 && iterations > 0,
            "channels and iterations",
            "at least 1",
        )?;
        let geometry = Self::geometry(shape, channels, engine.workers());
        let [variation, image, scratch] = Self::layout(&geometry).carve(workspace)?;
        Ok(Self {
            variation: Variation::new(geometry, weights, variation, engine)?,
            iterations,
            is_warm: false,
            image,
            scratch,
        })
    }

    /// Forgets the last call, before an argument that has nothing to do with it.
    pub fn reset(&mut self) {
        self.is_warm = false;
    }
}

impl<T: Real> Proximal<T> for TotalVariation<'_, T> {
    fn apply(&mut self, step: T, x: &mut [T]) {
        if !core::mem::replace(&mut self.is_warm, true) {
            self.variation.clear();
            self.image.copy_from_slice(x);
            self.scratch.fill(T::ZERO);
        }
        // The same minimiser as with weight α, and a data term of curvature 1/step.
        let (lanes, curvature) = (self.variation.grid.engine.lanes(), T::ONE / step);
        blend(lanes, self.scratch, T::ZERO, x, curvature);
        let (primal, norm) = (T::of(0.3) * step, self.variation.derivative_norm);
        let steps = Steps::uniform(primal, T::ONE / (primal * norm * norm));
        for _ in 0..self.iterations {
            let data = DataGradient {
                curvature,
                field: self.scratch,
            };
            self.variation
                .step(self.image, &mut [], data, &steps, Measured::Nowhere);
        }
        self.variation.adjoint(self.scratch);
        blend(lanes, x, T::ONE, self.scratch, -step);
    }

    fn accepts(&self, len: usize) -> bool {
        len == self.image.len()
    }
}
