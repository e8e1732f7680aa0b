//! Sampling off the grid: `E` is the NUFFT.
//!
//! `EᴴE` is a convolution, so inside a solver's loop it is the Cartesian encoding of the doubled grid with
//! other weights, and needs no gridding.

mod path;
mod plan;
mod toeplitz;

pub use path::Trajectory;
pub(crate) use plan::{OffGridPlan, Purpose};

use super::cartesian::{Cartesian, CartesianPlan};
use super::{CoilImage, Encoding, Sampled, Samples};
use crate::base::{
    Complex, Engine, Error, Real, Shape, Total, join_channels, padded, row_of, row_of_mut,
    split_channels,
};
use crate::linalg::dense::rescale;
use crate::linalg::nufft::{Gridding, Points, SETTLED, density_weights};
use crate::linalg::{LargestEigenvalue, largest_eigenvalue};
use crate::operator::Coils;

/// The code of this kind, which only a [`Trajectory`] names. So a program that makes none links none of it.
pub(crate) struct Kind<T> {
    pub shared: for<'s> fn(&'s OffGrid<'_, T>) -> &'s dyn Encoding<T>,
    pub unique: for<'s> fn(&'s mut OffGrid<'_, T>) -> &'s mut dyn Encoding<T>,
}

pub(crate) struct OffGrid<'w, T> {
    /// The doubled grid, with the filters that the purpose needs.
    pub convolution: Cartesian<'w, T>,
    /// The parts that [`OffGridPlan::parts`] lists.
    memory: &'w mut [T],
    samples: u32,
    purpose: Purpose,
}

impl<'w, T: Real> OffGrid<'w, T> {
    pub const KIND: fn() -> Kind<T> = || Kind {
        shared: |encoding| encoding,
        unique: |encoding| encoding,
    };

    /// It has no points yet. `scratch` is as its methods need it.
    pub fn new(
        plan: &OffGridPlan,
        workspace: &'w mut [T],
        scratch: &mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let own = (plan.samples, plan.purpose);
        Self::around(&plan.convolution(), own, workspace, scratch, engine)
    }

    /// With a convolution on any `grid`, and the memory that follows it in the workspace.
    #[inline(always)]
    pub fn around(
        grid: &CartesianPlan,
        (samples, purpose): (usize, Purpose),
        workspace: &'w mut [T],
        scratch: &mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let (tables, memory) = workspace.split_at_mut(Cartesian::<T>::workspace_len(grid));
        if let Some(norm) = memory.first_mut() {
            *norm = T::ONE;
        }
        Ok(Self {
            convolution: Cartesian::new(grid, tables, scratch, engine)?,
            memory,
            samples: samples as u32,
            purpose,
        })
    }

    fn plan(&self) -> OffGridPlan {
        let grid = &self.convolution.plan;
        OffGridPlan {
            coils: grid.coils,
            map_sets: grid.map_sets,
            ..OffGridPlan::new(grid.shape, self.samples as usize, self.purpose)
        }
    }

    pub fn shape(&self) -> Shape {
        self.convolution.plan.shape
    }

