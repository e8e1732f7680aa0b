//! The Fourier transform at points off the grid.
//!
//! The image is divided by a window's transform, padded to twice its size and transformed. Each
//! sample is then a sum of the grid points around it, weighted by the window. The adjoint runs the
//! same steps backwards.

mod density;
mod grid;
mod gridding;
mod points;
mod window;

pub(crate) use density::{SETTLED, density_weights};
pub(crate) use grid::Grid;
pub(crate) use gridding::Gridding;
pub(crate) use points::{Points, check_points};

use super::fft::Tables;
use crate::base::{Complex, Engine, Error, Layout, Real, Shape, check_len, product};

/// The non-uniform FFT between an image or a volume and its samples at any points of k-space.
///
/// A point has a component for each axis, slowest first, in cycles per field of view. For an image of
/// `P` pixels, the sample at `k` is `Σ u(r)·exp(−2πi Σ kₐrₐ/Nₐ) / √P`, with `r` counted from `⌊N/2⌋`. On the
/// grid that is the [`Fft`](super::Fft). The relative error is below 3·10⁻⁵ in `f32`, and 5·10⁻⁷ in `f64`.
///
/// ```
/// use larmor_kernel::{Engine, Shape, linalg::Nufft};
///
/// const SHAPE: Shape = Shape::plane(4, 4);
/// let mut workspace = [0.0; Nufft::<f32>::workspace_len(SHAPE, 1, 1)];
/// let mut nufft = Nufft::new(SHAPE, &[0.0, 0.5], &mut workspace, Engine::serial())?;
/// let (mut image, mut sample) = ([[0.0; 2]; 16], [0f32; 2]);
/// image[2 * 4] = [4.0, 0.0]; // two pixels left of the centre: a quarter of a turn
/// nufft.forward(image.as_flattened(), &mut sample)?;
/// assert!(sample[0].abs() < 1e-4 && (sample[1] - 1.0).abs() < 1e-4);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Nufft<'w, T> {
    grid: Grid,
    fft: Tables<'w, T>,
    corrections: &'w [T],
    table: &'w [T],
    /// The samples, in the order of the table.
    sorted: &'w mut [T],
    scratch: &'w mut [T],
}

impl<'w, T: Real> Nufft<'w, T> {
    const fn layout(shape: Shape, samples: usize, workers: usize) -> Layout<5> {
        let grid = Grid::new(shape);
        Layout([
            Tables::<T>::len(shape.doubled()),
            grid.corrections_len(),
            Points::<T>::table_len(grid, samples),
            product([2, samples]),
            Gridding::<T>::scratch_len(grid, workers),
        ])
    }

    /// The scalars of workspace that [`new`](Self::new) needs for so many points.
    pub const fn workspace_len(shape: Shape, samples: usize, workers: usize) -> usize {
        Self::layout(shape, samples, workers).len()
    }

    /// Sorts the `points`, which are `[sample][axis]` and are not kept.
    ///
    /// # Errors
    /// If the shape has one axis, there is no whole number of points, one is not finite or far outside
    /// k-space, or the workspace is too short.
    #[inline(never)]
    pub fn new(
        shape: Shape,
        points: &[T],
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let samples = check_points(shape, points)?;
        let [tables, corrections, table, sorted, scratch] =
            Self::layout(shape, samples, engine.workers()).carve(workspace)?;
        let (grid, fft) = (
            Grid::new(shape),
            Tables::new(shape.doubled(), tables, scratch, engine)?,
        );
        grid.set_corrections(corrections);
        Points::sort(grid, (points, &[]), table, [sorted, scratch], engine);
        Ok(Self {
            grid,
            fft,
            corrections,
            table,
            sorted,
            scratch,
        })
    }

    /// Sets the interleaved complex `samples` from the `image`.
    ///
    /// # Errors
    /// If either has the wrong length.
    #[inline(never)]
    pub fn forward(&mut self, image: &[T], samples: &mut [T]) -> Result<(), Error> {
        self.check(image, samples)?;
        let points = Points::new(self.grid, self.table);
        let gridding = Gridding::new(self.grid, &self.fft, self.corrections);
        gridding.forward(points, image, self.sorted, self.scratch);
        for (place, index) in points.order().enumerate() {
            Complex::read(self.sorted, place).write(samples, index);
        }
        Ok(())
    }

    /// The adjoint of [`forward`](Self::forward). It is not the inverse, unless each sample is first
    /// multiplied by its [density weight](Self::density_weights).
    ///
    /// # Errors
    /// If either has the wrong length.
    #[inline(never)]
    pub fn adjoint(&mut self, samples: &[T], image: &mut [T]) -> Result<(), Error> {
        self.check(image, samples)?;
        let points = Points::new(self.grid, self.table);
        points.arrange(samples, self.sorted, self.fft.engine);
        let gridding = Gridding::new(self.grid, &self.fft, self.corrections);
        gridding.adjoint(points, self.sorted, image, self.scratch);
        Ok(())
    }

    /// Sets a weight for each sample to the part of k-space that it stands for, in cells of the grid.
    /// Gaps much wider than a cell go to no sample.
    ///
    /// # Errors
    /// If there is not one for each sample.
    #[inline(never)]
    pub fn density_weights(&mut self, weights: &mut [T]) -> Result<(), Error> {
        check_len("weights", weights, self.sorted.len() / 2)?;
        let gridding = Gridding::new(self.grid, &self.fft, self.corrections);
        density_weights(
            &gridding,
            (self.table, 1),
            SETTLED,
            weights,
            self.sorted,
            self.scratch,
        );
        self.sorted[..weights.len()].copy_from_slice(weights);
        for (index, &weight) in Points::new(self.grid, self.table)
            .order()
            .zip(&*self.sorted)
        {
            weights[index] = weight;
        }
        Ok(())
    }

    fn check(&self, image: &[T], samples: &[T]) -> Result<(), Error> {
        check_len("image", image, 2 * self.grid.shape.points())?;
        check_len("samples", samples, self.sorted.len())
    }
}
