//! Seeded phantoms with their truth.
//!
//! The same options give the same bits on every machine: the random numbers are our own and the
//! elementary functions are `libm`'s. Loops over points avoid the `map` and `from_fn` of arrays, which
//! are not inlined without link-time optimisation.

mod coils;
mod dti;
mod image;
mod phantom;
mod qmri;
mod random;
mod sampling;
mod trajectory;
mod velocity;

pub use coils::{CoilsOptions, CoilsPhantom, coils};
pub use dti::{DtiOptions, DtiPhantom, dti};
pub use image::{ImageOptions, ImagePhantom, image};
pub use qmri::{QmriOptions, QmriPhantom, qmri};
pub use sampling::Sampling;
pub use trajectory::{TrajectoryOptions, TrajectoryPhantom, radial, spiral};
pub use velocity::{VelocityOptions, VelocityPhantom, velocity};

use crate::array::{Values, count};
use crate::words::show_shape;
use crate::{Array, Axis, Error, Result};

/// Far above any real scan, yet low enough to catch a typing error.
const MAX_VALUES: usize = 1 << 30;

/// The points of a simulation, in C order.
struct Grid<'a> {
    shape: &'a [usize],
    axes: &'static [Axis],
    points: usize,
}

impl<'a> Grid<'a> {
    /// A grid of which `copies` will be held at once.
    fn new(shape: &'a [usize], copies: usize) -> Result<Self> {
        let shown = show_shape(shape);
        let axes = Axis::spatial(shape.len()).filter(|_| !shape.contains(&0));
        let axes = axes.ok_or_else(|| {
            Error::argument(format!(
                "shape {shown} must be one to three positive sizes, as in --shape 128,96"
            ))
        })?;
        let points = count(shape).filter(|points| points.saturating_mul(copies) <= MAX_VALUES);
        let points = points.ok_or_else(|| {
            Error::argument(format!(
                "{copies} images of shape {shown} exceed {MAX_VALUES} values; ask for less"
            ))
        })?;
        Ok(Self {
            shape,
            axes,
            points,
        })
    }

    /// The sizes along x, y and z; 1 for an absent axis.
    fn sizes(&self) -> [usize; 3] {
        std::array::from_fn(|back| self.shape.iter().rev().nth(back).copied().unwrap_or(1))
    }

    /// Each point's indices along x, y and z.
    fn indices(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [width, height, _] = self.sizes();
        (0..self.points).map(move |at| [at % width, at / width % height, at / (width * height)])
    }

    /// Each point's x, y and z, which run from −1 to 1 across the field of view.
    fn positions(&self) -> impl Iterator<Item = [f64; 3]> + use<> {
        let [width, height, depth] = self.sizes();
        let along = |index: usize, size: usize| (2 * index + 1) as f64 / size as f64 - 1.0;
        let position =
            move |[x, y, z]: [usize; 3]| [along(x, width), along(y, height), along(z, depth)];
        self.indices().map(position)
    }

    /// An array on this grid, behind the `leading` axes, which come with their lengths.
    fn array(&self, leading: &[(Axis, usize)], values: Values, complex: bool) -> Array {
        let (axes, sizes): (Vec<_>, Vec<_>) = leading.iter().copied().unzip();
        let array = Array::row_major([&sizes, self.shape].concat(), values, complex);
        array.named(&[&axes, self.axes].concat())
    }

    /// A real image on this grid, rounded to `f32`.
    fn image(&self, values: impl Iterator<Item = f64>) -> Array {
        self.array(&[], Values::F32(values.map(|v| v as f32).collect()), false)
    }
}

fn check_noise(noise: f64) -> Result<()> {
    let rule = "from 0 to 1e6; the phantom's peak is 1";
    Error::check((0.0..=1e6).contains(&noise), "--noise", noise, rule)
}