    fn engine(&self) -> Engine<'w> {
        self.convolution.fft.engine
    }

    /// The NUFFT, a frame's points, and their weights if they have any.
    fn frame(&self, frame: usize) -> (Gridding<'_, T>, Points<'_, T>, &[T]) {
        let plan = self.plan();
        let [_, corrections, tables, weights] = plan.split(self.memory);
        let table = row_of(tables, frame, plan.table_len());
        (
            Gridding::new(plan.grid(), &self.convolution.fft, corrections),
            Points::new(plan.grid(), table),
            row_of(weights, frame, weights.len() / plan.frames()),
        )
    }

    /// Room for one coil's samples and for its image, and the NUFFT's scratch.
    fn split<'s>(&self, scratch: &'s mut [T]) -> [&'s mut [T]; 3] {
        let lens = [2 * self.samples as usize, 2 * self.shape().points()];
        let (samples, rest) = scratch.split_at_mut(padded(lens[0]));
        let (image, rest) = rest.split_at_mut(padded(lens[1]));
        [&mut samples[..lens[0]], &mut image[..lens[1]], rest]
    }

    /// Sorts the points that the masks keep, and gives them density weights by so many iterations, if
    /// the purpose has weights. Each frame's are as if it had the points of all.
    #[inline(never)]
    pub fn place(
        &mut self,
        trajectory: &Trajectory<'_, T>,
        masks: &[u8],
        iterations: usize,
        scratch: &mut [T],
    ) {
        let (plan, engine, [keys, _, scratch]) = (self.plan(), self.engine(), self.split(scratch));
        let [_, corrections, tables, weights] = plan.split_mut(self.memory);
        plan.grid().set_corrections(corrections);
        for (frame, table) in tables.chunks_exact_mut(plan.table_len()).enumerate() {
            let kept = (
                trajectory.frame(frame),
                row_of(masks, frame, masks.len() / plan.frames()),
            );
            Points::sort(plan.grid(), kept, table, [keys, scratch], engine);
        }
        if !weights.is_empty() {
            let gridding = &Gridding::new(plan.grid(), &self.convolution.fft, corrections);
            density_weights(
                gridding,
                (tables, plan.frames()),
                iterations,
                weights,
                keys,
                scratch,
            );
            rescale(weights, T::of_count(plan.frames()));
        }
    }

    /// Calls `visit` with the index and the weight of each point of a frame.
    pub fn for_each_weight(&mut self, frame: usize, visit: &mut dyn FnMut(usize, &mut T)) {
        let plan = self.plan();
        let [.., tables, weights] = plan.split_mut(self.memory);
        let points = Points::new(plan.grid(), row_of(tables, frame, plan.table_len()));
        let weights = row_of_mut(weights, frame, weights.len() / plan.frames());
        points
            .order()
            .zip(weights)
            .for_each(|(index, weight)| visit(index, weight));
    }

    /// Sets each frame's share of k-space, and returns the repeats, as [`Encoding::set_masks`] does.
    pub fn coverage(&self, shares: &mut [T]) -> T {
        let (mut all, mut squares) = (Total::default(), Total::default());
        for (frame, share) in shares.iter_mut().enumerate() {
            let ((_, points, weights), mut sum) = (self.frame(frame), Total::default());
            for place in 0..points.len() {
                let weight = weights.get(place).copied().unwrap_or(T::ONE);
                sum.add(weight);
                squares.add(weight * weight);
            }
            all.add(sum.value());
            *share = sum.value() / T::of_count(self.shape().points());
        }
        match all.value() > T::ZERO {
            true => all.value() / squares.value(),
            false => T::ONE,
        }
    }

    /// Multiplies sorted samples by their weights, and returns their weighted energy.
    fn weigh(&self, samples: &mut [T], weights: &[T]) -> T {
        if weights.is_empty() {
            return self.engine().limited_to(1).dot(samples, samples);
        }
        let mut energy = Total::default();
        for (sample, &weight) in samples.as_chunks_mut::<2>().0.iter_mut().zip(weights) {
            energy.add(weight * Complex::read(sample, 0).norm_squared());
            *sample = [weight * sample[0], weight * sample[1]];
        }
        energy.value()
    }
}

