//! What is assumed of an image besides its data, behind one trait.
//!
//! Images are in lines, `[row][channel][x]`. Frames that are solved together are further channels.

pub(crate) mod dictionary;
pub(crate) mod variation;

use crate::base::{Real, fraction, larger, smaller};
use crate::prox::steps::{Blocks, Steps, Structure};

/// A regulariser `R(u)`, with the variables of its own. It is called a few times an iteration.
///
/// One that is `F(Ku)` for a convex `F` keeps a dual variable `p`, and implements every method.
/// One that is only a shrinkage applies that in its [`step`](Self::step), and leaves the defaults.
/// Of the blocks in a [`Structure`], the image is primal block 0, and dual block 2 is the data's.
pub(crate) trait Prior<T: Real> {
    /// Forgets its variables, before a run that has nothing to do with the last.
    fn clear(&mut self);

    /// The size of its subgradient at a point: α, for TV.
    fn weight(&self) -> T;

    /// One primal-dual iteration on `R` and the data term whose gradient is `data`. It copies the
    /// extrapolated image to `ahead`, unless that is empty.
    fn step(
        &mut self,
        image: &mut [T],
        ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        measured: Measured<'_, T>,
    );

    /// How far each block moved in the last step, where that was measured.
    fn movement(&self) -> Blocks<T>;

    /// `R(u)` at the present iterate and, with a dual, its share of the duality gap.
    fn assess(&mut self, image: &[T], data: DataGradient<'_, T>) -> Assessment<T>;

    /// Whether the variables that a warm start would keep are all finite.
    fn is_finite(&self) -> bool {
        true
    }

    /// Whether it keeps a dual. If not, its step is the only proximal map on the image, and it has no gap.
    fn has_dual(&self) -> bool {
        false
    }

    /// Its blocks, for an image that is about `image_distance` times its weight a point from the
    /// minimiser, and [`slope`](Self::slope) that has `slope_share` times as far to go.
    fn structure(&self, image_distance: T, _slope_share: T) -> Structure<T> {
        let mut structure = Structure::new(Default::default());
        structure.distances.primal[0] = image_distance;
        structure
    }

    /// Sets the image `out` to `Kᵀp`.
    fn adjoint(&self, out: &mut [T]) {
        out.fill(T::ZERO);
    }

    /// Primal block 1, such as the `w` of TGV.
    fn slope(&mut self) -> &mut [T] {
        &mut []
    }
}

/// A result that is more than this many times as large as the next frame is no start for it. A
/// regulariser moves the image by about its weight a step, so it would never undo the excess.
pub(crate) const WARM_START_REACH: f64 = 100.0;

/// The blocks for denoising, where the image moves by about the noise, and so by about the prior's
/// weight. Its slope averages that out.
pub(crate) fn denoising_structure<T: Real>(prior: &(impl Prior<T> + ?Sized)) -> Structure<T> {
    let mut structure = prior.structure(T::ONE, T::of(0.12));
    structure.convexity.primal[0] = T::ONE;
    structure
}

/// The gradient of the data term at the image `u`: `curvature·u − field`.
#[derive(Clone, Copy)]
pub(crate) struct DataGradient<'a, T> {
    pub curvature: T,
    pub field: &'a [T],
}

impl<'a, T: Real> DataGradient<'a, T> {
    /// The gradient `u − noisy`.
    pub fn denoising(noisy: &'a [T]) -> Self {
        Self {
            curvature: T::ONE,
            field: noisy,
        }
    }

    /// The gradient `−field`, whatever the image.
    pub fn against(field: &'a [T]) -> Self {
        Self {
            curvature: T::ZERO,
            field,
        }
    }
}

/// Where a step measures how far the variables move.
#[derive(Clone, Copy)]
pub(crate) enum Measured<'a, T> {
    Nowhere,
    Everywhere,
    /// At the points that this field marks with 1, and not at those with 0.
    Inside(&'a [T]),
}

/// What one pass over the iterate finds.
#[derive(Default)]
pub(crate) struct Assessment<T> {
    /// `R(u)`, at the present `w`.
    pub value: T,
    /// The regulariser's terms of the duality gap, if the dual is within its balls.
    pub gap: T,
    /// `‖g + ∇ᵀp‖²`, for the data gradient `g`.
    pub residual_squared: T,
    /// `‖g‖²`.
    pub gradient_squared: T,
    /// `‖u‖²`.
    pub image_squared: T,
    /// The part of `gap` that is `F(Kx) − ⟨Kx, y⟩`.
    pub slack: T,
    /// `‖w‖²`.
    pub slope_squared: T,
    /// `‖Eᵀq − p + aw‖²`.
    pub slope_residual_squared: T,
}

impl<T: Real> Assessment<T> {
    /// A bound on the relative error, where the data gradient was `u − f`.
    pub fn denoising_error(&self) -> T {
        // The objective is 1-strongly convex in `u`, so this bounds the squared distance.
        let twice_gap = self.residual_squared + T::TWO * self.gap;
        // An image with little noise or a large offset is within 1% before any work is done, so the
        // error also counts against ten times what has been removed.
        let (image, removed) = (self.image_squared, self.gradient_squared);
        let scale = smaller(
            larger(image, T::of(0.01) * removed),
            T::of(100.0) * (removed + T::epsilon() * image),
        );
        fraction(twice_gap, scale).sqrt()
    }
}
