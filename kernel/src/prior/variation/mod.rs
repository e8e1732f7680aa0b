//! TV and TGV² as fused sweeps, written once for every problem, precision, dimension and channel count.

mod adjoint;
mod along;
mod assess;
mod geometry;
mod grid;
mod model;
mod projection;
mod prox;
mod residuals;
mod rows;
mod stencil;
mod sweep;
mod update;
mod wavefront;

pub(crate) use geometry::Geometry;
pub(crate) use grid::{Grid, Passes, Primal};
pub use model::{Regulariser, Weights};
pub(crate) use projection::shrinkage_into;
pub use prox::TotalVariation;
pub use residuals::Residuals;
pub(crate) use stencil::{Jet, Order};
pub(crate) use wavefront::Wavefront;

use super::{Assessment, DataGradient, Measured, Prior};
use crate::base::folds::total;
use crate::base::{Engine, Error, Layout, Part, Real, Stage, peak, product};
use crate::operator::Derivatives;
use crate::prox::steps::{Blocks, Steps, Structure};

/// The sums kept for each row. Adding them in row order makes a total independent of the bands.
const ROW_SUMS: usize = 7;

/// TV or TGV, with its own variables: the slope `w` and the duals `p` and `q`.
///
/// In a [`Structure`], the image and the slope are primal blocks 0 and 1, and `p` and `q` are dual
/// blocks 0 and 1.
pub(crate) struct Variation<'w, T> {
    grid: Grid<'w, T>,
    derivative_norm: T,
    pub slope: &'w mut [T],
    dual: &'w mut [T],
    /// The extrapolation of each band's leading slab.
    edges: &'w mut [T],
    row_sums: &'w mut [T],
    scratch: &'w mut [T],
}

impl<'w, T: Real> Variation<'w, T> {
    #[inline(never)]
    const fn layout(geometry: &Geometry) -> Layout<5> {
        let (rows, bands) = (geometry.shape.rows(), geometry.bands.count());
        Layout([
            geometry.slope_len(),
            product([rows, geometry.dual_row]),
            product([bands, geometry.slab_rows, geometry.extrapolated_row]),
            product([rows, ROW_SUMS]),
            product([bands, geometry.scratch_len]),
        ])
    }

    pub const fn workspace_len(geometry: &Geometry) -> usize {
        Self::layout(geometry).len()
    }

    /// The variables are whatever the workspace holds, until they are [`clear`](Prior::clear)ed.
    pub fn new(
        geometry: Geometry,
        weights: Weights<T>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        weights.check(geometry.regulariser)?;
        let derivatives = Derivatives::new(geometry.shape, weights.spacing)?;
        let [slope, dual, edges, row_sums, scratch] = Self::layout(&geometry).carve(workspace)?;
        row_sums.fill(T::ZERO);
        let [z, y, x] = derivatives.inverse_spacing();
        let weights = match geometry.order.is_tgv {
            true => weights,
            false => Weights::new(weights.alpha, weights.alpha),
        };
        Ok(Self {
            grid: Grid {
                geometry,
                engine,
                weights,
                inverse_spacing: [x, y, z],
            },
            derivative_norm: derivatives.norm_bound(),
            slope,
            dual,
            edges,
            row_sums,
            scratch,
        })
    }

    pub fn beta(&self) -> T {
        self.grid.weights.beta
    }

    pub fn geometry(&self) -> &Geometry {
        &self.grid.geometry
    }

    /// The operator, for a method of another kind than the sweep, with the slope and the dual.
    pub fn open<'a>(&'a mut self, rings: &'a mut [T]) -> (Passes<'a, T>, [&'a mut [T]; 2]) {
        let passes = Passes {
            grid: &self.grid,
            rings,
            row_sums: self.row_sums,
        };
        (passes, [self.slope, self.dual])
    }

    fn totals(&self) -> [T; ROW_SUMS] {
        let rows = self.row_sums.as_chunks::<ROW_SUMS>().0;
        core::array::from_fn(|slot| total(rows.iter().map(|row| row[slot])))
    }
}

impl<T: Real> Prior<T> for Variation<'_, T> {
    /// In bands, since the first touch of fresh memory costs as much as several sweeps.
    fn clear(&mut self) {
        let (geometry, engine) = (&self.grid.geometry, &self.grid.engine);
        let parts = [
            Part::per_item(self.slope, geometry.slab_rows * geometry.slope_row),
            Part::per_item(self.dual, geometry.slab_rows * geometry.dual_row),
        ];
        engine.for_each_band(geometry.bands, parts, &|_, [slope, dual]| {
            slope.fill(T::ZERO);
            dual.fill(T::ZERO);
        });
    }

    fn weight(&self) -> T {
        self.grid.weights.alpha
    }

    #[inline(always)]
    fn step(
        &mut self,
        image: &mut [T],
        ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        measured: Measured<'_, T>,
    ) {
        self.sweep::<false>(image, ahead, data, steps, measured);
    }

    fn movement(&self) -> Blocks<T> {
        self.grid.engine.enter(Stage::Measure);
        let totals = self.totals();
        let mut movement = Blocks::default();
        for block in 0..2 {
            movement.primal[block] = totals[block].sqrt();
            movement.dual[block] = totals[2 + block].sqrt();
        }
        movement
    }

    #[inline(always)]
    fn assess(&mut self, image: &[T], data: DataGradient<'_, T>) -> Assessment<T> {
        self.assess_as::<false>(image, data)
    }

    fn is_finite(&self) -> bool {
        let lanes = self.grid.engine.lanes();
        peak(lanes, self.slope).is_some() && peak(lanes, self.dual).is_some()
    }

    fn has_dual(&self) -> bool {
        true
    }

    fn structure(&self, image_distance: T, slope_share: T) -> Structure<T> {
        let mut structure = Structure::new(Default::default());
        structure.norms[0][0] = self.derivative_norm;
        structure.distances.primal[0] = image_distance;
        if self.grid.geometry.order.is_tgv {
            (structure.norms[0][1], structure.norms[1][1]) = (T::ONE, self.derivative_norm);
            structure.convexity.primal[1] = self.grid.weights.damping;
            structure.distances.primal[1] = image_distance * slope_share;
            structure.distances.dual[1] = self.grid.weights.beta / self.grid.weights.alpha;
        }
        structure
    }

    fn adjoint(&self, out: &mut [T]) {
        self.gradient_adjoint(out);
    }

    fn slope(&mut self) -> &mut [T] {
        self.slope
    }
}
