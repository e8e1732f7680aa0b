//! How the unknowns lie in memory: a plane for each part of the density, and one for each parameter.

use crate::base::{Bands, Engine, Part, Real, Shape, product, row_of, row_of_mut};
use crate::signal::{MAX_UNKNOWNS, ModelSizes, NormalLines, UnknownRow};

#[derive(Clone, Copy)]
pub(super) struct Unknowns {
    pub shape: Shape,
    pub model: ModelSizes,
    pub is_real: bool,
}

impl Unknowns {
    pub const fn len(&self) -> usize {
        product([self.model.unknowns(), self.shape.points()])
    }

    /// The scalars in a row of the normal equations.
    pub const fn normal_row(&self) -> usize {
        product([NormalLines(self.model.parameters).len(), self.shape.width()])
    }

    /// The planes that are fitted, which a real density's imaginary part is not. Each comes with
    /// the index of its weights, which the density's parts share.
    pub fn fitted(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let is_real = self.is_real;
        let planes = (0..self.model.unknowns()).filter(move |&plane| plane != 1 || !is_real);
        planes.map(|plane| (plane, plane.saturating_sub(1)))
    }

    /// What the density's imaginary part is multiplied by.
    pub fn imaginary<T: Real>(&self) -> T {
        if self.is_real { T::ZERO } else { T::ONE }
    }

    pub fn plane<'a, T>(&self, values: &'a [T], plane: usize) -> &'a [T] {
        row_of(values, plane, self.shape.points())
    }

    pub fn plane_mut<'a, T>(&self, values: &'a mut [T], plane: usize) -> &'a mut [T] {
        row_of_mut(values, plane, self.shape.points())
    }

    /// A row of each plane. Those that the model lacks are empty.
    pub fn row<'a, T>(&self, values: &'a [T], row: usize) -> UnknownRow<'a, T> {
        let mut planes = values.chunks_exact(self.shape.points());
        core::array::from_fn(|_| {
            planes
                .next()
                .map_or(&[][..], |plane| row_of(plane, row, self.shape.width()))
        })
    }

    /// Calls `work` with each such row, on all workers. A point takes about `cost` operations.
    pub fn for_each_row<T: Real>(
        &self,
        engine: Engine<'_>,
        cost: usize,
        values: &mut [T],
        work: &(dyn Fn(usize, [&mut [T]; MAX_UNKNOWNS]) + Sync),
    ) {
        let width = self.shape.width();
        let mut planes = values.chunks_exact_mut(self.shape.points());
        let parts =
            core::array::from_fn(|_| Part::per_item(planes.next().unwrap_or_default(), width));
        let bands = Bands::new(self.shape.rows(), cost * width, engine.workers());
        engine.for_each_band(bands, parts, &|band, planes: [_; MAX_UNKNOWNS]| {
            let mut rows = planes.map(|plane| plane.chunks_exact_mut(width));
            for row in band.items {
                work(
                    row,
                    rows.each_mut().map(|rows| rows.next().unwrap_or_default()),
                );
            }
        });
    }

    /// Copies the fitted planes to the front of `out`, as the channels of one image in lines.
    pub fn gather_fitted<'a, T: Real>(&self, values: &[T], out: &'a mut [T]) -> &'a [T] {
        let (width, count) = (self.shape.width(), self.fitted().count());
        for (channel, (plane, _)) in self.fitted().enumerate() {
            for (row, line) in self.plane(values, plane).chunks_exact(width).enumerate() {
                row_of_mut(out, row * count + channel, width).copy_from_slice(line);
            }
        }
        &out[..count * self.shape.points()]
    }

    /// The squared magnitude of the density at each point.
    pub fn densities<T: Real>(&self, values: &[T]) -> impl Iterator<Item = T> {
        let parts = self.plane(values, 0).iter().zip(self.plane(values, 1));
        parts.map(|(&re, &im)| re * re + im * im)
    }

    /// Copies the gradient's lines out of the normal equations.
    pub fn copy_gradient<T: Real>(&self, normal: &[T], out: &mut [T]) {
        let width = self.shape.width();
        if self.is_real {
            self.plane_mut(out, 1).fill(T::ZERO);
        }
        for (plane, _) in self.fitted() {
            let rows = self.plane_mut(out, plane).chunks_exact_mut(width);
            for (to, row) in rows.zip(normal.chunks_exact(self.normal_row())) {
                to.copy_from_slice(row_of(row, plane, width));
            }
        }
    }
}