impl<T: Real> Encoding<T> for OffGrid<'_, T> {
    fn norm(&self) -> T {
        self.memory[0]
    }

    fn is_projection(&self) -> bool {
        false
    }

    fn preconditioning(&self) -> Option<LargestEigenvalue<T>> {
        (self.purpose == Purpose::Preconditioned).then_some(largest_eigenvalue)
    }

    fn set_masks(&mut self, sampled: Sampled<'_, T>, diagonals: &mut [T], scratch: &mut [T]) -> T {
        let Some(trajectory) = sampled.trajectory else {
            return T::ONE;
        };
        self.place(trajectory, sampled.masks, SETTLED, scratch);
        self.memory[0] = match self.purpose {
            // With density weights, a few points of the image at most fold onto each other.
            Purpose::Residuals(_) => T::TWO.sqrt(),
            _ => self.set_filters(trajectory, scratch).sqrt(),
        };
        self.coverage(diagonals)
    }

    fn back_project(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T {
        let ((gridding, points, weights), [sorted, _, scratch]) =
            (self.frame(0), self.split(scratch));
        points.arrange(samples.values, sorted, self.engine());
        let energy = self.weigh(&mut sorted[..2 * points.len()], weights);
        gridding.adjoint(points, sorted, image, scratch);
        energy
    }

    fn add_normal(
        &self,
        maps: Coils<'_, T>,
        gain: T,
        image: &[T],
        out: &mut [T],
        scratch: &mut [T],
    ) {
        self.convolution.add_normal(maps, gain, image, out, scratch);
    }

    /// Only coarse maps need it, and no plan has those with a trajectory.
    fn apply_normal(&self, _: T, _: &mut [T], _: &mut [T]) {}

    fn precondition(&self, image: &[T], out: &mut [T], scratch: &mut [T]) {
        let (sets, line) = (self.convolution.plan.map_sets, 2 * self.shape().width());
        let (filtered, scratch) = scratch.split_at_mut(padded(image.len() / sets));
        let filtered = &mut filtered[..image.len() / sets];
        for set in 0..sets {
            let own = CoilImage {
                frame: toeplitz::PRECONDITIONER,
                map: &[],
                image: &image[set * line..],
                stride: sets * line,
            };
            self.convolution.convolve(own, filtered, scratch);
            for (to, from) in out[set * line..]
                .chunks_mut(sets * line)
                .zip(filtered.chunks_exact(line))
            {
                to[..line].copy_from_slice(from);
            }
        }
    }

    fn misfit(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T {
        let ((gridding, points, weights), [sorted, _, scratch]) =
            (self.frame(0), self.split(scratch));
        gridding.forward(points, image, sorted, scratch);
        for (place, index) in points.order().enumerate() {
            (Complex::read(sorted, place) - Complex::read(samples.values, index))
                .write(sorted, place);
        }
        self.weigh(&mut sorted[..2 * points.len()], weights)
    }

    /// The samples, in the order of their points.
    fn store(&self, frame: usize, samples: Samples<'_, T>, gain: T, stored: &mut [T], _: &mut [T]) {
        stored.fill(T::ZERO);
        self.frame(frame)
            .1
            .arrange(samples.values, stored, self.engine());
        rescale(stored, gain);
    }

    /// Through the samples, since a small residual's norm cannot be had from a convolution.
    fn residual(
        &self,
        seen: CoilImage<'_, T>,
        stored: Option<&[T]>,
        out: &mut [T],
        scratch: &mut [T],
    ) -> T {
        let ((gridding, points, weights), [sorted, image, scratch]) =
            (self.frame(seen.frame), self.split(scratch));
        let (width, sorted) = (gridding.grid.shape.width(), &mut sorted[..2 * points.len()]);
        let rows = seen
            .map
            .chunks_exact(2 * width)
            .zip(seen.image.chunks(seen.stride));
        for ((map, row), out) in rows.zip(out.chunks_exact_mut(2 * width)) {
            let ((a, b), (c, d)) = (map.split_at(width), row[..2 * width].split_at(width));
            let (re, im) = out.split_at_mut(width);
            for x in 0..width {
                (re[x], im[x]) = (a[x] * c[x] - b[x] * d[x], a[x] * d[x] + b[x] * c[x]);
            }
        }
        join_channels(width, 2, out, image);
        gridding.forward(points, image, sorted, scratch);
        for (found, &measured) in sorted.iter_mut().zip(stored.unwrap_or_default()) {
            *found -= measured;
        }
        let energy = self.weigh(sorted, weights);
        gridding.adjoint(points, sorted, image, scratch);
        split_channels(width, 2, image, out);
        energy
    }
}
