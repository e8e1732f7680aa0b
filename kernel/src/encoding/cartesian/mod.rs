//! Sampling on the grid: `E = MF`, the centred unitary DFT and then a mask.

mod columns;
mod filter;
mod normal;
mod plan;
mod residual;
mod stealing;
mod tasks;

use filter::Filter;
use plan::varies;

use super::{CoilImage, Encoding, Sampled, Samples};
use crate::base::{Engine, Error, Real, dot, padded, product, row_of, row_of_mut, split_channels};
use crate::linalg::fft::Tables;
use crate::operator::{Coils, zero_unsampled};

pub(super) use filter::set_spectrum;
pub(crate) use plan::CartesianPlan;
pub use plan::MaskKind;

pub(crate) struct Cartesian<'w, T> {
    pub(super) plan: CartesianPlan,
    pub(super) fft: Tables<'w, T>,
    /// Whether the masks vary along z, and along y. An axis along which they do not is skipped.
    varies: [bool; 2],
    /// The weights of each frame's [`Filter`].
    pub(super) filters: &'w mut [T],
}

impl<'w, T: Real> Cartesian<'w, T> {
    /// The FFT's tables, and then the filters.
    pub const fn workspace_len(plan: &CartesianPlan) -> usize {
        let filters = product([plan.frames, filter::weights_len(plan)]);
        Tables::<T>::len(plan.grid()).saturating_add(filters)
    }

    /// It has no masks yet. `scratch` is as its methods need it.
    #[inline(always)]
    pub fn new(
        plan: &CartesianPlan,
        workspace: &'w mut [T],
        scratch: &mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let (tables, filters) = workspace.split_at_mut(Tables::<T>::len(plan.grid()));
        Ok(Self {
            plan: *plan,
            fft: Tables::new(plan.grid(), tables, scratch, engine)?,
            varies: [plan.grid().zyx()[0] > 1, true],
            filters,
        })
    }

    /// Sets `out` to the `image` through its frame's filter, in lines.
    pub fn convolve(&self, image: CoilImage<'_, T>, out: &mut [T], scratch: &mut [T]) {
        residual::back_project(&self.filter(image.frame), &image, None, out, scratch);
    }

    fn filter(&self, frame: usize) -> Filter<'_, T> {
        Filter {
            plan: &self.plan,
            lanes: self.fft.engine.lanes(),
            transforms: &self.fft.plans,
            varies: self.varies,
            weights: row_of(self.filters, frame, filter::weights_len(&self.plan)),
        }
    }

    /// Sets `spectrum` to `gain` times the samples, and to zero between them.
    fn zero_fill(&self, samples: Samples<'_, T>, gain: T, spectrum: &mut [T]) {
        self.fft.engine.for_each_block([spectrum], &|at, [block]| {
            let values = block.iter_mut().zip(&samples.values[at.clone()]);
            values.for_each(|(to, &from)| *to = gain * from);
            zero_unsampled(&samples.mask[at.start / 2..], block);
        });
    }
}

impl<T: Real> Encoding<T> for Cartesian<'_, T> {
    fn norm(&self) -> T {
        T::ONE
    }

    fn is_projection(&self) -> bool {
        true
    }

    fn set_masks(&mut self, sampled: Sampled<'_, T>, diagonals: &mut [T], _: &mut [T]) -> T {
        let (plan, [depth, height, width]) = (&self.plan, self.plan.shape.zyx());
        for (frame, diagonal) in diagonals.iter_mut().enumerate() {
            let mask = row_of(sampled.masks, frame, plan.shape.points());
            if plan.frames == 1 {
                let along_y = plan.mask_kind == MaskKind::Lines || varies(mask, width, height);
                self.varies = [varies(mask, height * width, depth), along_y];
            }
            let weights = row_of_mut(self.filters, frame, filter::weights_len(plan));
            filter::set_weights(plan, self.varies, &self.fft.plans, mask, weights);
            *diagonal = T::of_count(mask.iter().filter(|&&sampled| sampled != 0).count())
                / T::of_count(mask.len());
        }
        T::ONE
    }

    fn back_project(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T {
        self.zero_fill(samples, T::ONE, image);
        let energy = self.fft.engine.dot(image, image);
        self.fft.transform(image, true, scratch);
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
        normal::add_product(
            self.fft.engine,
            (&self.filter(0), maps),
            gain,
            image,
            out,
            scratch,
        );
    }

    fn apply_normal(&self, gain: T, image: &mut [T], scratch: &mut [T]) {
        // Along whole lines the transform cancels, and the others have no scale.
        let (shape, filter) = (self.plan.shape, &self.filter(0));
        let with_rows = self.plan.mask_kind == MaskKind::Points;
        let gain = if with_rows {
            gain
        } else {
            gain / T::of_count(shape.rows())
        };
        self.fft.transform_axes(image, false, with_rows, scratch);
        self.fft
            .engine
            .for_each_row(image, 2 * shape.width(), &|row, values| {
                filter.mask_row(row, gain, values)
            });
        self.fft.transform_axes(image, true, with_rows, scratch);
    }

    fn misfit(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T {
        self.fft.transform(image, false, scratch);
        self.fft
            .engine
            .blend(image, T::ONE, samples.values, -T::ONE);
        zero_unsampled(samples.mask, image);
        self.fft.engine.dot(image, image)
    }

    /// The zero-filled image, in lines.
    fn store(
        &self,
        _: usize,
        samples: Samples<'_, T>,
        gain: T,
        stored: &mut [T],
        scratch: &mut [T],
    ) {
        let (image, strips) = scratch.split_at_mut(padded(stored.len()));
        let image = &mut image[..stored.len()];
        self.zero_fill(samples, gain, image);
        self.fft.transform(image, true, strips);
        split_channels(self.plan.shape.width(), 2, image, stored);
    }

    /// `Eᴴ` keeps the norm of a residual on the grid, so that need never be formed in k-space.
    fn residual(
        &self,
        image: CoilImage<'_, T>,
        stored: Option<&[T]>,
        out: &mut [T],
        scratch: &mut [T],
    ) -> T {
        let filter = &self.filter(image.frame);
        residual::back_project(filter, &image, stored, out, scratch);
        dot(filter.lanes, out, out)
    }
}
